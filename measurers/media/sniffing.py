"""What a file is by its first bytes, and what it claims to be by its name and content type."""

import re
from functools import cache
from typing import NamedTuple

from measurers.media.media_file import MediaFile
from measurers.media.parsers import mpeg_frames
from pricing.fileref import FileRef, strip_url_secrets

HEAD_BYTES = 2048
_PREAMBLE_BYTES_MAX = 1024 * 1024  # As far as a player looks through text for the first frame of an MP3.

AUDIO = frozenset({"audio"})
IMAGE = frozenset({"image"})
MOVIE = frozenset({"audio", "video"})
ANIMATION = frozenset({"image", "video"})
OTHER = frozenset({"other"})
ARCHIVE = frozenset({"archive"})
NOTHING: frozenset[str] = frozenset()


class Signature(NamedTuple):
    format: str
    holds: frozenset[str]
    """The kinds that a file of this format can be. Empty where the bytes say nothing."""
    description: str
    start: int = 0
    """Where the format begins, after any ID3 tags."""


_MAGIC = (
    (rb"....ftyp(?:avis|msf1|hevc)", "heif", ANIMATION, "a HEIF image"),
    (rb"....ftyp(?:avif|hei[cxms]|mif[12])", "heif", IMAGE, "a HEIF image"),
    (rb"....ftypcrx |IIR[OS]..\0\0|MMOR\0\0|IIU\0..\0\0|FUJIFILMCCD-RAW", "raw", IMAGE, "a camera raw image"),
    (rb"II\x1a\0\0\0HEAPCCDR|FOVb|\0MRM\0", "picture", IMAGE, "a camera raw image"),
    (rb"....(?:ftyp|styp|moov|moof|sidx|emsg|prft)|\0...(?:mdat|wide|free|skip)", "mp4", MOVIE, "an MP4 file"),
    (rb"\x89PNG", "png", ANIMATION, "a PNG image"),
    (rb"\xff\xd8\xff", "jpeg", IMAGE, "a JPEG image"),
    (rb"GIF8[79]a", "gif", ANIMATION, "a GIF image"),
    (rb"RIFF....WEBP", "webp", ANIMATION, "a WebP image"),
    (rb"II[*+]\0|MM\0[*+]", "tiff", IMAGE, "a TIFF image"),
    (rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", "bmp", IMAGE, "a BMP image"),
    (rb"\x1a\x45\xdf\xa3", "matroska", MOVIE, "a Matroska or WebM file"),
    (rb"OggS\0", "ogg", MOVIE, "an Ogg file"),
    (rb"(?:RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF[FC]|caff\0", "chunks", AUDIO, "an audio file"),
    (rb"fLaC|#!AMR|\.snd\0|wvpk|MAC .\x0f|TTA1|\x0b\x77", "audio", AUDIO, "an audio file"),
    (rb"MPCK|MP\+[\x07\x17]|DSD \x1c\0|FRM8.{8}DSD |ajkg|tBaK", "audio", AUDIO, "an audio file"),
    (rb"FORM....(?:ILBM|PBM |ACBM|DEEP|RGB[8N])", "picture", IMAGE, "an image"),
    (rb"RIFF....AVI|FLV\x01|\x30\x26\xb2\x75|\0\0\x01[\xba\xb3]|DKIF|YUV4MPEG2", "movie", MOVIE, "a video file"),
    (rb"(?:....)?G[\0\x40\x1f].{186,190}G.{187,191}G|\x06\x0e\x2b\x34", "movie", MOVIE, "a video file"),
    (rb"\0\0\0?\x01[\x09\x67\x27\x40\x46]", "bare video", MOVIE, "a video stream without a container"),
    (rb"\xff\x0a|\0\0\0\x0c(?:JXL|jP) |8BPS\0|v/1\x01|qoif|P[1-7]\n[\d#]|\0\0\x01\0.\0", "picture", IMAGE, "an image"),
    (rb"%PDF-", "document", OTHER, "a PDF document"),
    (rb"PK\x03\x04|\x1f\x8b\x08|7z\xbc\xaf|\x28\xb5\x2f\xfd|.{257}ustar", "archive", ARCHIVE, "an archive"),
    (rb"PK\x05\x06|PK\x07\x08|Rar!\x1a\x07|BZh[1-9]1AY|\xfd7zXZ|\x04\x22\x4d\x18", "archive", ARCHIVE, "an archive"),
    (rb"MSCF\0{4}|LZIP\x01|\x1f\x9d\x90|\x5d\0\0..\xff{8}|!<arch>\n|xar!\0", "archive", ARCHIVE, "an archive"),
    (rb"07070[127][0-9A-Fa-f]{60}|..-lh[0-7d]-|hsqs|\x89LZO\0|MSWIM\0", "archive", ARCHIVE, "an archive"),
    (rb"glTF|\x93NUMPY|ply\r?\n|MThd\0|.{4}\0{4}\{\"", "document", OTHER, "a data file"),
)
_TEXTS = (
    (r"#EXTM3U|ffconcat|\[playlist\]|v=0\s+o=|(?:<.*)?<(?:MPD|smil|asx)\b", "playlist", MOVIE, "a playlist"),
    (r"(?:<[?!](?!doctype html).*)?<svg\b", "svg", IMAGE, "an SVG drawing"),
    (r"WEBVTT|\[Script Info\]|\d+\s+[\d:,.]+ --> ", "document", OTHER, "a subtitle file"),
)
# The openings above that are so short, or so much like quiet sound, that bare samples begin with them now and then.
_BY_CHANCE = re.compile(rb"\x0b\x77|\xff[\x0a\xd8]|\0\0\0?\x01|(?:....)?G[\0\x40\x1f]|P[1-7]\n|II\*|MM\0", re.DOTALL)
CONTROL_BYTES = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]")

_EXTENSIONS = {
    extension: kinds
    for kinds, extensions in (
        (AUDIO, "aac ac3 aif aifc aiff amr ape au caf eac3 flac m4a m4b mka mp2 mp3 oga opus spx w64 wav weba wma wv"),
        (MOVIE, "3g2 3gp asf avi flv h264 hevc m2ts m3u8 m4v mkv mov mp4 mpeg mpg mts mxf ogg ogv ts vob webm wmv"),
        (IMAGE, "avif bmp exr heic heif ico jfif jp2 jpeg jpg jxl mpo png psd svg tga tif tiff"),
        (AUDIO, "alaw dff dsf mpc mulaw pcm shn tak tta ulaw"),
        (MOVIE, "cmfa cmfv m4s"),
        (IMAGE, "3fr arw cr2 cr3 crw dng erf iiq kdc mrw nef nrw orf pef raf rw2 rwl sr2 srf srw x3f"),
        (ANIMATION, "apng gif webp"),
        (ARCHIVE, "7z br bz2 cab cbr cbz cpio gz iso lz lz4 lzma rar tar tbz2 tgz txz xz z zip zst"),
        (OTHER, "ass csv htm html json jsonl log lrc md pdf srt ssa tsv txt vtt xml yaml yml"),
        (OTHER, "ckpt fbx glb gltf mid midi npy npz obj ply pt pth safetensors stl usdz"),
    )
    for extension in extensions.split()
}
_TYPES = (
    (("image/gif", "image/webp", "image/apng"), ANIMATION),
    (("image/",), IMAGE),
    (("audio/",), AUDIO),
    (("video/", "application/mp4", "application/ogg", "application/mxf"), MOVIE),
    (("text/", "model/", "application/json", "application/pdf", "application/x-subrip"), OTHER),
    (("application/vnd.apple.mpegurl", "application/x-mpegurl"), MOVIE),
)
_ARCHIVE_TYPE = re.compile(r"application/(?:x-|vnd\.)?(?:zip|gzip|g?tar|7z|rar|bzip|xz|zstd|lz|cpio|compress|iso9660)")


@cache
def _magic() -> re.Pattern[bytes]:
    return re.compile(b"|".join(b"(%s)" % row[0] for row in _MAGIC), re.DOTALL)


def signature(file: MediaFile) -> Signature:
    start, head = 0, file.read(0, HEAD_BYTES)
    if not head:
        return Signature("text", NOTHING, "empty")
    while tag_bytes := mpeg_frames.tag_bytes(head):
        start += tag_bytes
        head = file.read(start, HEAD_BYTES)
    if (match := _magic().match(head)) and match.lastindex:
        return Signature(*_MAGIC[match.lastindex - 1][1:], start)
    if mpeg_frames.begin_at(file, start):
        return Signature("frames", AUDIO, "an audio file", start)
    if start:
        return Signature("audio", AUDIO, "an audio file", start)
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", "replace").encode()
    if CONTROL_BYTES.search(head):
        return Signature("unknown", NOTHING, "in no known format")
    text = head.decode("utf-8-sig", "replace").lstrip()
    for pattern, name, holds, description in _TEXTS:
        if re.match(pattern, text, re.DOTALL | re.IGNORECASE):
            return Signature(name, holds, description)
    if file.size_bytes > HEAD_BYTES and mpeg_frames.begin_within(file, _PREAMBLE_BYTES_MAX):
        return Signature("frames", AUDIO, "an audio file")
    return Signature("text", NOTHING, "text, perhaps an error page")


def could_be_chance(head: bytes) -> bool:
    return bool(_BY_CHANCE.match(head)) and b"ftyp" not in head[4:8]


def content_types(file: FileRef) -> list[str]:
    """The record's, and that of a `data:` URI."""
    if not file.is_inline:
        return [file.content_type]
    return [file.content_type, file.location[5:300].partition(",")[0].lower().strip().removesuffix(";base64")]


def claimed_kinds(file: FileRef) -> frozenset[str]:
    """Every kind that the name, the location or the content type suggests. Empty where none says anything."""
    kinds = NOTHING
    for extension in _extensions(file):
        kinds |= _EXTENSIONS.get(extension, NOTHING)
    for content_type in content_types(file):
        kinds |= next((found for starts, found in _TYPES if content_type.startswith(starts)), NOTHING)
        kinds |= ARCHIVE if _ARCHIVE_TYPE.match(content_type) else NOTHING
    return kinds


def may_be_playlist(file: FileRef) -> bool:
    """Whether the file claims to be an HLS playlist, or claims nothing."""
    named = any(extension in ("m3u8", "m3u") for extension in _extensions(file))
    return named or any("mpegurl" in each for each in content_types(file)) or not claimed_kinds(file)


def _extensions(file: FileRef) -> list[str]:
    names = [file.name] if file.is_inline else [file.name, strip_url_secrets(file.location)]
    return [name.rpartition(".")[2].lower() for name in names]
