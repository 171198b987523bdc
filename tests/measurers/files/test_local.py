"""Local files under the media roots, and inline files in `data:` URIs."""

import base64
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from measurers import FileRef, Unmeasurable
from measurers.files.access import FileAccess
from pricing.errors import Reason
from pricing.limits import Limits


@pytest.fixture(params=["this system", "no /proc"])
def root(tmp_path, request, monkeypatch):
    """Return a media root with some files in and around it, each of which holds its own path."""
    if request.param == "no /proc":
        monkeypatch.setattr("measurers.files.local.HAS_PROC", False)
        monkeypatch.setattr("measurers.files.spool.HAS_PROC", False)
    for name in ("root/a.bin", "root/only-in-root.bin", "root/-x:y.bin", "tasks/a.bin", "root-2/a.bin", "secret.bin"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name)
    return tmp_path / "root"


def read_file(location, root, folder=None, **limits):
    """Return a file's content, after checking that its stream, size and local path agree."""
    with FileAccess([root], [], Limits(**limits)).files(folder) as files, files.open(FileRef(str(location))) as source:
        source.check_time()
        content = source.stream.read()
        assert source.size_bytes == len(content)
        assert Path(source.local_path()).read_bytes() == content
        return content


def catch_refusal(location, root, folder=None, **limits):
    with pytest.raises(Unmeasurable) as caught:
        read_file(location, root, folder, **limits)
    return caught.value


def test_relative_paths_try_the_task_folder_and_then_the_roots(root):
    folder = root.parent / "tasks"
    assert read_file("a.bin", root, folder) == b"tasks/a.bin"
    assert read_file("only-in-root.bin", root, folder) == b"root/only-in-root.bin"
    assert read_file("a.bin", root) == b"root/a.bin"
    assert read_file("-x:y.bin", root) == b"root/-x:y.bin"


def test_the_task_folder_is_a_root_for_that_task_alone(root):
    path = root.parent / "tasks/a.bin"
    assert read_file(path, root, path.parent) == b"tasks/a.bin"
    assert catch_refusal(path, root).reason is Reason.FORBIDDEN_FILE


def test_links_that_stay_under_a_root_are_followed(root):
    (root / "link").symlink_to("a.bin")
    (root.parent / "alias").symlink_to(root)
    assert read_file("link", root.parent / "alias") == b"root/a.bin"


@pytest.mark.parametrize("location", ["../secret.bin", "../absent.bin", "../root-2/a.bin", "out", "up/secret.bin"])
def test_paths_that_leave_the_roots_are_refused(root, location):
    (root / "out").symlink_to("../secret.bin")
    (root / "up").symlink_to("..")
    for path in (location, root / location):
        error = catch_refusal(path, root)
        assert error.reason is Reason.FORBIDDEN_FILE
        assert "TASKMETER_MEDIA_ROOTS" in str(error)


def test_a_link_loop_does_not_hide_a_way_out(root):
    (root / "loop").symlink_to("loop")
    (root / "up").symlink_to("..")
    assert catch_refusal("loop", root).reason is Reason.UNREADABLE_FILE
    assert catch_refusal("loop/../up/secret.bin", root).reason in (Reason.UNREADABLE_FILE, Reason.FORBIDDEN_FILE)


def test_a_refused_link_is_not_replaced_by_its_namesake_in_a_root(root):
    folder = root.parent / "tasks"
    (folder / "only-in-root.bin").symlink_to("../secret.bin")
    assert catch_refusal("only-in-root.bin", root, folder).reason is Reason.FORBIDDEN_FILE


def test_only_regular_files_are_opened(root):
    os.mkfifo(root / "pipe")
    for location in ("pipe", "."):
        error = catch_refusal(location, root)
        assert error.reason is Reason.FORBIDDEN_FILE
        assert "not a regular file" in str(error)


@pytest.mark.parametrize(
    ("location", "reason", "words"),
    [
        ("absent.bin", Reason.UNREADABLE_FILE, "absent.bin does not exist"),
        ("a.bin/b", Reason.UNREADABLE_FILE, "does not exist"),
        ("a\0.bin", Reason.UNREADABLE_FILE, "NUL"),
        ("a\ud800.bin", Reason.UNREADABLE_FILE, "surrogate"),
        ("a" * 300, Reason.UNREADABLE_FILE, "too long"),
        ("a/" * 3000, Reason.UNREADABLE_FILE, "too long"),
        ("file:///a.bin", Reason.FORBIDDEN_FILE, "file: URL"),
        ("S3://bucket/a.bin?key=hush", Reason.FORBIDDEN_FILE, "a.bin is in s3://bucket, but not in an allowed"),
        ("data:image/png;base64", Reason.UNREADABLE_FILE, "no comma"),
        ("data:;base64,aGk*aGk=", Reason.UNREADABLE_FILE, "cannot be decoded"),
        ("data:;base64,aGk=aGk=", Reason.UNREADABLE_FILE, "cannot be decoded"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_bad_locations_name_their_fault(root, location, reason, words):
    error = catch_refusal(location, root)
    assert error.reason is reason
    assert words in str(error)
    assert str(error).isprintable()


def test_data_uris_are_decoded_in_every_spelling(root):
    content = bytes(range(256))
    for payload in (
        base64.b64encode(content).decode(),
        base64.encodebytes(content).decode(),
        base64.urlsafe_b64encode(content).decode().rstrip("="),
        base64.b64encode(content).decode().replace("+", "%2B").replace("=", "%3D"),
    ):
        assert read_file(f"DATA:audio/wav;codecs=1;Base64,{payload}", root) == content
    assert read_file("data:,a%20b", root) == b"a b"


@pytest.mark.parametrize("location", ["a.bin", "data:,0123456789"])
def test_a_file_over_a_limit_is_refused_with_the_name_of_the_setting(root, location):
    assert len(read_file(location, root, media_bytes_max=10)) == 10
    for name, value in (("media_bytes_max", 9), ("measure_seconds_max", 1e-9)):
        error = catch_refusal(location, root, **{name: value})
        assert error.reason is Reason.OVER_LIMIT
        assert f"TASKMETER_{name.upper()}" in str(error)


def test_each_open_is_announced(root):
    announced = []
    file_refs = [FileRef("a.bin"), FileRef("data:,x")]
    with FileAccess([root], [], Limits()).files(None, on_open=announced.append) as files:
        for file in file_refs:
            with files.open(file):
                assert announced[-1] == file
    assert announced == file_refs


def test_local_work_does_not_import_urllib3():
    code = """
        import sys
        from measurers.files.access import FileAccess, FileRef, Limits
        with FileAccess([], ["*.example.com"], Limits()).files(None) as files, files.open(FileRef("data:,x")):
            files.prefetch([FileRef("a"), FileRef("b")])
        assert "urllib3" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(code)], check=True)
