"""RFC 1951's symbols and codes, and the headers of dynamic blocks."""

from ..basics import bits

SIZES, LEAST_LISTED = (288, 32, 19), (257, 1, 4)
ORDERS = range(288), range(32), (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15)
FIXED = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8, [5] * 32
REPEATS = {16: (3, 6, 2), 17: (3, 10, 3), 18: (11, 138, 7)}  # the least and the most that each covers; extra bits
END_OF_BLOCK = 256


def length_symbol(length):
    """The symbol, its number of extra bits, and their value."""
    if length == 258:
        return 285, 0, 0
    extra = max(bits(length - 3) - 3, 0)
    return 257 + 4 * extra + (length - 3 >> extra), extra, (length - 3) % 2**extra


def distance_symbol(distance):
    extra = max(bits(distance - 1) - 2, 0)
    return 2 * extra + (distance - 1 >> extra), extra, (distance - 1) % 2**extra


def symbols(token):
    """One for each alphabet that it uses. A token is (length, distance), or (its byte, 0) for a literal."""
    return [length_symbol(token[0]), distance_symbol(token[1])] if token[1] else [(token[0], 0, 0)]


def size_of(token):
    return token[0] if token[1] else 1


def codes(lengths):
    """Each symbol's bits, in the order of writing."""
    found, code = {}, 0
    for length in range(1, 16):
        for symbol in (symbol for symbol, each in enumerate(lengths) if each == length):
            found[symbol] = [code >> place & 1 for place in reversed(range(length))]
            code += 1
        code *= 2
    return found


def sink(heap, i):
    while 2 * i < len(heap):
        child = 2 * i
        if child + 1 < len(heap) and heap[child + 1][:2] <= heap[child][:2]:
            child += 1
        if heap[i][:2] <= heap[child][:2]:
            return
        heap[i], heap[child], i = heap[child], heap[i], child


def usual_lengths(counts, limit):
    """A node is (weight, height, its symbol or its two children)."""
    heap = [None] + [(count, 0, symbol) for symbol, count in enumerate(counts) if count]
    last = heap[-1][2] if heap[-1] else -1
    while len(heap) < 3:
        heap.append((1, 0, last + 1 if last < 2 else 0))
        last += last < 2
    for i in range((len(heap) - 1) // 2, 0, -1):
        sink(heap, i)
    leaves = []
    while len(heap) > 2:
        first, heap[1] = heap[1], heap.pop()
        sink(heap, 1)
        second = heap[1]
        leaves += [node[2] for node in (first, second) if node[1] == 0]
        heap[1] = first[0] + second[0], max(first[1], second[1]) + 1, (first, second)
        sink(heap, 1)
    lengths, cut, waiting = [0] * len(counts), 0, [(heap[1], 0)]
    for (_, height, below), depth in waiting:
        cut += depth > limit
        if height:
            waiting += [(child, depth + 1) for child in below]
        else:
            lengths[below] = min(depth, limit)
    if cut:
        n = [lengths.count(i) for i in range(limit + 1)]
        for _ in range(0, cut, 2):
            i = max((i for i in range(1, limit) if n[i] > 0), default=1)
            n[i] -= 1
            n[i + 1] += 2
            n[limit] -= 1
        for symbol in leaves:
            lengths[symbol] = max((i for i in range(1, limit + 1) if n[i] > 0), default=1)
            n[lengths[symbol]] -= 1
    return lengths


def read_lengths(coder, alphabet, counts):
    usual = usual_lengths(counts, 7 if alphabet == 2 else 15)
    if coder.flag("as_chosen", alphabet):
        return usual
    lengths, p, missed = [], 0, False
    for g in usual:
        if coder.flag("same", alphabet, g, (p >= g) + (p > g), missed):
            p = g
        elif p == g or not coder.flag("fills", missed):
            p = coder.symbol(("value", alphabet, g), 3 if alphabet == 2 else 4)
        lengths.append(p)
        missed = p != g
    return lengths


def read_listed(coder, alphabet, lengths):
    ordered = [lengths[symbol] for symbol in ORDERS[alphabet]]
    least = max([LEAST_LISTED[alphabet]] + [i + 1 for i, length in enumerate(ordered) if length])
    return ordered[: least + coder.number(("spare", alphabet))]


def equal(lengths, i, end):
    count = 1
    while count < 138 and i + count < end and lengths[i + count] == lengths[i]:
        count += 1
    return count


def covered(symbol, count):
    return min(count, REPEATS[symbol][1]) if symbol in REPEATS else 1


def read_items(coder, lengths, split):
    """(symbol, how many lengths it covers). Alphabet 1 starts at `split`."""
    items, i, all_usual = [], 0, coder.flag("as_listed")
    while i < len(lengths):
        r, whole = equal(lengths, i, split if i < split else len(lengths)), equal(lengths, i, len(lengths))
        symbol = lengths[i]
        if r >= 3 and symbol == 0:
            symbol = 17 if r < 11 else 18
        elif r >= 3 and i not in (0, split) and lengths[i - 1] == symbol:
            symbol = 16
        count, kind = covered(symbol, r), max(symbol - 15, 0)
        if not all_usual and not coder.flag("item", kind, min(whole - count, 3)):
            o = coder.symbol(("kind", kind), 2)
            symbol = 15 + o if o else lengths[i]
            count = covered(symbol, whole)
            if o and not coder.flag("full", o):
                count -= coder.number("repeat") & 255
        items.append((symbol, count))
        i += count
    return items


def write_header(coder, tokens):
    """Returns the lengths of alphabets 0 and 1."""
    counts = [[0] * size for size in SIZES]
    counts[0][END_OF_BLOCK] = 1
    for token in tokens:
        for alphabet, (symbol, _, _) in enumerate(symbols(token)):
            counts[alphabet][symbol] += 1
    lengths = [read_lengths(coder, alphabet, counts[alphabet]) for alphabet in (0, 1)]
    listed = [read_listed(coder, alphabet, lengths[alphabet]) for alphabet in (0, 1)]
    items = read_items(coder, listed[0] + listed[1], len(listed[0]))
    for symbol, _ in items:
        counts[2][symbol] += 1
    own = read_lengths(coder, 2, counts[2])
    listed.append(read_listed(coder, 2, own))
    for each, least, width in zip(listed, LEAST_LISTED, (5, 5, 4), strict=True):
        coder.write(len(each) - least, width)
    for length in listed[2]:
        coder.write(length, 3)
    own_codes = codes(own)
    for symbol, count in items:
        coder.written += own_codes[symbol]
        if symbol in REPEATS:
            coder.write(count - REPEATS[symbol][0], REPEATS[symbol][2])
    return lengths
