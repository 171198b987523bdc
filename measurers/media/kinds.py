"""What a file is by its first bytes, and what it claims to be by its name and content type."""

import re
from dataclasses import dataclass
from functools import cache

from measurers.media.parsers import mpeg_frames
from measurers.media.reading import MediaFile
from pricing.fileref import FileRef, redacted

HEAD_BYTES = 2048

AUDIO = frozenset({"audio"})
IMAGE = frozenset({"image"})
MOVIE = frozenset({"audio", "video"})
ANIMATION = frozenset({"image", "video"})
OTHER = frozenset({"other"})
NOTHING: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Signature:
    format: str
    holds: frozenset[str]
    """The kinds that a file of this format can be. Empty where the bytes say nothing."""
    description: str
    start: int = 0
    """Where the format begins, after any ID3 tags."""


_MAGIC = (
    (rb"....ftyp(?:avis|msf1|hevc)", "heif", ANIMATION, "a HEIF image"),
    (rb"....ftyp(?:avif|hei[cxms]|mif[12])", "heif", IMAGE, "a HEIF image"),
    (rb"....(?:ftyp|styp|moov|moof)|\0...(?:mdat|wide|free|skip)", "mp4", MOVIE, "an MP4 file"),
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
    (rb"RIFF....AVI|FLV\x01|\x30\x26\xb2\x75|\0\0\x01[\xba\xb3]|DKIF|YUV4MPEG2", "movie", MOVIE, "a video file"),
    (rb"(?:....)?G[\0\x40\x1f].{186,190}G.{187,191}G|\x06\x0e\x2b\x34", "movie", MOVIE, "a video file"),
    (rb"\0\0\0?\x01[\x09\x67\x27\x40\x46]", "bare video", MOVIE, "a video stream without a container"),
    (rb"\xff\x0a|\0\0\0\x0c(?:JXL|jP) |8BPS\0|v/1\x01|qoif|P[1-7]\n[\d#]|\0\0\x01\0.\0", "picture", IMAGE, "an image"),
    (rb"%PDF-", "document", OTHER, "a PDF document"),
    (rb"PK\x03\x04|\x1f\x8b\x08|7z\xbc\xaf|\x28\xb5\x2f\xfd|.{257}ustar", "document", OTHER, "an archive"),
    (rb"glTF|\x93NUMPY|ply\r?\n|MThd\0|.{4}\0{4}\{\"", "document", OTHER, "a data file"),
)
_TEXTS = (
    (r"#EXTM3U|ffconcat|\[playlist\]|v=0\s+o=|(?:<.*)?<(?:MPD|smil|asx)\b", "playlist", MOVIE, "a playlist"),
    (r"(?:<[?!](?!doctype html).*)?<svg\b", "svg", IMAGE, "an SVG drawing"),
    (r"WEBVTT|\[Script Info\]|\d+\s+[\d:,.]+ --> ", "document", OTHER, "a subtitle file"),
)
_CONTROL_BYTES = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]")

_EXTENSIONS = {
    extension: kinds
    for kinds, extensions in (
        (AUDIO, "aac ac3 aif aifc aiff amr ape au caf eac3 flac m4a m4b mka mp2 mp3 oga opus spx w64 wav weba wma wv"),
        (MOVIE, "3g2 3gp asf avi flv h264 hevc m2ts m3u8 m4v mkv mov mp4 mpeg mpg mts mxf ogg ogv ts vob webm wmv"),
        (IMAGE, "avif bmp exr heic heif ico jfif jp2 jpeg jpg jxl mpo png psd svg tga tif tiff"),
        (ANIMATION, "apng gif webp"),
        (OTHER, "ass csv htm html json jsonl log lrc md pdf srt ssa tsv txt vtt xml yaml yml"),
        (OTHER, "ckpt fbx glb gltf gz mid midi npy npz obj ply pt pth safetensors stl tar usdz zip"),
    )
    for extension in extensions.split()
}
_TYPES = (
    (("image/gif", "image/webp", "image/apng"), ANIMATION),
    (("image/",), IMAGE),
    (("audio/",), AUDIO),
    (("video/", "application/mp4", "application/ogg", "application/mxf"), MOVIE),
    (("text/", "model/", "application/json", "application/pdf", "application/zip", "application/x-subrip"), OTHER),
)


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
    if _CONTROL_BYTES.search(head):
        return Signature("unknown", NOTHING, "in no known format")
    text = head.decode("utf-8-sig", "replace").lstrip()
    for pattern, name, holds, description in _TEXTS:
        if re.match(pattern, text, re.DOTALL | re.IGNORECASE):
            return Signature(name, holds, description)
    return Signature("text", NOTHING, "text, perhaps an error page")


def claimed_kinds(file: FileRef) -> frozenset[str]:
    """Every kind that the name, the location or the content type suggests. Empty where none says anything."""
    types, names = [file.content_type], [file.name]
    if file.is_inline:
        types.append(file.location[5:100].lower())
    else:
        names.append(redacted(file.location))
    kinds = NOTHING
    for name in names:
        kinds |= _EXTENSIONS.get(name.rpartition(".")[2].lower(), NOTHING)
    for content_type in types:
        kinds |= next((found for starts, found in _TYPES if content_type.startswith(starts)), NOTHING)
    return kinds
