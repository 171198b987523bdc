from worker.writeback.window import SIZE_MAX, SIZE_MIN, Window


def sizes(window, start, seconds, takes):
    """Sends a whole window at a time to a target whose time depends on how many calls it has."""
    found, now = [], start
    while now < start + seconds:
        now += (took := takes(window.size))
        window.note(now, [took] * window.size)
        found.append(window.size)
    return found


def test_it_backs_off_when_the_target_slows_and_comes_back():
    window = Window()
    assert sizes(window, 0, 2, lambda _: 0.2)[-1] == SIZE_MAX
    assert set(sizes(window, 2, 16, lambda _: 2)) == {SIZE_MIN}
    assert sizes(window, 18, 3, lambda _: 0.2)[-1] == SIZE_MAX
    window.note(21, failed=1)
    assert window.size == SIZE_MAX // 2


def test_a_target_that_is_slow_whatever_the_load_gets_its_calls():
    window = Window()
    sizes(window, 0, 2, lambda _: 0.01)
    assert sizes(window, 2, 60, lambda _: 1)[-1] == SIZE_MAX


def test_a_target_that_queues_is_not_flooded():
    """It answers ten at a time."""
    assert max(sizes(Window(), 0, 120, lambda calls: 0.2 * max(calls / 10, 1))) <= 64
