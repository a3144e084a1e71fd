"""So small that no input may ask for much time or memory."""

from ctwimg import Limits

LIMITS = Limits(
    pixels=1 << 17,
    frames=99,
    image_bytes=1 << 19,
    metadata_bytes=1 << 20,
    model_bytes=1 << 27,
    original_bytes=1 << 20,
    span_bytes=1 << 22,
)
