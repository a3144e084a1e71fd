"""pcontext's features, and the hashes of its contexts."""

from ..basics import WORD, hashed

NEIGHBOURS = [(-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2), (-2, -1), (2, -1), (-1, -2), (1, -2), (-2, -2)]
NEIGHBOURS += [(2, -2), (-3, 0), (0, -3), (-3, -1), (3, -1), (-1, -3), (1, -3), (-3, -2), (3, -2), (-2, -3), (2, -3)]
NEIGHBOURS += [(-4, 0), (0, -4)]
NAMES = ["W", "N", "NW", "NE", "WW", "NN", "NWW", "NEE", "NNW", "NNE", *range(10, 24)]
NAMES += ["MATCH", "FIT", "STREAK", "PATTERN", "OUTCOMES", "BEFORE", "COLUMN", "ROW"]
NAMES += ["RANK", "COLOUR", "SOURCE", "AGREES", "MATCHED", "DISTANCE", *(f"VOTE{i}" for i in range(8))]
NAMES += ["KNOWN", "LAST", "SURPRISE", "SPREAD", *(f"GUESS{i}" for i in range(6))]


def numbers(context):
    for item in context.lstrip("+").split():
        if ":" in item:
            yield from range(*map(int, item.split(":")))
        elif item[0] != "~":
            yield NAMES.index(item)


def mix(v):
    return hashed(v, 0)


def hash_contexts(contexts, salt, features):
    hashes, members = [], set()
    for d, context in enumerate(contexts):
        members = {*numbers(context), *(members if context.startswith("+") else ())}
        values = ((i, features[NAMES[i]] & WORD) for i in members)
        z = mix(mix(64 * salt + d)) + sum((mix(mix(i + 1)) | 1) * (v ^ v >> 11) for i, v in values) & WORD
        hashes.append(mix(z ^ z >> 16))
    return hashes


def flags(*conditions):
    return sum(int(condition) << place for place, condition in enumerate(conditions))
