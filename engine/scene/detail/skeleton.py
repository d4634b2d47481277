"""The wood that is still drawn as axes at an error: which axes stay (Ong 2015, 5.1.3), and their tubes (5.2.3)."""

from __future__ import annotations

import numpy as np

from ..jit import njit
from ..scene import NONE, Flag
from .axes import Axes, bearer_of
from .drawn import Drawn
from .polylines import Polylines
from .register import Changes, Register
from .silhouette import COVER, Shade

_LOAD = np.dtype([("claim", "f8"), ("weight", "f8"), ("is_listed", "?"), ("is_stale", "?")], align=True)


class Skeleton:
    """A plant's axes, and the squared error up to which each is drawn as an axis: its weight.

    Beyond that, its wood is thinned like foliage. The weight is the ramification area, within two bounds. An axis stays
    while it claims as much as a thinned shape would, and a hair goes once it shows less than the squared error. Its
    weight is never below that of an axis that it bears.
    """

    def __init__(self, register: Register, shade: Shade) -> None:
        self.register, self.shade, self.axes = register, shade, Axes(register)
        self.lines, self.loads = Polylines(self.axes), np.zeros(len(register.entries), _LOAD)  # by head

    def follow(self, changes: Changes) -> tuple[np.ndarray, np.ndarray]:
        """Gives the axes that are new or have other segments, and the others that were weighed again."""
        chains, lines, entries = self.axes.follow(changes), self.lines, self.register.entries
        lines.follow(chains)
        # An axis has to claim as much as any other shape to be drawn by itself. Its more open end counts.
        bases, tips = lines.ends(chains.heads)
        claims = (self.shade.claims(lines.vertices.take(ends, 0), lines.sums[tips, 4]) for ends in (bases, tips))
        self.loads["claim"][chains.heads] = np.maximum(*claims)
        listed = _with_bearers(self.loads, self.axes.segments, chains.heads, chains.shaken)
        order = np.argsort(entries["row"][listed], kind="stable")[::-1]
        _weigh(self.loads, self.axes.segments, lines.spans, lines.tubes, lines.vertices, listed[order])
        return chains.heads, listed[len(chains.heads) :]

    def lost_at(self, heads: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """For some axes, at how many of some falling errors each does not stay."""
        return np.searchsorted(-(errors**2), -self.loads["weight"][heads])

    def stems(self, heads: np.ndarray, error: float, look_colors: np.ndarray) -> Drawn:
        """Of some axes, a tube from each vertex that stays to the next, as wide in all as those it replaces.

        Each stands for the segment in its middle.
        """
        lines, entries = self.lines, self.register.entries
        slots, frames, sizes, colors = _stems(
            heads,
            lines.spans,
            lines.tubes,
            lines.vertices,
            lines.areas,
            error**2,
            self.axes.segments,
            entries,
            look_colors,
        )
        stems = self.register.take(slots)
        stems["frame"], stems["size"], stems["flags"] = frames, sizes, Flag.BASE_OPEN | Flag.TOP_OPEN
        return Drawn(stems, colors, slots)


@njit(cache=True, nogil=True)
def ramification_area(v: np.ndarray, spans: np.ndarray, head: int, bearer: int) -> float:
    """Equation 5.7: the triangle between the bearer's base, and an axis's base and tip. Infinite without a bearer."""
    if bearer == NONE:
        return np.inf
    a, b, c, square = spans[head].start, spans[bearer].start, spans[head].start + spans[head].segments, 0.0
    for x in range(3):
        y = (x + 1) % 3
        square += ((v[b, x] - v[a, x]) * (v[c, y] - v[a, y]) - (v[b, y] - v[a, y]) * (v[c, x] - v[a, x])) ** 2
    return float(np.sqrt(square) / 2)


@njit(cache=True, nogil=True)
def _with_bearers(loads: np.ndarray, segments: np.ndarray, heads: np.ndarray, shaken: np.ndarray) -> np.ndarray:
    """The heads, then those of the shaken segments' axes, and of all that bear any. The first two sorts are stale."""
    listed, count, done = np.empty(len(loads), np.int32), 0, 0
    for slots in (heads, shaken):
        for slot in slots:
            load = loads[segments[slot].head]
            if not load.is_listed:
                load.is_listed = load.is_stale = True
                listed[count], count = segments[slot].head, count + 1
    while done < count:
        bearer, done = bearer_of(segments, listed[done]), done + 1
        if bearer != NONE and not loads[bearer].is_listed:
            loads[bearer].is_listed, listed[count], count = True, bearer, count + 1
    return listed[:count]


@njit(cache=True, nogil=True)
def _weigh(
    loads: np.ndarray, segments: np.ndarray, spans: np.ndarray, tubes: np.ndarray, v: np.ndarray, heads: np.ndarray
) -> None:
    """Each axis comes before its bearer, which it makes stale if it was or has become the heaviest there."""
    for head in heads:
        load, bearer = loads[head], bearer_of(segments, head)
        if load.is_stale:
            weight = max(0.0, load.claim / COVER, min(ramification_area(v, spans, head, bearer), load.claim))
            for at in range(spans[head].start, spans[head].start + spans[head].segments):
                other = segments[tubes[at]].first
                while other != NONE:
                    if other != segments[tubes[at]].heir:
                        weight = max(weight, loads[other].weight)
                    other = segments[other].next
            if bearer != NONE and weight != load.weight and max(weight, load.weight) >= loads[bearer].weight:
                loads[bearer].is_stale = True
            load.weight = weight
        load.is_listed = load.is_stale = False


@njit(cache=True, nogil=True, inline="always")
def _distance(v: np.ndarray, a: int, b: int) -> float:
    return float(np.sqrt((v[b, 0] - v[a, 0]) ** 2 + (v[b, 1] - v[a, 1]) ** 2 + (v[b, 2] - v[a, 2]) ** 2))


@njit(cache=True, nogil=True)
def _stems(
    heads: np.ndarray,
    spans: np.ndarray,
    tubes: np.ndarray,
    v: np.ndarray,
    areas: np.ndarray,
    least: float,
    segments: np.ndarray,
    entries: np.ndarray,
    look_colors: np.ndarray,
) -> tuple[np.ndarray, ...]:
    most = 0
    for head in heads:
        most += spans[head].segments
    slots, frames = np.empty(most, np.int32), np.empty((most, 3, 4), np.float32)
    sizes, colors, count = np.empty((most, 3), np.float32), np.empty((most, 4), np.float32), 0
    for head in heads:
        low, total, red, green, blue = spans[head].start, 0.0, 0.0, 0.0, 0.0
        for high in range(low + 1, low + spans[head].segments + 1):
            tube, look = segments[tubes[high - 1]], entries[tubes[high - 1]].look
            area = _distance(v, high - 1, high) * (tube.base + tube.top)
            total, red = total + area, red + area * look_colors[look, 0]
            green, blue = green + area * look_colors[look, 1], blue + area * look_colors[look, 2]
            if areas[high] < least:
                continue
            length = _distance(v, low, high)
            if total > 0 and length > 0:
                widen = min(total / max((v[low, 3] + v[high, 3]) * length, 1e-30), 2)
                sizes[count, 0], sizes[count, 1], sizes[count, 2] = v[low, 3] * widen, v[high, 3] * widen, length
                colors[count, 0], colors[count, 1], colors[count, 2] = red / total, green / total, blue / total
                colors[count, 3], slots[count] = 1, tubes[(low + high - 1) // 2]
                for x in range(3):
                    frames[count, x, 2], frames[count, x, 3] = (v[high, x] - v[low, x]) / length, v[low, x]
                _complete(frames, count)
                count += 1
            low, total, red, green, blue = high, 0.0, 0.0, 0.0, 0.0
    return slots[:count], frames[:count], sizes[:count], colors[:count]


@njit(cache=True, nogil=True, inline="always")
def _complete(frames: np.ndarray, i: int) -> None:
    """Give a frame x and y axes to go with its z axis."""
    x, y, z = frames[i, 0, 2], frames[i, 1, 2], frames[i, 2, 2]
    sign = 1.0 if z >= 0 else -1.0
    a = -1 / (sign + z)
    frames[i, 0, 0], frames[i, 1, 0], frames[i, 2, 0] = 1 + sign * x * x * a, sign * x * y * a, -sign * x
    frames[i, 0, 1], frames[i, 1, 1], frames[i, 2, 1] = x * y * a, sign + y * y * a, -y
