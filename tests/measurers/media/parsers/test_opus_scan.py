"""Checks that plain Opus is counted without the engine, and billed exactly as if the engine had read every packet."""

import random
import re
from fractions import Fraction

import pytest

from measurers import Unmeasurable
from measurers.media import packet_tally
from tests.support.edits import EDITS, list_ogg_pages, repair_ogg_checksums
from tests.support.ffmpeg import (
    decode_audio_seconds,
    encode_file,
    needs_ffmpeg,
    noise_input,
    run_ffmpeg,
    write_file,
)
from tests.support.fuzzing import decode_longest_stream_seconds
from tests.support.measuring import (
    measure_input,
    measure_seconds,
)

pytestmark = needs_ffmpeg

OPUS = "-c:a libopus -b:a 16k"
CLUSTER = b"\x1f\x43\xb6\x75"
OPEN_SIZE = b"\x01" + b"\xff" * 7
SILENCE = b"\xf8\xff\xfe"  # One frame of 20 ms.
LONG_SILENCE = b"\xfb\x03" + b"\xff\xfe" * 3  # Three of them.


@pytest.fixture
def scans(monkeypatch):
    """Record, for each track that is measured, whether the scan took the place of the engine's pass."""
    results = []
    tally_plain_opus = packet_tally._tally_plain_opus

    def tally_and_record(*arguments):
        tally = tally_plain_opus(*arguments)
        results.append(tally is not None)
        return tally

    monkeypatch.setattr(packet_tally, "_tally_plain_opus", tally_and_record)
    return results


@pytest.fixture(scope="module")
def webm_headers():
    """Return the headers of a WebM segment whose size is open, with 312 samples to skip at the start."""
    return run_ffmpeg(noise_input(0.1, 48000), OPUS, "-live 1 -f webm -").partition(CLUSTER)[0]


def build_simple_block(time_ms, packet):
    content = b"\x81" + time_ms.to_bytes(2) + b"\x80" + packet  # Track 1, the time, and the key frame flag.
    return b"\xa3" + bytes([0x80 | len(content)]) + content


def build_cluster(start_ms, packets):
    """Return a cluster as a browser's recorder writes it: its size is open, and it declares no padding."""
    timestamp = b"\xe7\x82" + start_ms.to_bytes(2)
    blocks = (build_simple_block(20 * number, packet) for number, packet in enumerate(packets))
    return CLUSTER + OPEN_SIZE + timestamp + b"".join(blocks)


@pytest.mark.parametrize("container", ["ogg", "webm", "webm -live 1", "matroska"])
@pytest.mark.parametrize(
    ("rate", "options"), [(48000, "-ac 2 -b:a 192k"), (16000, "-b:a 12k"), (48000, "-frame_duration 10")]
)
def test_a_plain_file_is_scanned(tmp_path, scans, container, rate, options):
    path = encode_file(tmp_path / "a", noise_input(2.507, rate), f"-c:a libopus {options} -f {container}")
    measurement = measure_input(path, "audio")
    assert Fraction(measurement.quantity) == Fraction("2.507")
    assert measurement.method == "packets"
    assert scans == [True]


def test_each_link_of_a_chain_is_scanned(tmp_path, scans):
    data = b"".join(run_ffmpeg(noise_input(seconds, 48000), OPUS, "-f ogg -") for seconds in (2.5, 1.75))
    measurement = measure_input(write_file(tmp_path / "a", data), "audio")
    assert Fraction(measurement.quantity) == Fraction("4.25")
    assert scans == [True, True]


def test_a_recording_with_clusters_of_open_size_is_scanned(tmp_path, scans, webm_headers):
    path = write_file(
        tmp_path / "a", webm_headers + build_cluster(0, [SILENCE] * 50) + build_cluster(1000, [SILENCE] * 50)
    )
    assert abs(measure_seconds(path, "audio") - Fraction(100 * 960 - 312, 48000)) <= Fraction(1, 2000)
    assert scans[0]


@pytest.mark.parametrize(
    ("later_data", "seconds"),
    [
        (build_cluster(0, [SILENCE] * 50), 2),
        (build_cluster(1000, [LONG_SILENCE] * 49 + [SILENCE]), Fraction("3.96")),
        (b"junk" + build_cluster(1000, [SILENCE] * 50), 2),
    ],
    ids=["clock restarts", "packets grow", "behind junk"],
)
def test_sound_that_the_timestamps_of_a_webm_hide_still_counts(tmp_path, webm_headers, later_data, seconds):
    path = write_file(tmp_path / "a", webm_headers + build_cluster(0, [SILENCE] * 50) + later_data)
    assert abs(Fraction(measure_input(path, "audio").quantity) - seconds) <= Fraction(1, 100)


@pytest.mark.parametrize("name", [b"\x1c\x53\xbb\x6b", b"\x12\x54\xc3\x67", b"\xec"], ids=["cues", "tags", "void"])
def test_a_cluster_within_another_element_is_left_to_the_engine(tmp_path, scans, webm_headers, name):
    hidden = b"\0" + build_cluster(1000, [SILENCE] * 50)
    data = webm_headers + build_cluster(0, [SILENCE] * 50) + name + (0x4000 | len(hidden)).to_bytes(2) + hidden
    path = write_file(tmp_path / "a", data)
    assert abs(float(measure_input(path, "audio").quantity) - decode_longest_stream_seconds(path, "audio")) <= 0.01
    assert scans == [False]


def test_halved_granule_positions_do_not_shorten_an_ogg(tmp_path, scans):
    data = bytearray(run_ffmpeg(noise_input(4, 48000), OPUS, "-f ogg -"))
    for page in list_ogg_pages(data):
        granule_position = slice(page + 6, page + 14)
        data[granule_position] = (int.from_bytes(data[granule_position], "little") // 2).to_bytes(8, "little")
    measurement = measure_input(write_file(tmp_path / "a", repair_ogg_checksums(bytes(data))), "audio")
    assert abs(Fraction(measurement.quantity) - 4) <= Fraction(1, 50)
    assert scans == [False]


def test_an_ogg_page_with_a_wrong_checksum_does_not_play(tmp_path, scans):
    data = bytearray(run_ffmpeg(noise_input(4, 48000), OPUS, "-f ogg -"))
    last_byte_of_fourth_page = list_ogg_pages(data)[4] - 1
    data[last_byte_of_fourth_page] ^= 1
    path = write_file(tmp_path / "a", data)
    played_seconds = decode_audio_seconds(path)
    assert abs(Fraction(measure_input(path, "audio").quantity) - played_seconds) <= Fraction(1, 20)
    assert played_seconds < Fraction("3.1")
    assert scans == [False]


@pytest.mark.parametrize("container", ["ogg", "webm"])
def test_a_scanned_file_is_held_to_the_limit(tmp_path, scans, container):
    path = encode_file(tmp_path / "a", noise_input(3, 48000), OPUS, "-f", container)
    with pytest.raises(Unmeasurable, match="longer than"):
        measure_input(path, "audio", media_seconds_max=2)
    assert scans == [True]


def change_header_byte(rng, data, other):
    """Change one byte near the start of a page, a cluster, a block or its padding."""
    starts = [match.start() for match in re.finditer(rb"OggS|%s|[\xa1\xa3].\x81|\x75\xa2" % CLUSTER, data, re.DOTALL)]
    candidates = rng.choice([starts, starts[-3:]])
    offset = rng.choice(candidates or [0]) + rng.randrange(32)
    return data[:offset] + rng.randbytes(1) + data[offset + 1 :]


def measure_or_refuse(path):
    try:
        return measure_input(path, "audio")
    except Unmeasurable as refusal:
        return str(refusal)


@pytest.mark.slow
@pytest.mark.parametrize("container", ["ogg -page_duration 200000", "webm -cluster_time_limit 300", "webm -live 1"])
def test_no_edit_makes_the_scan_differ_from_the_engine(tmp_path, monkeypatch, scans, container):
    original = encode_file(tmp_path / "original", noise_input(1.31, 48000), OPUS, "-f", container).read_bytes()
    for seed in range(150):
        rng = random.Random(seed)
        edit = rng.choice([change_header_byte, rng.choice(EDITS)])
        path = write_file(tmp_path / "a", repair_ogg_checksums(edit(rng, original, original)))
        result_with_scan = measure_or_refuse(path)
        with monkeypatch.context() as patch:
            patch.setattr(packet_tally, "_scan_opus", lambda *_: None)
            assert measure_or_refuse(path) == result_with_scan, (seed, edit.__name__)
    assert sum(scans) > 10
