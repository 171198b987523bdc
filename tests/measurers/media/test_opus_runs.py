"""Plain Opus is counted without the engine, and is billed exactly as if the engine had read every packet."""

import random
import re
from fractions import Fraction

import pytest

from measurers import Unmeasurable
from measurers.media import packet_tally
from tests.support.edits import EDITS, mend_ogg_checksums
from tests.support.ffmpeg import decoded_audio, ffmpeg, make, needs_ffmpeg, noise
from tests.support.fuzzing import longest_stream_seconds
from tests.support.measuring import measure, on_both

pytestmark = needs_ffmpeg

OPUS = "-c:a libopus -b:a 16k"
CLUSTER = b"\x1f\x43\xb6\x75"
OPEN_SIZE = b"\x01" + b"\xff" * 7
SILENCE = b"\xf8\xff\xfe"  # One frame of 20 ms.
LONG_SILENCE = b"\xfb\x03" + b"\xff\xfe" * 3  # Three of them.


@pytest.fixture
def scans(monkeypatch):
    """For each try, whether the scan took the place of the engine's pass."""
    results, scanned_tally = [], packet_tally._tally_plain_opus

    def watched(*arguments):
        tally = scanned_tally(*arguments)
        results.append(tally is not None)
        return tally

    monkeypatch.setattr(packet_tally, "_tally_plain_opus", watched)
    return results


@pytest.fixture(scope="module")
def webm_headers():
    """Of a segment whose size is open, with 312 samples to skip at the start."""
    return ffmpeg(noise(0.1, 48000), OPUS, "-live 1 -f webm -").partition(CLUSTER)[0]


def cluster(start_ms, packets):
    """As a browser's recorder writes it: its size is open, and it declares no padding."""
    blocks = (b"\x81" + (20 * number).to_bytes(2) + b"\x80" + packet for number, packet in enumerate(packets))
    content = b"".join(b"\xa3" + bytes([0x80 | len(block)]) + block for block in blocks)
    return CLUSTER + OPEN_SIZE + b"\xe7\x82" + start_ms.to_bytes(2) + content


def written(path, data):
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("container", ["ogg", "webm", "webm -live 1", "matroska"])
@pytest.mark.parametrize(
    ("rate", "options"), [(48000, "-ac 2 -b:a 192k"), (16000, "-b:a 12k"), (48000, "-frame_duration 10")]
)
def test_a_plain_file_is_scanned(tmp_path, scans, container, rate, options):
    path = make(tmp_path / "a", noise(2.507, rate), f"-c:a libopus {options} -f {container}")
    found = measure(path, "audio")
    assert (Fraction(found.quantity), found.method, scans) == (Fraction("2.507"), "packets", [True])


def test_each_link_of_a_chain_is_scanned(tmp_path, scans):
    data = b"".join(ffmpeg(noise(seconds, 48000), OPUS, "-f ogg -") for seconds in (2.5, 1.75))
    assert (Fraction(measure(written(tmp_path / "a", data), "audio").quantity), scans) == (Fraction("4.25"), [True] * 2)


def test_a_recording_with_clusters_of_open_size(tmp_path, scans, webm_headers):
    path = written(tmp_path / "a", webm_headers + cluster(0, [SILENCE] * 50) + cluster(1000, [SILENCE] * 50))
    assert abs(on_both(path, "audio") - Fraction(100 * 960 - 312, 48000)) <= Fraction(1, 2000)
    assert scans[0]


@pytest.mark.parametrize(
    ("more", "seconds"),
    [
        (cluster(0, [SILENCE] * 50), 2),
        (cluster(1000, [LONG_SILENCE] * 49 + [SILENCE]), Fraction("3.96")),
        (b"junk" + cluster(1000, [SILENCE] * 50), 2),
    ],
    ids=["clock restarts", "packets grow", "behind junk"],
)
def test_sound_that_a_webm_does_not_own_up_to(tmp_path, webm_headers, more, seconds):
    path = written(tmp_path / "a", webm_headers + cluster(0, [SILENCE] * 50) + more)
    assert abs(Fraction(measure(path, "audio").quantity) - seconds) <= Fraction(1, 100)


@pytest.mark.parametrize("name", [b"\x1c\x53\xbb\x6b", b"\x12\x54\xc3\x67", b"\xec"], ids=["cues", "tags", "void"])
def test_a_cluster_within_another_element_is_left_to_the_engine(tmp_path, scans, webm_headers, name):
    hidden = b"\0" + cluster(1000, [SILENCE] * 50)
    data = webm_headers + cluster(0, [SILENCE] * 50) + name + (0x4000 | len(hidden)).to_bytes(2) + hidden
    path = written(tmp_path / "a", data)
    assert abs(float(measure(path, "audio").quantity) - longest_stream_seconds(path, "audio")) <= 0.01
    assert scans == [False]


def test_ogg_positions_that_are_halved(tmp_path, scans):
    data = bytearray(ffmpeg(noise(4, 48000), OPUS, "-f ogg -"))
    for at in [match.end() + 2 for match in re.finditer(b"OggS", data)]:
        data[at : at + 8] = (int.from_bytes(data[at : at + 8], "little") // 2).to_bytes(8, "little")
    found = measure(written(tmp_path / "a", mend_ogg_checksums(bytes(data))), "audio")
    assert abs(Fraction(found.quantity) - 4) <= Fraction(1, 50)
    assert scans == [False]


def test_an_ogg_page_with_a_wrong_checksum_does_not_play(tmp_path, scans):
    data = bytearray(ffmpeg(noise(4, 48000), OPUS, "-f ogg -"))
    data[[match.start() for match in re.finditer(b"OggS", data)][4] - 1] ^= 1
    path = written(tmp_path / "a", data)
    assert abs(Fraction(measure(path, "audio").quantity) - decoded_audio(path)) <= Fraction(1, 20)
    assert decoded_audio(path) < Fraction("3.1")
    assert scans == [False]


@pytest.mark.parametrize("container", ["ogg", "webm"])
def test_a_scanned_file_is_held_to_the_limit(tmp_path, scans, container):
    with pytest.raises(Unmeasurable, match="longer than"):
        measure(make(tmp_path / "a", noise(3, 48000), OPUS, "-f", container), "audio", media_seconds_max=2)
    assert scans == [True]


def change_a_header(chance, data, other):
    """One byte near the start of a page, a cluster, a block or its padding."""
    starts = [match.start() for match in re.finditer(rb"OggS|%s|[\xa1\xa3].\x81|\x75\xa2" % CLUSTER, data, re.DOTALL)]
    at = chance.choice(chance.choice([starts, starts[-3:]]) or [0]) + chance.randrange(32)
    return data[:at] + chance.randbytes(1) + data[at + 1 :]


def outcome(path):
    try:
        return measure(path, "audio")
    except Unmeasurable as refusal:
        return str(refusal)


@pytest.mark.parametrize("container", ["ogg -page_duration 200000", "webm -cluster_time_limit 300", "webm -live 1"])
def test_no_edit_makes_the_scan_differ_from_the_engine(tmp_path, monkeypatch, scans, container):
    original = make(tmp_path / "original", noise(1.31, 48000), OPUS, "-f", container).read_bytes()
    for seed in range(150):
        chance = random.Random(seed)
        edit = chance.choice([change_a_header, chance.choice(EDITS)])
        path = written(tmp_path / "a", mend_ogg_checksums(edit(chance, original, original)))
        found = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(packet_tally, "_scan_opus", lambda *_: None)
            assert outcome(path) == found, (seed, edit.__name__)
    assert sum(scans) > 10
