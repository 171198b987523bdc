"""Checks that an HLS playlist and its parts among a task's outputs are measured as one recording."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from measurers import Unmeasurable
from measurers.files.access import FileAccess
from measurers.lengths import OutputAudio, OutputVideo
from measurers.pixels import OutputImages
from pricing.limits import Limits
from tests.support.ffmpeg import needs_ffmpeg, noise_input, run_ffmpeg, video_input
from tests.support.fileserver import FileServer
from tests.support.measuring import MEDIA, open_folder, run_measurer

pytestmark = needs_ffmpeg

FILM = f"{video_input(4)} {noise_input(4, 48000)} -c:v libx264 -g 25 -sc_threshold 0"
VARIANTS = "-map 0 -map 0 -map 1 -master_pl_name master.m3u8"
LAYOUTS = {
    "ts": "",
    "ts in ranges": "-hls_flags single_file",
    "fmp4": "-hls_segment_type fmp4",
    "fmp4 in ranges": "-hls_segment_type fmp4 -hls_flags single_file",
}


def encode_hls(folder, *arguments, name="list.m3u8"):
    """Write an HLS recording in segments of one second, and return the names of its files with the playlists last."""
    run_ffmpeg(*arguments, "-f hls -hls_time 1 -hls_list_size 0", folder / name)
    names = (str(path.relative_to(folder)) for path in folder.rglob("*.*"))
    return sorted(names, key=lambda name: (name.endswith("m3u8"), name))


def measure_outputs(folder, measurer, outputs, engine="libav"):
    with open_folder(folder, engine) as files:
        measurements = run_measurer(measurer, files, outputs=outputs)
    return [(measurement.source, float(measurement.quantity)) for measurement in measurements]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_playlist_and_its_parts_are_one_recording(tmp_path, engines, layout):
    outputs = encode_hls(tmp_path, FILM, LAYOUTS[layout])
    for engine in engines:
        assert measure_outputs(tmp_path, OutputVideo(), outputs, engine) == [("list.m3u8", 4)]
        assert measure_outputs(tmp_path, OutputAudio(), outputs, engine) == [("list.m3u8", pytest.approx(4, abs=0.06))]
    assert measure_outputs(tmp_path, OutputImages(), outputs) == []


@pytest.mark.parametrize("layout", ["ts", "fmp4"])
def test_renditions_count_once(tmp_path, layout):
    streams = Path("v:0,agroup:a v:1,agroup:a a:0,agroup:a")  # A path, so that it is not split.
    outputs = encode_hls(tmp_path, FILM, VARIANTS, LAYOUTS[layout], "-var_stream_map", streams, name="v%v/list.m3u8")
    assert measure_outputs(tmp_path, OutputVideo(), outputs) == [("master.m3u8", 4)]
    assert measure_outputs(tmp_path, OutputAudio(), outputs) == [("master.m3u8", pytest.approx(4, abs=0.06))]
    with pytest.raises(Unmeasurable, match="not one of the task's outputs"):
        measure_outputs(tmp_path, OutputVideo(), [name for name in outputs if name != "v1/list.m3u8"])


def test_an_audio_recording_counts_beside_another_output(tmp_path):
    outputs = [*encode_hls(tmp_path, noise_input(3, 48000)), "plain.m4a"]
    shutil.copy(MEDIA / "plain.m4a", tmp_path)
    assert measure_outputs(tmp_path, OutputAudio(), outputs) == [
        ("list.m3u8", pytest.approx(3, abs=0.06)),
        ("plain.m4a", 5),
    ]
    assert measure_outputs(tmp_path, OutputVideo(), outputs) == []


def test_the_parts_decide_and_all_must_be_there(tmp_path):
    outputs = encode_hls(tmp_path, FILM)
    playlist = tmp_path / "list.m3u8"
    text = playlist.read_text()
    playlist.write_text(text.replace("#EXTINF:1.", "#EXTINF:9.").replace("list2.ts", "#EXT-X-DISCONTINUITY\nlist2.ts"))
    assert measure_outputs(tmp_path, OutputVideo(), outputs) == [("list.m3u8", 4)]
    with pytest.raises(Unmeasurable, match=r"list1\.ts' is not one of the task's outputs"):
        measure_outputs(tmp_path, OutputVideo(), [name for name in outputs if name != "list1.ts"])
    (tmp_path / "list1.ts").write_text("<html>404</html>")
    with pytest.raises(Unmeasurable, match=r"list1\.ts is text"):
        measure_outputs(tmp_path, OutputVideo(), outputs)
    playlist.write_text(text.replace("#EXTINF", '#EXT-X-KEY:METHOD=AES-128,URI="key"\n#EXTINF', 1))
    with pytest.raises(Unmeasurable, match="encrypted"):
        measure_outputs(tmp_path, OutputVideo(), outputs)


def test_parts_are_matched_by_address_or_name_and_nothing_else_is_fetched(tmp_path):
    names = encode_hls(tmp_path, FILM)
    playlist = tmp_path / "list.m3u8"
    text = playlist.read_text()
    (tmp_path / "list3.ts").rename(tmp_path / "stored")
    with FileServer(tmp_path) as server, FileServer(tmp_path) as elsewhere:
        outputs = [f"{server.url(name)}?signature=1" for name in names if name != "list3.ts"]
        outputs.append({"url": server.url("stored"), "name": "list3.ts"})
        with closing(FileAccess([], [server.host, elsewhere.host], Limits())) as access:
            playlist.write_text(text.replace("list1.ts", server.url("list1.ts")))
            with access.files(None) as files:
                measurements = run_measurer(OutputVideo(), files, outputs=outputs)
            assert [measurement.quantity for measurement in measurements] == [4]
            playlist.write_text(text.replace("list1.ts", elsewhere.url("list1.ts")))
            with access.files(None) as files, pytest.raises(Unmeasurable, match="never followed"):
                run_measurer(OutputVideo(), files, outputs=outputs)
        assert elsewhere.connections == 0
