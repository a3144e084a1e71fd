"""Deep and float samples as 8 bits."""

import math

import numpy as np

from .._base.image.frame import Frame
from .hints import Hints, Window, hints_of

_SURVEYED_PIXELS, _CLIPPED_PERCENT = 1 << 18, 0.1
_FULL_RANGE, _LEAST_WHITE_OF_A_PHOTOGRAPH = Window(0, 65535), 1 << 14
# Many scanners pad without saying so, with a value that lies far below a picture of many shades.
_PADDING_GAP, _MANY_SHADES = 0.2, 64


def needs_window(frame: Frame) -> bool:
    dtype = frame.pixels.dtype
    return dtype not in (np.bool_, np.uint8) or (frame.mode == "L" and hints_of(frame.notes).window is not None)


def _as_floats(samples: np.ndarray, hints: Hints) -> np.ndarray:
    """With NaN for no data."""
    with np.errstate(all="ignore"):  # a signalling NaN, or a padding that the type cannot hold
        values = samples.astype(np.float64)
        if hints.padding:
            low, high = np.array(hints.padding, samples.dtype if samples.dtype.kind == "f" else np.float64)
            values[(values >= low) & (values <= high)] = np.nan
    return values


def windows_of(colours: np.ndarray, hints: Hints) -> tuple[Window, Window]:
    """One that suits these channels, and one that holds it and all their data."""
    step = math.isqrt(colours.shape[0] * colours.shape[1] // _SURVEYED_PIXELS) + 1
    values = _as_floats(colours[::step, ::step], hints)
    values = values[np.abs(values) < np.finfo(np.float32).max]  # the largest float often stands for no data
    if not values.size:
        return Window(0, 1), Window(0, 1)
    whole = Window(float(values.min()), float(values.max()))
    if colours.shape[2] == 3 and colours.dtype.str[1:] == "u2" and whole.high > _LEAST_WHITE_OF_A_PHOTOGRAPH:
        return _FULL_RANGE, _FULL_RANGE
    own = hints.window
    if own and own.low < whole.high and own.high > whole.low:
        return own, Window(min(own.low, whole.low), max(own.high, whole.high))
    usual = Window(*np.percentile(_without_padding(values), (_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT)).tolist())
    return usual if usual.low < usual.high else whole, whole


def _without_padding(values: np.ndarray) -> np.ndarray:
    shades = np.unique(values)
    is_padded = len(shades) > _MANY_SHADES and shades[1] - shades[0] > _PADDING_GAP * (shades[-1] - shades[0])
    return values[values > shades[0]] if is_padded else values


def scaled(samples: np.ndarray, window: Window, hints: Hints) -> np.ndarray:
    """No data is black."""
    gain = 255 / (window.high - window.low) if window.high != window.low else 255
    with np.errstate(all="ignore"):
        values = (_as_floats(samples, hints) - window.low) * gain
        return np.fmin(np.fmax((255 - values if hints.is_negative else values) + 0.5, 0), 255).astype(np.uint8)
