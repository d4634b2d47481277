"""The vertices of each axis, and what it would cost to leave one out (Ong 2015, sections 5.1 and 5.2.3).

An axis's vertices form a binary hierarchy by their numbers: vertex i, whose lowest set bit is b, is the middle of the
span from i - b to i + b. Leaving it out costs the area between that span and its chord (equations 5.1, 5.5, 5.6).
Running sums of the surveyor's terms give any span's area at once, and a growing axis only appends to them (5.2 to 5.4).
"""

from __future__ import annotations

import numpy as np

from ..jit import njit
from ..pieces import spread
from .axes import Axes, Chains
from .register import grown

_SPAN = np.dtype([("start", "i8"), ("segments", "i4"), ("room", "i4")])


class Polylines:
    """An axis has a span of the arrays. When it outgrows that, it moves to their end, into one twice as long."""

    def __init__(self, axes: Axes) -> None:
        self.axes, self.spans = axes, np.zeros(len(axes.segments), _SPAN)  # by head
        self.tubes = np.empty(0, np.int32)  # the segment that starts at each vertex
        self.vertices = np.empty((0, 4))  # x, y, z, radius
        self.sums = np.empty((0, 5))  # up to each vertex: the surveyor's terms in three planes, length, silhouette
        self.areas = np.empty(0)  # the cost of leaving out each vertex; infinite at the ends of an axis
        self.computed = 0  # sums and areas that the last update had to compute
        self._used = 0

    def follow(self, chains: Chains) -> None:
        """Computes only at vertices that are new or have moved, and above them."""
        needed, had = np.diff(chains.starts) + 1, self.spans["room"][chains.heads]
        rooms = np.where(had, 2 * needed, needed) * (needed > had)
        if (size := self._used + int(rooms.sum())) > len(self.areas):
            self.tubes, self.vertices, self.sums, self.areas = (
                grown(each[: self._used], 2 * size) for each in self._arrays
            )
        register = self.axes.register
        _move(self._arrays, self.spans, chains.heads, rooms, self._used)
        self.computed = _update(
            self._arrays, self.spans, chains[:3], self.axes.segments, register.entries, register.records
        )
        self._used = size

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.tubes, self.vertices, self.sums, self.areas

    def ends(self, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last vertex of some axes."""
        spans = self.spans.take(heads)
        return spans["start"], spans["start"] + spans["segments"]

    def tubes_of(self, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The segments of some axes, end to end, and how many each has."""
        bases, tips = self.ends(heads)
        axes, steps = spread(counts := tips - bases)
        return self.tubes[bases[axes] + steps], counts

    def chord_area(self, first: int, last: int) -> float:
        """The area between the polyline from one vertex to another and its chord: the largest of three planes."""
        return float(_chord_area(self.vertices, self.sums, first, last))


@njit(cache=True, nogil=True)
def _move(arrays: tuple[np.ndarray, ...], spans: np.ndarray, heads: np.ndarray, rooms: np.ndarray, used: int) -> None:
    _, v, sums, areas = arrays
    for axis in range(len(heads)):
        span = spans[heads[axis]]
        if rooms[axis]:
            for i in range(span.segments + 1 if span.room else 0):
                for column in range(4):
                    v[used + i, column] = v[span.start + i, column]
                for column in range(5):
                    sums[used + i, column] = sums[span.start + i, column]
                areas[used + i] = areas[span.start + i]
            span.start, span.room, used = used, rooms[axis], used + rooms[axis]


@njit(cache=True, nogil=True)
def _chord_area(v: np.ndarray, sums: np.ndarray, first: int, last: int) -> float:
    area = 0.0
    for x in range(3):
        y = (x + 1) % 3
        area = max(area, abs(sums[last, x] - sums[first, x] + v[last, x] * v[first, y] - v[last, y] * v[first, x]) / 2)
    return area


@njit(cache=True, nogil=True)
def _update(
    arrays: tuple[np.ndarray, ...],
    spans: np.ndarray,
    chains: tuple[np.ndarray, ...],
    segments: np.ndarray,
    entries: np.ndarray,
    records: np.ndarray,
) -> int:
    (tubes, v, sums, areas), (heads, starts, chained) = arrays, chains
    vertex, computed = np.empty(4), 0
    for axis in range(len(heads)):
        span, first, last = spans[heads[axis]], starts[axis], starts[axis + 1] - starts[axis]
        at, clean = span.start, span.segments + 1 if span.segments else 0
        for i in range(last + 1):
            slot = chained[first + max(i - 1, 0)]
            tube = records[entries[slot].row]
            for x in range(3):
                vertex[x] = tube.frame[x, 3] + float(tube.frame[x, 2]) * tube.size[2] if i else tube.frame[x, 3]
            # A joint gets the mean of the two radii that meet there; so an axis starts with its own, not its bearer's.
            vertex[3] = segments[slot].top if i else segments[slot].base
            if i < last:
                tubes[at + i] = chained[first + i]
                vertex[3] = (vertex[3] + segments[tubes[at + i]].base) / 2
            for x in range(4):
                if i < clean and v[at + i, x] != vertex[x]:
                    clean = i
                v[at + i, x] = vertex[x]
        if clean <= last or last != span.segments:
            computed += _measure(v, sums, areas, at, min(clean, last + 1), last)
        span.segments = last
    return computed


@njit(cache=True, nogil=True)
def _measure(v: np.ndarray, sums: np.ndarray, areas: np.ndarray, at: int, clean: int, last: int) -> int:
    """Of the axis with the vertices from `at` to `at + last`, the first `clean` of which are as they were."""
    computed = 0
    for column in range(5):
        sums[at, column] = 0
    for i in range(at + max(clean, 1), at + last + 1):
        square = 0.0
        for x in range(3):
            y = (x + 1) % 3
            sums[i, x] = sums[i - 1, x] + v[i - 1, x] * v[i, y] - v[i - 1, y] * v[i, x]
            square += (v[i, x] - v[i - 1, x]) ** 2
        sums[i, 3] = sums[i - 1, 3] + np.sqrt(square)
        sums[i, 4] = sums[i - 1, 4] + np.sqrt(square) * (v[i, 3] + v[i - 1, 3])
        computed += 1
    areas[at] = areas[at + last] = np.inf
    bit = 1
    while bit < last:
        for middle in range(bit + max(clean - 2, 0) // (2 * bit) * 2 * bit, last, 2 * bit):
            low, high = at + middle - bit, at + min(middle + bit, last)
            # Thickness counts too: the silhouette that an even taper would add or lose.
            area = abs(sums[high, 4] - sums[low, 4] - (sums[high, 3] - sums[low, 3]) * (v[low, 3] + v[high, 3]))
            area = max(area, _chord_area(v, sums, low, high))
            # Signed areas cancel along an S, so a span costs no less than its halves.
            if bit > 1:
                area = max(area, areas[at + middle - bit // 2])
                half = bit // 2
                while half and middle + half >= last:
                    half //= 2
                if half:
                    area = max(area, areas[at + middle + half])
            areas[at + middle] = area
            computed += 1
        bit *= 2
    return computed
