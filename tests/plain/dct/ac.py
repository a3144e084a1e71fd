"""dct's AC coefficients. A block is [natural place][lane]."""

import numpy as np

from ..basics import F, clamp, fma, most, pick, word
from .basics import ZIGZAG, hash_lanes, loud, natural, rounded, soft, tame

H = np.array(
    [
        [0.5, 0, 0, 0],
        [0.4531, 0.2079, -0.0373, 0.0114],
        [0, 0.5, 0, 0],
        [-0.1591, 0.3955, 0.2566, -0.0488],
        [0, 0, 0.5, 0],
        [0.1063, -0.1762, 0.3841, 0.2452],
        [0, 0, 0, 0.5],
        [-0.0901, 0.1389, -0.1877, 0.4329],
    ],
    F,
)
VALUE = np.array([0.7071, 1.0554, 1.1945, 1.3447, 1.4142, 1.3237, 1.036, 0.5704], F)
SLOPE = np.array([0, -0.1493, -0.5412, -1.0266, -1.4142, -1.5364, -1.3066, -0.7507], F)
SIGNS = np.array([1, -1] * 4, F)
PLACES = natural(np.arange(64))
HALF, QUARTER, EIGHTH = F(0.5), F(0.25), F(0.125)


def count(block):
    return np.count_nonzero(block[1:], 0).astype(F)


def last(block):
    return ((block != 0) * PLACES[:, None]).max(0).astype(F)


def halved(first, second):
    """Along the last axis."""
    total = F(0)
    for blocks in first, second:
        for i in range(4):
            total = fma(H[:, i] if blocks is first else H[:, i] * SIGNS * SIGNS[i], blocks[..., i, None], total)
    return total


def guide_on(plane, guide):
    """The guide's blocks and their `last`, for each block of the plane."""
    blocks = guide.blocks.reshape(guide.height, guide.width, 8, 8)
    wide, high = guide.width == 2 * plane.width, guide.height == 2 * plane.height
    lasts = ((blocks != 0) * PLACES.reshape(8, 8))[..., : 4 if high else 8, : 4 if wide else 8].max((2, 3))
    if wide:
        blocks, lasts = halved(blocks[:, ::2], blocks[:, 1::2]), np.maximum(lasts[:, ::2], lasts[:, 1::2])
    if high:
        blocks = halved(blocks[::2].swapaxes(2, 3), blocks[1::2].swapaxes(2, 3)).swapaxes(2, 3)
        lasts = np.maximum(lasts[::2], lasts[1::2])
    (height, width), y, x = lasts.shape, np.arange(plane.height)[:, None], np.arange(plane.width)
    place = y * height // plane.height, x * width // plane.width
    return blocks[place].reshape(plane.blocks.shape), lasts[place]


def whole(v, m):
    return rounded(clamp(v, -m, m)).astype(int)


def edges(lines, corner):
    """The gap and the slope of each of the lines, which are [line][frequency][lane]."""
    gap, slope = np.array([corner, *lines[1:, 0]]) * VALUE[0], F(0)
    for f in range(1, 8):
        gap, slope = fma(lines[:, f], SIGNS[f] * VALUE[f], gap), fma(lines[:, f], -SIGNS[f] * SLOPE[f], slope)
    return gap, slope


class Model:
    def __init__(self, plane, forecast, reader, design):
        self.plane, self.forecast, self.reader = plane, forecast, reader
        self.input_count, self.in_bytes = design["inputs"], design.get("bytes")
        self.guide_planes = [] if self.input_count == 8 else [guide_on(plane, guide) for guide in plane.guides]
        self.own = self.w = self.ne = self.n = np.zeros((64, 16), F)
        self.p, self.q = np.zeros((2, len(self.guide_planes), 16), F)

    def gather(self, x, y):
        plane = self.plane

        def block(blocks, dx, dy):
            return pick(plane.inside(x + dx, y + dy), blocks[plane.nearest(x + dx, y + dy)].T, 0)

        self.ww, self.w, self.nw, self.n = self.w, self.own, self.n, self.ne
        self.ne = np.concatenate([block(plane.blocks, 1, -1)[:, :1], self.w[:, :15]], 1)
        self.own, self.nn = block(plane.blocks, 0, 0), block(plane.blocks, 0, -2)
        self.guides = np.array([block(blocks, 0, 0) for blocks, _ in self.guide_planes], F).reshape(-1, 64, 16)
        self.guide_last = block(self.guide_planes[-1][1], 0, 0) if self.guide_planes else None
        self.w_last, self.n_last, self.border = last(self.w), last(self.n), 1 * (x == 0) - (y == 0)

    def survey(self, x, y):
        def v(dx, dy):
            return self.plane.blocks[*self.plane.nearest(x + dx, y + dy), 0]

        east, south, west, north = (v(*place) - v(0, 0) for place in ((1, 0), (0, 1), (-1, 0), (0, -1)))
        self.far, self.twist = [east * VALUE[0], south * VALUE[0]], (v(-1, -1) - v(1, -1) - v(-1, 1) + v(1, 1)) * EIGHTH
        self.activity = (abs(east) + abs(south) + abs(west) + abs(north)) * EIGHTH
        self.near = fma(abs(self.w) + abs(self.n), 0.34375, (abs(self.nw) + abs(self.ne)) * F(0.15625))
        self.near[0] = self.activity
        sides = edges(self.w.reshape(8, 8, 16), west), edges(self.n.reshape(8, 8, 16).swapaxes(0, 1), north)
        self.gap, self.slope = zip(*sides, strict=True)

        self.own_mean = self.slow_mean = self.near_mean = self.error_mean = self.activity * self.plane.unit[1]
        self.to_come, self.zeros, self.trail = count(self.w) + count(self.n), np.zeros(16, F), np.zeros(16, int)
        self.guide_to_come = sum(abs(self.guides[-1, 1:])) if len(self.guides) else None
        (self.rows, self.columns), self.agreement = np.zeros((2, 8, 16), F), np.zeros((4, 16), F)

    def size(self, block, m):
        return abs(block[m]) if m else self.activity

    def predict(self, k):
        n, unit, size, near = ZIGZAG[k], self.plane.unit[k], self.size, self.near
        (v, u), own, w, north, guides = divmod(n, 8), self.own, self.w, self.n, self.guides
        left, up, right, down = n - 1 if u else n - 8, n - 8 if v else n - 1, n + (u < 7), n + 8 * (v < 7)
        far_left, far_up = n - 2 if u > 1 else left, n - 16 if v > 1 else up
        corner = n - 9 if u and v else max(2 * left - n, 0)

        def around(block):
            return (size(block, left) + size(block, up) + size(block, right) + size(block, down)) * QUARTER

        gw, gn, sw, sn = self.gap[0][v], self.gap[1][u], self.slope[0][v], self.slope[1][u]
        if u == 0:
            hint = self.far[1]
        elif v == 0:
            hint = self.far[0]
        else:
            hint = self.twist if n == 9 else w[n] + north[n]
        guided, before, nothing = guides[:, n] * self.p / (self.q + 256), near[left] + near[up], np.zeros(16, F)
        slope = sw if u >= v else sn
        two_left = own[n - 2] if u > 1 and n != 2 else nothing
        terms = [gw, gn, hint, guided[-1] if len(guides) else slope, sw, sn, w[n], north[n]]
        terms.append(guided[0] if len(guides) == 2 else two_left)
        terms.append(own[n - 16] if v > 1 and n != 16 else nothing)
        self.terms = np.array(terms) * unit
        if self.input_count == 8:
            terms = [gw, gn, self.twist if u and v else hint, w[n], north[n]]
        elif self.in_bytes:
            two_back = n - 2 if u >= v else n - 16
            terms = [*terms[:4], nothing if u + v <= 2 else own[two_back]]

        # By input: the arguments of L, of loud and of soft.
        levels = {
            1: near[n],
            2: (before + near[right] + near[down]) * QUARTER,
            3: (size(own, left) + size(own, up)) * HALF,
            8: abs(gw),
            9: abs(gn),
            10: self.rows[v],
            11: self.columns[u],
            16: abs(w[n]),
            17: abs(north[n]),
            22: size(guides[0], n) + around(guides[0]) if len(guides) == 2 else size(own, ZIGZAG[k - 1]),
            24: (size(self.ww, n) + size(self.nn, n)) * HALF,
            25: size(own, left),
            26: before * HALF,
            32: around(w),
            33: around(north),
            34: size(self.ne, n),
            35: size(self.ww, n),
            36: around(self.ww) + around(self.nn),
            37: size(own, far_left),
            38: size(own, far_up),
            39: size(own, ZIGZAG[max(k - 2, 0)]),
            40: abs(sw),
            41: abs(sn),
        }
        louds = {4: (self.own_mean, 4), 5: (self.near_mean, 4), 6: (self.to_come, 0.5), 7: (self.zeros, 2)}
        louds |= {12: (nothing + self.plane.step[k], 0.5), 13: (self.slow_mean, 4), 27: (self.error_mean, 4)}
        louds[28] = count(own), 0.5
        if self.input_count == 8:
            louds[7] = abs(gw) + abs(gn), unit
        softs = dict(zip((18, 19, 30, 31), self.agreement, strict=True))
        softs |= {20: (self.w_last + self.n_last - 2 * k) * F(0.0625), 23: gw * gn * (unit * unit * QUARTER)}
        softs |= {42: w[n] * north[n] * (unit * unit * QUARTER), 43: (self.w_last - k) * EIGHTH}
        if len(guides):
            g = guides[-1]
            levels |= {14: fma(around(g), 0.5, size(g, n)), 21: abs(guided[-1]), 29: abs(hint), 44: size(g, n)}
            louds[15], softs[45] = (most(self.guide_to_come, 0), unit), (self.guide_last - k) * EIGHTH
        else:
            levels |= {14: abs(hint), 15: (size(own, far_left) + size(own, far_up)) * HALF}
            levels |= {21: size(own, corner), 29: self.activity}
            softs |= {44: gw * sw * (unit * unit * EIGHTH), 45: gn * sn * (unit * unit * EIGHTH)}
        louds |= {i: (level, 2 * unit) for i, level in levels.items()}
        inputs, (values, gains) = np.ones((48, 16), F), zip(*louds.values(), strict=True)
        inputs[list(louds)], inputs[list(softs)] = loud(values, np.array(gains)[:, None]), soft(list(softs.values()))
        inputs[46], inputs[47] = clamp(own[0] * F(1 / 512), -2, 2), self.border
        self.forecast.predict(k, inputs[: self.input_count], np.array(terms) * unit)
        if self.reader.contexts:
            self.reader.set_items(32 * k + 8 * self.plane.number, self.items(n, unit, own[[left, up, corner]] * unit))

    def items(self, n, unit, nearby):
        return [
            np.zeros(16, int),
            word(self.forecast.sharp[1]) >> 23,
            self.trail,
            whole(self.w[n] * unit, 2048) * 4099 + whole(self.n[n] * unit, 2048),
            hash_lanes(hash_lanes(whole(nearby[0], 3), whole(nearby[1], 3) * 7), whole(nearby[2], 2)),
            whole(self.zeros, 9) + 16 * whole(count(self.own), 12),
            hash_lanes(self.trail, word(self.own[0])),
            whole(self.guides[-1, n] * unit, 99) if len(self.guides) else whole(self.to_come, 20),
        ]

    def record(self, k, q, live):
        n, unit, full = ZIGZAG[k], self.plane.unit[k], q * self.plane.step[k]
        (v, u), self.own[n] = divmod(n, 8), full
        for side, (line, f) in enumerate([(v, u), (u, v)]):
            self.gap[side][line] = fma(full, -VALUE[f], self.gap[side][line])
            self.slope[side][line] = fma(full, -SLOPE[f], self.slope[side][line])
        if u == 0 or v == 0:
            self.far[u == 0] = fma(full, -SIGNS[u + v] * VALUE[u + v], self.far[u == 0])
        self.own_mean = fma(abs(q) - self.own_mean, 0.25, self.own_mean)
        self.slow_mean = fma(abs(q) - self.slow_mean, 0.09375, self.slow_mean)
        self.near_mean = fma(self.near[n] * unit - self.near_mean, 0.1875, self.near_mean)
        self.error_mean = fma(abs(q - self.forecast.mean) - self.error_mean, 0.25, self.error_mean)
        self.zeros, self.trail = pick(q == 0, self.zeros + 1, 0), hash_lanes(self.trail, q.astype(int) + 1)
        self.to_come = self.to_come - (self.w[n] != 0) - (self.n[n] != 0)
        self.rows[v], self.columns[u] = (self.rows[v] + abs(full)) * HALF, (self.columns[u] + abs(full)) * HALF
        if len(self.guides):
            self.guide_to_come = self.guide_to_come - abs(self.guides[-1, n])
            a, keep = self.guides[:, n] * live, pick(live, 0.9375, 1)
            self.p, self.q = fma(self.p, keep, fma(a, full, 1e-6)), fma(self.q, keep, fma(a, a, 1e-6))
        h = self.terms[[0, 1, 6, 7]]
        self.agreement = fma(clamp(q * HALF, -1, 1), clamp(h * QUARTER, -0.5, 0.5), self.agreement * F(0.9375))

    def decode_blocks(self, x, y, live):
        self.gather(x, y)
        self.survey(x, y)
        forecast, unfinished, may_end = self.forecast, live, live
        for k in range(1, 64):
            if not unfinished.any():
                break
            self.predict(k)
            ended, value = self.reader.end_and_value(forecast, unfinished, may_end)
            unfinished = unfinished & ~ended
            forecast.learn(value, unfinished, tame(2 * (forecast.ends - ended) * may_end))
            q, may_end = clamp(value, -32768, 32767), value != 0
            self.record(k, q, unfinished)
            self.plane.quantised[y[live], x[live], k] = q[live]
        self.plane.blocks[y[live], x[live]] = self.own.T[live]


def decode_ac(plane, forecast, reader, design):
    model = Model(plane, forecast, reader, design)
    for x, y, live in plane.steps(0):
        model.decode_blocks(x, y, live)
