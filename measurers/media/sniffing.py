"""Detects a file's real format from its first bytes, and the format that its name and content type claim."""

import re
from functools import cache
from typing import NamedTuple

from measurers.media.media_file import MediaFile, OtherKind, Unreadable
from measurers.media.parsers import mpeg_frames, mpeg_headers
from pricing.fileref import FileRef, read_data_uri_type, strip_url_secrets

HEAD_BYTES = 2048
UTF16_BOMS = (b"\xff\xfe", b"\xfe\xff")
CONTROL_BYTE_PATTERN = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]")
"""Matches the bytes that do not occur in text."""

_TEXT_BEFORE_FRAMES_BYTES_MAX = 1024 * 1024  # A player looks this far through text for the first frame of an MP3.

# The kinds that a file of some format can be.
_AUDIO = frozenset({"audio"})
_IMAGE = frozenset({"image"})
_MOVIE = frozenset({"audio", "video"})
_ANIMATION = frozenset({"image", "video"})
_OTHER = frozenset({"other"})
_ARCHIVE = frozenset({"archive"})
_UNKNOWN: frozenset[str] = frozenset()


class Signature(NamedTuple):
    """What a file's first bytes say that it is."""

    format: str
    """The name of a format, such as `mp4`, or of a family of formats that are measured alike.

    `frames` is a bare MP3, MP2 or ADTS stream, and `chunks` is WAV, AIFF or one of their relatives. `audio`, `movie`
    and `picture` are the formats for which we have no parser of our own.
    """
    kinds: frozenset[str]
    """The kinds that a file of this format can be. It is empty if the bytes say nothing."""
    description: str
    start: int = 0
    """Where the format begins, after any ID3 tags."""

    def rules_out(self, kind: str) -> bool:
        """Return whether the bytes show that the file is not of a kind."""
        return bool(self.kinds) and kind not in self.kinds


# Each signature has the patterns with which its files begin. The first that matches wins.
_MAGIC_NUMBERS = (
    (Signature("heif", _ANIMATION, "a HEIF image"), [rb"....ftyp(?:avis|msf1|hevc)"]),
    (Signature("heif", _IMAGE, "a HEIF image"), [rb"....ftyp(?:avif|hei[cxms]|mif[12])"]),
    (
        Signature("raw", _IMAGE, "a camera raw image"),
        [
            rb"....ftypcrx ",  # CR3
            rb"IIR[OS]..\0\0|MMOR\0\0",  # ORF
            rb"IIU\0..\0\0",  # RW2
            rb"FUJIFILMCCD-RAW",  # RAF
        ],
    ),
    (
        Signature("picture", _IMAGE, "a camera raw image"),
        [
            rb"II\x1a\0\0\0HEAPCCDR",  # CRW
            rb"FOVb",  # X3F
            rb"\0MRM\0",  # MRW
        ],
    ),
    (
        Signature("mp4", _MOVIE, "an MP4 file"),
        [
            rb"....(?:ftyp|styp|moov|moof|sidx|emsg|prft)",
            rb"\0...(?:mdat|wide|free|skip)",
        ],
    ),
    (Signature("png", _ANIMATION, "a PNG image"), [rb"\x89PNG"]),
    (Signature("jpeg", _IMAGE, "a JPEG image"), [rb"\xff\xd8\xff"]),
    (Signature("gif", _ANIMATION, "a GIF image"), [rb"GIF8[79]a"]),
    (Signature("webp", _ANIMATION, "a WebP image"), [rb"RIFF....WEBP"]),
    (Signature("tiff", _IMAGE, "a TIFF image"), [rb"II[*+]\0|MM\0[*+]"]),
    (Signature("bmp", _IMAGE, "a BMP image"), [rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0"]),
    (Signature("matroska", _MOVIE, "a Matroska or WebM file"), [rb"\x1a\x45\xdf\xa3"]),
    (Signature("ogg", _MOVIE, "an Ogg file"), [rb"OggS\0"]),
    (
        Signature("chunks", _AUDIO, "an audio file"),
        [
            rb"(?:RIFF|RIFX|RF64|BW64)....WAVE",
            rb"riff\x2e\x91",  # Wave64
            rb"FORM....AIF[FC]",
            rb"caff\0",
        ],
    ),
    (
        Signature("audio", _AUDIO, "an audio file"),
        [
            rb"fLaC",
            rb"#!AMR",
            rb"\.snd\0",  # AU
            rb"wvpk",  # WavPack
            rb"MAC .\x0f",  # Monkey's Audio
            rb"TTA1",
            rb"\x0b\x77",  # AC-3
            rb"MPCK|MP\+[\x07\x17]",  # Musepack
            rb"DSD \x1c\0",  # DSF
            rb"FRM8.{8}DSD ",  # DSDIFF
            rb"ajkg",  # Shorten
            rb"tBaK",  # TAK
        ],
    ),
    (Signature("picture", _IMAGE, "an image"), [rb"FORM....(?:ILBM|PBM |ACBM|DEEP|RGB[8N])"]),  # IFF
    (
        Signature("movie", _MOVIE, "a video file"),
        [
            rb"RIFF....AVI",
            rb"FLV\x01",
            rb"\x30\x26\xb2\x75",  # ASF
            rb"\0\0\x01[\xba\xb3]",  # MPEG program stream, and MPEG video
            rb"DKIF",  # IVF
            rb"YUV4MPEG2",
            rb"(?:....)?G[\0\x40\x1f].{186,190}G.{187,191}G",  # Three packets of an MPEG transport stream
            rb"\x06\x0e\x2b\x34",  # MXF
        ],
    ),
    (
        Signature("bare video", _MOVIE, "a video stream without a container"),
        [
            rb"\0\0\0?\x01[\x09\x67\x27\x40\x46]",  # H.264 and HEVC
        ],
    ),
    (Signature("jxl", _IMAGE, "a JPEG XL image"), [rb"\xff\x0a|\0\0\0\x0cJXL "]),
    (
        Signature("picture", _IMAGE, "an image"),
        [
            rb"\0\0\0\x0cjP ",  # JPEG 2000
            rb"8BPS\0",  # Photoshop
            rb"v/1\x01",  # OpenEXR
            rb"qoif",
            rb"P[1-7]\n[\d#]",  # Netpbm
            rb"\0\0\x01\0.\0",  # ICO
        ],
    ),
    (Signature("document", _OTHER, "a PDF document"), [rb"%PDF-"]),
    (
        Signature("archive", _ARCHIVE, "an archive"),
        [
            rb"PK\x03\x04|PK\x05\x06|PK\x07\x08",  # ZIP
            rb"\x1f\x8b\x08",  # gzip
            rb"7z\xbc\xaf",
            rb"\x28\xb5\x2f\xfd",  # Zstandard
            rb".{257}ustar",
            rb"Rar!\x1a\x07",
            rb"BZh[1-9]1AY",
            rb"\xfd7zXZ",
            rb"\x04\x22\x4d\x18",  # LZ4
            rb"MSCF\0{4}",  # Cabinet
            rb"LZIP\x01",
            rb"\x1f\x9d\x90",  # compress
            rb"\x5d\0\0..\xff{8}",  # LZMA
            rb"!<arch>\n",
            rb"xar!\0",
            rb"07070[127][0-9A-Fa-f]{60}",  # cpio
            rb"..-lh[0-7d]-",  # LHA
            rb"hsqs",  # SquashFS
            rb"\x89LZO\0",
            rb"MSWIM\0",
        ],
    ),
    (
        Signature("document", _OTHER, "a data file"),
        [
            rb"glTF",
            rb"\x93NUMPY",
            rb"ply\r?\n",
            rb"MThd\0",  # MIDI
            rb".{4}\0{4}\{\"",  # safetensors
        ],
    ),
)

_TEXT_OPENINGS = {
    Signature("playlist", _MOVIE, "a playlist"): (
        r"#EXTM3U|ffconcat|\[playlist\]|v=0\s+o=|(?:<.*)?<(?:MPD|smil|asx)\b"
    ),
    Signature("svg", _IMAGE, "an SVG drawing"): r"(?:<[?!](?!doctype html).*)?<svg\b",
    Signature("document", _OTHER, "a subtitle file"): r"WEBVTT|\[Script Info\]|\d+\s+[\d:,.]+ --> ",
}
# The magic numbers that are so short, or so much like quiet sound, that bare samples begin with them now and then.
_WEAK_MAGIC_PATTERN = re.compile(
    rb"\x0b\x77|\xff[\x0a\xd8]|\0\0\0?\x01|(?:....)?G[\0\x40\x1f]|P[1-7]\n|II\*|MM\0", re.DOTALL
)
_MP4_BOX_TYPE = slice(4, 8)

_EXTENSIONS_BY_KINDS = {
    _AUDIO: (
        "aac ac3 aif aifc aiff amr ape au caf eac3 flac m4a m4b mka mp2 mp3 oga opus spx w64 wav weba wma wv "
        "alaw dff dsf mpc mulaw pcm shn tak tta ulaw"
    ),
    _MOVIE: (
        "3g2 3gp asf avi flv h264 hevc m2ts m3u8 m4v mkv mov mp4 mpeg mpg mts mxf ogg ogv ts vob webm wmv cmfa cmfv m4s"
    ),
    _IMAGE: (
        "avif bmp exr heic heif ico jfif jp2 jpeg jpg jxl mpo png psd svg tga tif tiff "
        "3fr arw cr2 cr3 crw dng erf iiq kdc mrw nef nrw orf pef raf rw2 rwl sr2 srf srw x3f"
    ),
    _ANIMATION: "apng gif webp",
    _ARCHIVE: "7z br bz2 cab cbr cbz cpio gz iso lz lz4 lzma rar tar tbz2 tgz txz xz z zip zst",
    _OTHER: (
        "ass csv htm html json jsonl log lrc md pdf srt ssa tsv txt vtt xml yaml yml "
        "ckpt fbx glb gltf mid midi npy npz obj ply pt pth safetensors stl usdz"
    ),
}
_KINDS_BY_EXTENSION = {
    extension: kinds for kinds, extensions in _EXTENSIONS_BY_KINDS.items() for extension in extensions.split()
}
# The first entry that has a prefix of a content type wins.
_KINDS_BY_TYPE_PREFIXES = {
    ("image/gif", "image/webp", "image/apng"): _ANIMATION,
    ("image/",): _IMAGE,
    ("audio/",): _AUDIO,
    ("video/", "application/mp4", "application/ogg", "application/mxf"): _MOVIE,
    ("text/", "model/", "application/json", "application/pdf", "application/x-subrip"): _OTHER,
    ("application/vnd.apple.mpegurl", "application/x-mpegurl"): _MOVIE,
}
_ARCHIVE_TYPE_PATTERN = re.compile(
    r"application/(?:x-|vnd\.)?(?:zip|gzip|g?tar|7z|rar|bzip|xz|zstd|lz|cpio|compress|iso9660)"
)

# Most documents are archives or text by their bytes, so these claims matter only where pages are counted.
_DOCUMENT_EXTENSION_PATTERN = re.compile(r"pdf|(?:doc|ppt|pps|xls)[xm]?|od[tpsg]|rtf|e?ps|djvu?|epub|o?xps|pages|key")
_DOCUMENT_TYPE_PATTERN = re.compile(
    r"pdf|rtf|postscript|epub|msword|ms-powerpoint|ms-excel|officedocument|opendocument"
)


@cache
def _compile_magic_numbers() -> re.Pattern[bytes]:
    """Compile all magic numbers into one pattern, which has a group for each signature."""
    groups = (b"(%s)" % b"|".join(patterns) for _, patterns in _MAGIC_NUMBERS)
    return re.compile(b"|".join(groups), re.DOTALL)


def read_signature(file: MediaFile) -> Signature:
    """Identify a file by its first bytes after any ID3 tags."""
    head = file.read(0, HEAD_BYTES)
    if not head:
        return Signature("text", _UNKNOWN, "empty")
    start = 0
    while tag_bytes := mpeg_headers.read_id3_tag_size(head):
        start += tag_bytes
        head = file.read(start, HEAD_BYTES)
    match = _compile_magic_numbers().match(head)
    if match and match.lastindex:
        signature, _ = _MAGIC_NUMBERS[match.lastindex - 1]
        return signature._replace(start=start) if start else signature
    if mpeg_frames.has_frames_at(file, start):
        return Signature("frames", _AUDIO, "an audio file", start)
    if start:
        return Signature("audio", _AUDIO, "an audio file", start)
    return _identify_text(file, head)


def _identify_text(file: MediaFile, head: bytes) -> Signature:
    """Identify a file that has no magic number, which is either text or in no known format."""
    if head.startswith(UTF16_BOMS):
        head = head.decode("utf-16", "replace").encode()
    if CONTROL_BYTE_PATTERN.search(head):
        return Signature("unknown", _UNKNOWN, "in no known format")
    text = head.decode("utf-8-sig", "replace").lstrip()
    for signature, pattern in _TEXT_OPENINGS.items():
        if re.match(pattern, text, re.DOTALL | re.IGNORECASE):
            return signature
    if file.size_bytes > HEAD_BYTES and mpeg_frames.has_frames_within(file, _TEXT_BEFORE_FRAMES_BYTES_MAX):
        return Signature("frames", _AUDIO, "an audio file")
    return Signature("text", _UNKNOWN, "text, perhaps an error page")


def check_kind(signature: Signature, kind: str) -> None:
    """Raise OtherKind if a file's first bytes rule out a kind, and Unreadable if they are mere text."""
    if signature.rules_out(kind):
        raise OtherKind(f"it is {signature.description}")
    if signature.format == "text":
        raise Unreadable(f"it is {signature.description}")


def has_weak_magic_number(head: bytes) -> bool:
    """Return whether a file begins with a magic number that bare samples could have by chance."""
    return bool(_WEAK_MAGIC_PATTERN.match(head)) and head[_MP4_BOX_TYPE] != b"ftyp"


def list_content_types(file: FileRef) -> list[str]:
    """List the content type in the record and, for a `data:` URI, the one in the URI."""
    if not file.is_inline:
        return [file.content_type]
    return [file.content_type, read_data_uri_type(file.location)]


def find_claimed_kinds(file: FileRef) -> frozenset[str]:
    """Return every kind that the file's name, location or content type suggests, which may be none."""
    kinds = _UNKNOWN
    for extension in _list_extensions(file):
        kinds |= _KINDS_BY_EXTENSION.get(extension, _UNKNOWN)
    for content_type in list_content_types(file):
        kinds |= _find_kinds_of_type(content_type)
    return kinds


def claims_to_have_pages(file: FileRef) -> bool:
    """Return whether the file's name, location or content type suggests a document or a picture."""
    return (
        "image" in find_claimed_kinds(file)
        or any(map(_DOCUMENT_EXTENSION_PATTERN.fullmatch, _list_extensions(file)))
        or any(map(_DOCUMENT_TYPE_PATTERN.search, list_content_types(file)))
    )


def _find_kinds_of_type(content_type: str) -> frozenset[str]:
    for prefixes, kinds in _KINDS_BY_TYPE_PREFIXES.items():
        if content_type.startswith(prefixes):
            return kinds
    return _ARCHIVE if _ARCHIVE_TYPE_PATTERN.match(content_type) else _UNKNOWN


def may_be_playlist(file: FileRef) -> bool:
    """Return whether the file claims to be an HLS playlist, or claims nothing."""
    return (
        any(extension in ("m3u8", "m3u") for extension in _list_extensions(file))
        or any("mpegurl" in content_type for content_type in list_content_types(file))
        or not find_claimed_kinds(file)
    )


def _list_extensions(file: FileRef) -> list[str]:
    names = [file.name]
    if not file.is_inline:
        names.append(strip_url_secrets(file.location))
    return [name.rpartition(".")[2].lower() for name in names]
