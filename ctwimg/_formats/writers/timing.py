"""An animation in another format's terms."""

from collections.abc import Sequence
from dataclasses import replace

from ..._base.image.frame import Frame

_ANIMATED = ("png", "gif", "webp")


def retimed(frames: Sequence[Frame], source: str | None, target: str) -> tuple[list[Frame], list[str]]:
    """Also what had to be left out."""
    frames = [replace(frame, notes=replace(frame.notes, info=dict(frame.notes.info))) for frame in frames]
    first, dropped = frames[0].notes.info, []
    has_still = first.get("default_image") is True and len(frames) > 1
    if first.get("version") in (b"GIF87a", b"GIF89a"):  # saved through Pillow
        source = source or "gif"
    if has_still and target in ("gif", "webp"):
        frames = frames[1:]
        dropped = ["the still image for viewers that do not animate"]
    for info in (frame.notes.info for frame in frames):
        if isinstance(info.get("default_image"), bool) and (dropped or not has_still):
            del info["default_image"]
        loop = info.get("loop")
        if source in _ANIMATED and target in _ANIMATED and isinstance(loop, int) and loop:
            # GIF counts the repeats after the first play, and the others count plays.
            plays = loop + 1 if source == "gif" else loop
            info["loop"] = plays - 1 if target == "gif" else plays
            if not info["loop"]:
                del info["loop"]
    return frames, dropped
