"""Where a ray starts, and the numbers that decide its way. They depend only on the seed and the ray's own number.

An emitter is cut into strips. The rays of a strip form a lattice: they step evenly along it, and each of a ray's other
numbers steps by an irrational amount from one ray to the next. That leaves fewer gaps and clumps than chance does. Each
number of each strip has a random shift, so a ray by itself is as random as ever, and the result has no bias.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import emitters as e
from . import pointers as c
from .emitters import Emitters
from .pointers import inline, kernel
from .shadows import CELLS, cells_between, strip_index

Vector = tuple[float, float, float]
Strip = tuple[int, int, np.uint64]
"""The numbers within their emitter of the first ray in a strip and in the next, and the strip's random key."""
State = tuple[np.uint64, int, int]
"""A strip's key, a ray's place in the strip, and how many pairs of numbers it has drawn."""

# The steps of the first pairs of numbers, in 32 bits. Later ones are left to chance.
_STEPS = (np.sqrt([[2, 3], [7, 11], [13, 17], [19, 23]]) % 1 * 2**32).astype(np.uint64)
_GOLDEN = 0x9E3779B97F4A7C15


@inline
def _fraction(bits: np.uint64) -> Any:
    return (np.float64(np.uint32(bits)) + 0.5) / 2**32


@inline
def draw(state: State) -> tuple[State, Any, Any]:
    """Two numbers in (0, 1). What is random in them comes from the SplitMix64 generator."""
    key, place, drawn = state
    z = _mixed(key + np.uint64(drawn + 1) * np.uint64(_GOLDEN))
    if drawn < len(_STEPS):
        u, v = (z >> np.uint64(32)) + np.uint64(place) * _STEPS[drawn, 0], z + np.uint64(place) * _STEPS[drawn, 1]
    else:
        v = _mixed(z + np.uint64(place))
        u = v >> np.uint64(32)
    return (key, place, drawn + 1), _fraction(u), _fraction(v)


@inline
def _mixed(z: np.uint64) -> np.uint64:
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@kernel
def around(x: float, y: float, z: float, cosine: float, turn: float) -> Vector:
    """A direction at the given cosine from a unit vector. The basis is that of Duff and others (2017)."""
    sign = math.copysign(1.0, z)
    a = -1 / (sign + z)
    sine, b = math.sqrt(max(1 - cosine * cosine, 0.0)), x * y * a
    angle = np.float32(2 * math.pi * turn)
    p, q = sine * math.cos(angle), sine * math.sin(angle)
    return (
        p * (1 + sign * x * x * a) + q * b + cosine * x,
        p * sign * b + q * (sign + y * y * a) + cosine * y,
        -p * sign * x - q * y + cosine * z,
    )


@kernel
def _spot_cosine(u: float, inner: float, outer: float) -> float:
    """Full brightness inside the inner cone, then a smooth step down to the outer one, whose integral is inverted."""
    edge = (inner - outer) / 2
    u *= 1 - inner + edge
    if u >= edge:
        return inner + u - edge
    t, step = 0.5, 0.25
    for _ in range(24):
        t += step if t**3 * (2 - t) < u / edge else -step
        step /= 2
    return outer + t * (inner - outer)


@inline
def strip_of(lamps: Emitters, lamp: int, number: int, seed: int) -> Strip:
    rays, strips = lamps.starts[lamp + 1] - lamps.starts[lamp], lamps.strips[lamp]
    index = strip_index(number, rays, strips)
    first = index * rays // strips
    key = _mixed(_mixed(np.uint64(seed) + np.uint64(1)) + np.uint64(lamps.starts[lamp] + first))
    return first, (index + 1) * rays // strips, key


@inline
def marks_of(lamps: Emitters, lamp: int, number: int) -> Any:
    """Those of the strip that a ray is in."""
    rays = lamps.starts[lamp + 1] - lamps.starts[lamp]
    return lamps.marks[lamps.first_strips[lamp] + strip_index(number, rays, lamps.strips[lamp])]


@inline
def cells_of(strip: Strip, number: int, count: int) -> np.uint64:
    """Those in which some rays of a strip may start."""
    scale, place = CELLS / (strip[1] - strip[0]), number - strip[0]
    return cells_between(int(place * scale), min(int((place + count) * scale), CELLS - 1))


@inline
def _place(strip: Strip, rays: int, number: int) -> tuple[float, float]:
    """A ray's point in the unit square, which the strips tile."""
    first, last, key = strip
    along = _fraction(key >> np.uint64(32))
    across = _fraction(key + np.uint64(number - first) * np.uint64(_GOLDEN >> 32))
    return (number - first + along) * (1 / (last - first)), (first + across * (last - first)) * (1 / rays)


@kernel
def start_rays(lamps: Emitters, lamp: int, strip: Strip, number: int, count: int, ray: Any, width: int) -> None:
    """Write the origins and directions of `count` rays from `number` on into a packet of that width."""
    kind, rays = lamps.kinds[lamp], lamps.starts[lamp + 1] - lamps.starts[lamp]
    row = c.pointer(lamps.rows.ctypes.data + lamp * lamps.rows.strides[0], np.float64)
    corner, across, along = _vector(row, e.CORNER), _vector(row, e.ACROSS), _vector(row, e.ALONG)
    (x, y, z), first, second = _vector(row, e.AXIS), row[e.FIRST], row[e.SECOND]
    plane = first if kind == e.BEAM else -math.inf
    for lane in range(count):
        u, v = _place(strip, rays, number + lane)
        ox, oy = corner[0] + u * across[0] + v * along[0], corner[1] + u * across[1] + v * along[1]
        oz = corner[2] + u * across[2] + v * along[2]
        ahead = max(plane - ox * x - oy * y - oz * z, 0.0)
        c.put(ray, c.ORIGIN * width + lane, width, (ox + ahead * x, oy + ahead * y, oz + ahead * z))
    for lane in range(count):
        direction, state = (x, y, z), (strip[2], number + lane - strip[0], 0)
        if kind == e.SPOT:
            u, v = _place(strip, rays, number + lane)
            direction = around(x, y, z, _spot_cosine(v, first, second), u)
        elif kind == e.MEASURED:
            u, v = _place(strip, rays, number + lane)
            direction = _measured(c.pointer(lamps.tables.ctypes.data + 8 * int(first), np.float64), row, u, v)
        elif kind == e.PANEL:
            _, u, v = draw(state)
            direction = around(x, y, z, v ** (1 / (first + 2)), u)
        elif kind == e.SKY:
            direction = _from_sky(x, y, z, first, state)
        c.put(ray, c.DIRECTION * width + lane, width, direction)


@inline
def _vector(row: Any, at: int) -> Vector:
    return row[at], row[at + 1], row[at + 2]


@inline
def _cell(table: Any, start: int, count: int, share: float) -> tuple[int, float]:
    """Where running sums, from 0 at `start`, reach a share of their last: the cell, and how far into it."""
    low, high, wanted = start, start + count, share * table[start + count]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle] < wanted else (low, middle)
    return low - start, (wanted - table[low]) / (table[high] - table[low])


@kernel
def _measured(table: Any, row: Any, u: float, v: float) -> Vector:
    rings, sectors = int(table[0]), int(table[1])
    ring, down = _cell(table, 2, rings, v)
    sector, across = _cell(table, 3 + rings + ring * (sectors + 1), sectors, u)
    z = (1 - down) * math.cos(math.pi * ring / rings) + down * math.cos(math.pi * (ring + 1) / rings)
    sine, turn = math.sqrt(max(1 - z * z, 0.0)), math.pi * (2 * (sector + across) / sectors - 1)
    x, y = sine * math.cos(turn), sine * math.sin(turn)
    a, b, n = _vector(row, e.X_AXIS), _vector(row, e.Y_AXIS), _vector(row, e.AXIS)
    x, y, z = x * a[0] + y * b[0] + z * n[0], x * a[1] + y * b[1] + z * n[1], x * a[2] + y * b[2] + z * n[2]
    scale = 1 / math.sqrt(x * x + y * y + z * z)
    return x * scale, y * scale, z * scale


@kernel
def _from_sky(x: float, y: float, z: float, gradation: float, state: State) -> Vector:
    """A direction through a face with that normal. The zenith is 1 + `gradation` times as bright as the horizon."""
    while True:
        state, u, v = draw(state)
        dx, dy, dz = around(x, y, z, math.sqrt(v), u)
        state, u, v = draw(state)
        if u * (1 + gradation) <= 1 + gradation * abs(dz):
            return dx, dy, -abs(dz)


@inline
def scattering_state(strip: Strip, number: int, kind: int) -> State:
    """A ray's state once it has started. Its shifts are new, and its steps are those that the start has left over."""
    return _mixed(strip[2]), number - strip[0], 2 if kind == e.SKY else 1 if kind == e.PANEL else 0
