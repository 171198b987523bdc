"""Checks how the pages of documents are counted, and which files count as documents."""

import io
import random
import zipfile
from contextlib import suppress

import pytest
from PIL import Image
from pypdf import PdfWriter

from measurers import Unmeasurable
from measurers.documents import InputDocuments, OutputDocuments
from pricing.errors import Reason
from pricing.task import MeasureOptions
from tests.support.measuring import MEDIA, open_folder, run_measurer


def build_pdf(pages, **encryption):
    writer = PdfWriter()
    for _ in range(pages):
        writer.add_blank_page(100, 100)
    if encryption:
        writer.encrypt(owner_password="owner", **encryption)
    stream = io.BytesIO()
    writer.write(stream)
    return stream.getvalue()


def build_page_tree(*nodes):
    """Return a PDF whose objects 2, 3 and so on are these nodes. The first is the root of the page tree."""
    data = b"%PDF-1.4\n"
    index = f"xref\n0 {len(nodes) + 2}\n0000000000 65535 f \n"
    for number, node in enumerate(["/Type /Catalog /Pages 2 0 R", *nodes], 1):
        index += f"{len(data):010} 00000 n \n"
        data += f"{number} 0 obj\n<< {node} >>\nendobj\n".encode()
    trailer = f"trailer\n<< /Size {len(nodes) + 2} /Root 1 0 R >>\nstartxref\n{len(data)}\n%%EOF\n"
    return data + (index + trailer).encode()


def build_picture(name, frames=1):
    first, *others = (Image.new("L", (8, 6), shade) for shade in range(frames))
    stream = io.BytesIO()
    first.save(stream, name, **({"save_all": True, "append_images": others} if others else {}))
    return stream.getvalue()


def build_zip(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def measure(folder, role, contents, **limits):
    """Write files, except those without content, and measure them as outputs or as the files of a parameter."""
    for name, content in contents.items():
        if content is not None:
            (folder / name).write_bytes(content)
    with open_folder(folder, **limits) as files:
        if role == "outputs":
            return run_measurer(OutputDocuments(), files, outputs=list(contents))
        options = MeasureOptions(input_parameters=("file",))
        return run_measurer(InputDocuments(), files, options, parameters={role: list(contents)})


ROLES = ("inputDocumentUrl", "file", "outputs")
PAGE = "/Type /Page"
COUNTED = {
    "pdf": (build_pdf(3), 3),
    "pdf by Pillow": (build_picture("PDF", 4), 4),
    "pdf after junk": (b"\r\nHTTP junk\n" + build_pdf(2), 2),
    "pdf that starts as a picture": (build_picture("PNG") + build_pdf(5), 5),
    "pdf with RC4": (build_pdf(2, user_password="", algorithm="RC4-128"), 2),
    "pdf with AES": (build_pdf(2, user_password="", algorithm="AES-256"), 2),
    "nested pdf": (build_page_tree("/Kids [3 0 R 4 0 R]", PAGE, "/Type /Pages /Kids [3 0 R 5 0 R]", PAGE), 3),
    "tiff": (build_picture("TIFF", 20), 20),
    "animation": (build_picture("GIF", 3), 1),
    "jpeg": (build_picture("JPEG"), 1),
    "svg": (b"<svg/>", 1),
}
REFUSED = {
    "locked": (build_pdf(2, user_password="secret", algorithm="AES-128"), "locked with a password"),
    "cut off": (build_pdf(9)[:600], "damaged PDF"),
    "lost page": (build_page_tree("/Type /Pages /Count 2 /Kids [3 0 R 9 0 R]", PAGE), "damaged PDF"),
    "loop": (build_page_tree("/Type /Pages /Kids [3 0 R 2 0 R]", PAGE), "repeats a branch"),
    "page with pages": (build_page_tree("/Kids [3 0 R]", "/Type /Page /Kids [4 0 R 4 0 R]", PAGE), "damaged PDF"),
    "no pages": (build_pdf(0), "without pages"),
    "cut-off tiff": (build_picture("TIFF", 6)[:500], "list of pages"),
    "docx": (build_zip("word/document.xml", "<w/>"), "office document"),
    "zipped pdf": (build_zip("a.pdf", build_pdf(1)), "archive"),
    "doc": (b"\xd0\xcf\x11\xe0" + bytes(600), "only in PDFs"),
    "rtf": (rb"{\rtf1 Hello}", "only in PDFs"),
}


@pytest.mark.parametrize("name", COUNTED)
def test_pages_are_counted_under_a_wrong_name(tmp_path, name):
    content, pages = COUNTED[name]
    for role in ROLES:
        (measurement,) = measure(tmp_path, role, {"a.mp3": content})
        assert (measurement.quantity, measurement.facts.pages, measurement.detail) == (pages, pages, None)


@pytest.mark.parametrize("claim", [1, 5000])
def test_a_count_that_lies_is_only_noted(tmp_path, claim):
    content = build_page_tree(f"/Type /Pages /Count {claim} /Kids [3 0 R 4 0 R]", PAGE, PAGE)
    (measurement,) = measure(tmp_path, "outputs", {"a": content})
    assert (measurement.quantity, measurement.detail) == (2, f"the file claims {claim:,}")


@pytest.mark.parametrize("name", REFUSED)
def test_a_document_that_cannot_be_counted_is_never_passed_over(tmp_path, name):
    content, reason = REFUSED[name]
    for role in ROLES:
        with pytest.raises(Unmeasurable, match=rf"b\.mp3 cannot be read as a document: .*{reason}"):
            measure(tmp_path, role, {"a.pdf": build_pdf(1), "b.mp3": content})


@pytest.mark.parametrize(
    ("name", "content", "roles_that_pass_over"),
    [
        ("speech.wav", (MEDIA / "piped.wav").read_bytes(), ["file", "outputs"]),
        ("gone.mp3", None, ["file", "outputs"]),
        ("notes.md", b"# Notes", ["outputs"]),
        ("gone.txt", None, ["outputs"]),
        ("error.pdf", b"Access denied", []),
        ("error.docx", b"Access denied", []),
        ("empty.pdf", b"", []),
        ("gone.pdf", None, []),
        ("gone.png", None, []),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_only_what_is_plainly_no_document_is_passed_over(tmp_path, name, content, roles_that_pass_over):
    contents = {name: content, "a.pdf": build_pdf(3)}
    for role in ROLES:
        if role in roles_that_pass_over:
            assert [measurement.source for measurement in measure(tmp_path, role, contents)] == ["a.pdf"]
        else:
            with pytest.raises(Unmeasurable, match=name):
                measure(tmp_path, role, contents)


@pytest.mark.parametrize("limit", [{"measure_seconds_max": 0.02}, {"media_bytes_max": 1000}], ids=["time", "size"])
def test_the_limits_hold_for_a_pdf(tmp_path, limit):
    content = build_page_tree(f"/Kids [{'3 0 R ' * 100_000}]", PAGE)
    with pytest.raises(Unmeasurable) as refusal:
        measure(tmp_path, "outputs", {"a.pdf": content}, **limit)
    assert refusal.value.reason is Reason.OVER_LIMIT


def test_a_pdf_with_a_changed_byte_is_counted_in_full_or_refused(tmp_path):
    generator = random.Random(7)
    original = build_pdf(3)
    counts = []
    for _ in range(100):
        content = bytearray(original)
        content[generator.randrange(len(content))] = generator.randrange(256)
        with suppress(Unmeasurable):
            counts += [measurement.quantity for measurement in measure(tmp_path, "outputs", {"a.pdf": content})]
    assert set(counts) == {3}
