"""Way 1: the painting of docs/format/recipe.md. Colours are [...][red, green, blue, alpha]."""

import numpy as np

P = 3
CHANNELS = {1: [0], 2: [0, 3], 3: [0, 1, 2], 4: [0, 1, 2, 3]}


def palette(frame):
    key, colours = "RGBA" if (0, "RGBA") in frame.metadata else "RGB", np.full((256, 4), [0, 0, 0, 255])
    entries = np.frombuffer(frame.metadata[0, key], np.uint8).reshape(-1, len(key))
    colours[: len(entries), : len(key)] = entries
    transparency = frame.metadata.get((1, "transparency"), b"")
    if isinstance(transparency, int):
        colours[transparency, 3] = 0
    else:
        colours[: len(transparency), 3] = list(transparency)
    return colours


def to_rgba(frame, rectangle, m):
    samples = np.atleast_3d(frame.samples()[rectangle]).astype(np.int64) * (255 if frame.dtype == bool else 1)
    if frame.mode == P:
        return palette(frame)[samples[..., 0]]
    count = samples.shape[2]
    if count % 2:
        key = frame.metadata.get((1, "transparency"), -1)
        is_key = (samples == (m if frame.dtype == bool and key > 0 else key)).all(2)
        samples = np.dstack([samples, np.where(is_key, 0, m)])
    return samples[..., [0, 0, 0, 1]] if count < 3 else samples


def blank_colour(frame):
    if frame.mode == P:
        colour = min(palette(frame), key=lambda entry: entry[3])
        if colour[3] == 0:
            return colour
    return np.zeros(4, np.int64)


def blend(pixels, canvas, m):
    alpha = pixels[..., 3:]
    u, v = alpha * m, canvas[..., 3:] * (m - alpha)
    t = u + v
    colours = (pixels[..., :3] * u + canvas[..., :3] * v + t // 2) // np.maximum(t, 1)
    return np.where(alpha == 0, canvas, np.dstack([colours, (t + m // 2) // m]))


def shown(canvas, file):
    if file.mode == P:
        entries = palette(file.frames[0]).tolist()
        samples = np.array([entries.index(colour) for colour in canvas.reshape(-1, 4).tolist()])
    else:
        samples = canvas[..., CHANNELS[file.shape[2] if len(file.shape) == 3 else 1]]
    return samples.reshape(file.shape).astype(file.dtype)


def painted(file):
    first = file.frames[0]
    m, blank = 256**first.dtype.itemsize - 1, blank_colour(first)
    canvas = np.full((*first.shape[:2], 4), blank)
    for frame in file.frames[: file.count]:
        left, top, right, bottom, blends, disposal = frame.metadata[3, "paint"]
        rectangle = np.s_[top:bottom, left:right]
        pixels, before = to_rgba(frame, rectangle, m), canvas[rectangle].copy()
        canvas[rectangle] = blend(pixels, before, m) if blends else pixels
        yield shown(canvas, file)
        if disposal:
            canvas[rectangle] = blank if disposal == 1 else before
