"""What a file that is no picture is called, and whether a browser may play it."""

import re
from pathlib import PurePath

_VIDEOS = {
    rb"....(ftyp(iso[m2-9]|mp4[12]|avc1|qt  |M4V|3g[p2]|MSNV|XAVC|mmp4|dash)|moov|mdat|wide)": "video/mp4",
    rb"\x1a\x45\xdf\xa3": "video/webm",
}
_NOUNS = {
    "sidecar": "aae xmp thm tfw pp3 dop",
    "video": "mp4 mov m4v 3gp webm mkv avi mts m2ts mpg wmv",
    "audio": "m4a mp3 wav aac flac ogg opus amr",
    "document": "pdf doc docx odt html htm rtf",
    "text": "txt md csv json xml log",
    "archive": "zip tar gz 7z rar",
    "raw file": "cr3 raf orf rw2 nef arw cr2 dng pef",
}
_LONGEST_EXTENSION = 8


def video_type(head: bytes) -> str | None:
    """By its content, and only ever one of the types above, none of which a browser would run."""
    return next((kind for pattern, kind in _VIDEOS.items() if re.match(pattern, head, re.DOTALL)), None)


def title_of(name: str, is_video: bool) -> str:
    """Such as "PDF document"."""
    extension = PurePath(name).suffix[1:].lower()
    noun = "video" if is_video else next((noun for noun, own in _NOUNS.items() if extension in own.split()), "file")
    is_telling = extension.isalnum() and len(extension) <= _LONGEST_EXTENSION
    return f"{extension.upper()} {noun}" if is_telling else noun.capitalize()
