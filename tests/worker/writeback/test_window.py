"""The concurrency window, against simulated targets."""

from worker.writeback.window import SIZE_MAX, SIZE_MIN, ConcurrencyWindow


def simulate(window, *, start, end, latency):
    """Send a whole window of calls at a time, and return the window's size after each round.

    `latency` gives the seconds that the target takes, from the number of calls that it has at once.
    """
    sizes = []
    now = start
    while now < end:
        seconds = latency(window.size)
        now += seconds
        window.adapt(now, [seconds] * window.size)
        sizes.append(window.size)
    return sizes


def test_the_window_shrinks_when_the_target_slows_or_fails_and_grows_back():
    window = ConcurrencyWindow()
    assert simulate(window, start=0, end=2, latency=lambda calls: 0.2)[-1] == SIZE_MAX
    assert set(simulate(window, start=2, end=18, latency=lambda calls: 2)) == {SIZE_MIN}
    assert simulate(window, start=18, end=21, latency=lambda calls: 0.2)[-1] == SIZE_MAX

    window.adapt(21, failed_count=1)
    assert window.size == SIZE_MAX // 2


def test_a_target_that_is_slow_whatever_the_load_gets_its_calls():
    window = ConcurrencyWindow()
    simulate(window, start=0, end=2, latency=lambda calls: 0.01)

    assert simulate(window, start=2, end=62, latency=lambda calls: 1)[-1] == SIZE_MAX


def test_a_target_that_queues_is_not_flooded():
    def answer_ten_at_a_time(calls):
        return 0.2 * max(calls / 10, 1)

    assert max(simulate(ConcurrencyWindow(), start=0, end=120, latency=answer_ten_at_a_time)) <= 64
