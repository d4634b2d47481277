"""The kernels that follow rays.

A batch takes the same slice of every emitter. Distant lamps all shine through the same faces, so its rays meet one band
of the scene, which stays in the processor's cache. Neighbouring rays find their first hits together, as a packet.

Batches and packets do not depend on the threads, and power is added up in whole numbers. So the result is the same
however the batches are shared out. At each surface a ray leaves the absorbed share of every channel, and takes all the
rest along one of the ways to scatter; so no power is ever made or lost by chance.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from . import pointers as c
from .embree import QUADRICS
from .emitters import BEAM, SPOT, Emitters
from .optics import DIFFUSE, SPECULAR, TRANSMISSION, TRANSPARENCY, Optics
from .pointers import call, inline, kernel, pointer
from .sampling import State, Vector, around, cells_of, draw, marks_of, scattering_state, start_rays, strip_of
from .world import Tables

MISS = -1
_MOST_PLOTS = 20_000  # that a nearly level ray crosses before it is given up
_MOST_PASSES = 1_000  # through the clear parts of textures
_COHERENT = 1 << 16  # RTC_RAY_QUERY_FLAG_COHERENT
_PACKET = (c.VALID + 2) * c.WIDEST  # words, with room to align it
_SCRATCH = 64 + c.CROSSINGS + c.CROSSING_SIZE * c.MOST_CROSSINGS + _PACKET


def scratch(channels: int = 0) -> np.ndarray:
    """The memory that one call of a kernel works in."""
    return np.zeros(_SCRATCH + 2 * (3 * channels + 4), np.int32)


@inline
def _query(memory: np.ndarray) -> int:
    """Lays out an RTCRayHit at the address it returns, RTCIntersectArguments at +128 and the context at +192."""
    address = (memory.ctypes.data + 15) // 16 * 16
    pointer(address + 128, np.int32)[1] = -1
    pointer(address + 128, np.int64)[1] = address + 192
    pointer(address + 192, np.int64)[0] = -1
    pointer(address, np.int32)[c.MASK] = -1
    return np.int64(address)  # type: ignore[return-value]


@inline
def _shoot(
    function: int, scene: int, at: int, x: float, y: float, z: float, d: Vector, near: float, far: float
) -> bool:
    ray = pointer(at, np.float32)
    ray[c.ORIGIN], ray[c.ORIGIN + 1], ray[c.ORIGIN + 2], ray[c.NEAR], ray[c.FAR] = x, y, z, near, far
    ray[c.DIRECTION], ray[c.DIRECTION + 1], ray[c.DIRECTION + 2] = d
    before = ray[c.FAR]
    call(function, (scene, at, at + 128))
    return bool(ray[c.FAR] < before)


@kernel
def _through_plots(function: int, scene: int, at: int, box: Any, plot: Any, o: Vector, d: Vector, far: float) -> float:
    """The first hit in a plot that repeats: the ray is cut into pieces, and each is shot at the copies it touches."""
    low, high = (box[2] - o[2]) / d[2], (box[5] - o[2]) / d[2]
    slack = 1e-5 * (abs(box[2]) + abs(box[5]) + plot[2] + plot[3])
    start, stop = max(min(low, high) - slack, 0.0), min(max(low, high) + slack, far)
    stride = min(plot[2] / abs(d[0]), plot[3] / abs(d[1]))
    context, numbers = pointer(at + 192, np.int32), pointer(at + 192, np.float32)
    for _ in range(_MOST_PLOTS):
        if not start <= stop:
            break
        x, y, z = o[0] + start * d[0], o[1] + start * d[1], o[2] + start * d[2]
        whole = best = min(stride, stop - start)
        x1, y1, crossed, found = x + whole * d[0], y + whole * d[1], context[c.CROSSED], False
        for i in range(math.ceil((min(x, x1) - box[3]) / plot[2]), math.floor((max(x, x1) - box[0]) / plot[2]) + 1):
            for j in range(math.ceil((min(y, y1) - box[4]) / plot[3]), math.floor((max(y, y1) - box[1]) / plot[3]) + 1):
                if _shoot(
                    function, scene, at, x - i * plot[2], y - j * plot[3], z, d, 0.0, best if found else best + slack
                ):
                    best, found = np.float64(pointer(at, np.float32)[c.FAR]), True
        for k in range(crossed, context[c.CROSSED]):
            place = c.CROSSINGS + c.CROSSING_SIZE * k + 1
            numbers[place] = start + numbers[place] if numbers[place] <= whole else math.nan
        if found:
            return start + best
        start += stride
    return math.inf


@inline
def _owner(w: Tables, hit: Any, width: int) -> tuple[int, int]:
    """The primitive that Embree has hit, and the instance that it is in or MISS."""
    group = max(hit[c.INSTANCE * width], 0)
    primitive = w.firsts[group, hit[c.GEOMETRY * width]] + hit[c.PRIMITIVE * width]
    return primitive, w.firsts[group, QUADRICS + 1] + hit[c.INSTANCE_INDEX * width] if group else MISS


@inline
def _first_hit(w: Tables, at: int, o: Vector, d: Vector, far: float, is_shot: bool) -> tuple[int, int, float, Vector]:
    """The primitive, the account, the distance, and a vector out of the front of the surface."""
    primitive, account, normal = MISS, MISS, (0.0, 0.0, 0.0)
    for i in range(len(w.planes)):
        x, y, z = w.planes[i, 0], w.planes[i, 1], w.planes[i, 2]
        t = (w.planes[i, 3] - x * o[0] - y * o[1] - z * o[2]) / (x * d[0] + y * d[1] + z * d[2])
        if 0 < t < far:
            primitive, far, normal = len(w.primitives) - len(w.planes) + i, t, (x, y, z)
    ray, hit = pointer(at, np.float32), pointer(at, np.int32)
    pointer(at + 192, np.int32)[c.CROSSED] = 0
    # A shape that lies on a plane is in front of it.
    reach, t = far * (1 + 1e-6), math.inf
    if is_shot:
        t = np.float64(ray[c.FAR]) if ray[c.FAR] < np.float32(reach) else math.inf
    elif len(w.plot):
        box, plot = pointer(w.box.ctypes.data, np.float64), pointer(w.plot.ctypes.data, np.float64)
        t = _through_plots(w.intersect, w.handle, at, box, plot, o, d, reach)
    elif _shoot(w.intersect, w.handle, at, o[0], o[1], o[2], d, 0.0, reach):
        t = np.float64(ray[c.FAR])
    if t < math.inf:
        far, (primitive, i) = t, _owner(w, hit, 1)
        x, y, z = np.float64(ray[c.NORMAL]), np.float64(ray[c.NORMAL + 1]), np.float64(ray[c.NORMAL + 2])
        normal = x, y, z  # type: ignore[assignment]
        if i != MISS:
            account, m = w.instances[i], w.normals
            normal = (
                m[i, 0, 0] * x + m[i, 0, 1] * y + m[i, 0, 2] * z,
                m[i, 1, 0] * x + m[i, 1, 1] * y + m[i, 1, 2] * z,
                m[i, 2, 0] * x + m[i, 2, 1] * y + m[i, 2, 2] * z,
            )
    if primitive != MISS and account == MISS:
        account = w.primitives[primitive, 0]
    return primitive, account, far, normal


@inline
def _opacity(w: Tables, optics: Optics, surface: int, primitive: int, at: int) -> float:
    if primitive >= len(w.places) or math.isnan(w.places[primitive, 0, 0]):
        return 1.0
    ray, p, index = pointer(at, np.float32), w.places, optics.images[surface, 0]
    for k in range(2):
        place = (
            p[primitive, 0, k] * (1 - ray[c.U] - ray[c.V])
            + p[primitive, 1, k] * ray[c.U]
            + p[primitive, 2, k] * ray[c.V]
        )
        size = optics.images[surface, 1 + k]
        index += (
            int(math.floor(place * optics.tiling[surface, k] * size)) % size * (optics.images[surface, 1] if k else 1)
        )
    return float(optics.alpha[index] / 255)


@kernel
def _highlight(d: Vector, n: Vector, shininess: float, u: float, v: float) -> tuple[Vector, float]:
    """A direction of Phong's lobe, and its weight in Neumann's (1999) form. What points inwards is absorbed."""
    arriving = -(d[0] * n[0] + d[1] * n[1] + d[2] * n[2])
    x, y, z = d[0] + 2 * arriving * n[0], d[1] + 2 * arriving * n[1], d[2] + 2 * arriving * n[2]
    x, y, z = around(x, y, z, v ** (1 / (shininess + 1)), u)
    leaving = x * n[0] + y * n[1] + z * n[2]
    return (x, y, z), (shininess + 2) / (shininess + 1) * leaving / max(leaving, arriving) if leaving > 0 else 0.0


@kernel
def _fresnel(cosine: float, ratio: float) -> tuple[float, float]:
    """The mirrored share of unpolarized light, and the rest's cosine. `ratio` is the index here over that beyond."""
    square = 1 - ratio * ratio * (1 - cosine * cosine)
    if square <= 0:
        return 1.0, 0.0
    beyond = math.sqrt(square)
    s, p = (ratio * cosine - beyond) / (ratio * cosine + beyond), (cosine - ratio * beyond) / (cosine + ratio * beyond)
    return (s * s + p * p) / 2, beyond


@inline
def _follow(
    w: Tables,
    optics: Optics,
    lamps: Emitters,
    lamp: int,
    start: tuple[Vector, Vector, State, bool],
    depth: int,
    tally: np.ndarray,
    is_shared: bool,
    at: int,
    spare: int,
) -> None:
    """One ray from its origin, direction and state to its end. The query at `at` may hold its first hit already."""
    (o, d, state, is_shot), count = start, lamps.power.shape[1]
    ways, power = pointer(spare, np.float64), pointer(spare + 32, np.float64)
    gone = pointer(spare + 32 + 8 * count, np.int64)
    context, numbers = pointer(at + 192, np.int32), pointer(at + 192, np.float32)
    ledger, stride = np.int64(tally.ctypes.data), 8 * tally.shape[1]
    floor = 0.0
    for k in range(count):
        power[k] = lamps.power[lamp, k]
        floor += lamps.least[lamp] * power[k]

    fate, scatterings, passes, before, nudge = count, 0, 0, MISS, 0.0
    while passes < _MOST_PASSES:
        primitive, account, t, n = _first_hit(w, at, o, d, math.inf, is_shot)
        is_shot = False
        for i in range(context[c.CROSSED]):
            place = c.CROSSINGS + c.CROSSING_SIZE * i
            sensor, cosine = w.primitives[context[place], 1], numbers[place + 2]
            if numbers[place + 1] <= t * (1 + 1e-5) and (cosine > 0 or w.sensors[sensor, 1]):
                entry = ledger + stride * w.primitives[context[place], 0]
                c.add(entry, 1, is_shared)
                weight = abs(cosine) ** w.sensors[sensor, 0]
                for k in range(count):
                    c.add(entry + 8 + 8 * k, np.int64(power[k] * weight), is_shared)
        if primitive == MISS:
            fate = 0
            break
        facing = n[0] * d[0] + n[1] * d[1] + n[2] * d[2]
        surface = optics.sides[w.primitives[primitive, 1], int(facing > 0)]
        # Rounding can leave a ray behind the flat face that it has just left.
        clear = primitive == before and t < 1000 * nudge and pointer(at, np.int32)[c.GEOMETRY] != QUADRICS
        if optics.images[surface, 0] >= 0:
            state, u, v = draw(state)
            clear |= u > _opacity(w, optics, surface, primitive, at)

        scale = math.copysign(1 / math.sqrt(n[0] * n[0] + n[1] * n[1] + n[2] * n[2]), -facing)
        nx, ny, nz = n[0] * scale, n[1] * scale, n[2] * scale
        way, total, mirrored, gloss, is_bent = TRANSPARENCY, 0.0, d, 0.0, False
        if clear:
            passes += 1
        else:
            entry, s = ledger + stride * account, optics.shares
            c.add(entry, 1, is_shared)
            ways[0] = ways[1] = ways[2] = ways[3] = 0.0
            ratio, cosine, glare, beyond = optics.ior[surface], abs(facing * scale), 0.0, 0.0
            if ratio != 1:
                ratio = ratio if facing > 0 else 1 / ratio
                glare, beyond = _fresnel(cosine, ratio)
            if optics.glossy[surface]:
                state, u, v = draw(state)
                mirrored, gloss = _highlight(d, (nx, ny, nz), optics.shininess[surface], u, v)
                for k in range(count):
                    if s[surface, SPECULAR, k] > 0:
                        rest = 1 - s[surface, DIFFUSE, k] - s[surface, TRANSMISSION, k] - s[surface, TRANSPARENCY, k]
                        gloss = min(gloss, rest / s[surface, SPECULAR, k])
            for k in range(count):
                back = power[k] * (s[surface, DIFFUSE, k] + gloss * s[surface, SPECULAR, k])
                through = power[k] * (s[surface, TRANSMISSION, k] + s[surface, TRANSPARENCY, k])
                if glare > 0:
                    turned = power[k] * s[surface, TRANSPARENCY, k] * glare
                    back, through = back + turned, through - turned
                c.add(entry + 8 + 8 * k, np.int64(power[k] - back - through), is_shared)
                if back + through > 0:
                    c.add(entry + 8 + 8 * (count + k), np.int64(back), is_shared)
                    c.add(entry + 8 + 8 * (2 * count + k), np.int64(through), is_shared)
                    total += back + through
                    for i in range(4):
                        ways[i] += power[k] * s[surface, i, k]
            ways[SPECULAR] *= gloss
            if total == 0:
                fate = MISS
                break
            state, u, v = draw(state)
            way, u = DIFFUSE, u * total
            while way < TRANSPARENCY and u >= ways[way]:
                u -= ways[way]
                way += 1
            for k in range(count):
                power[k] *= s[surface, way, k] * (gloss if way == SPECULAR else 1.0) * total / ways[way]
            if way == TRANSPARENCY and ratio != 1:
                state, u, _ = draw(state)
                way, keep, push = (SPECULAR, 1.0, 2 * cosine) if u < glare else (way, ratio, ratio * cosine - beyond)
                mirrored = keep * d[0] + push * nx, keep * d[1] + push * ny, keep * d[2] + push * nz
                is_bent = True
            scatterings += 1
            if scatterings > depth or total < floor:
                break

        x, y, z = o[0] + t * d[0], o[1] + t * d[1], o[2] + t * d[2]
        nudge = max(4e-7 * (max(abs(x), abs(y), abs(z)) + t) + 1e-15, 2 * nudge if primitive == before and clear else 0)
        side = nudge if way <= SPECULAR else -nudge
        o, before = (x + side * nx, y + side * ny, z + side * nz), primitive
        if way == SPECULAR or is_bent:
            d = mirrored
        elif way != TRANSPARENCY:
            state, u, _ = draw(state)
            d = around(nx, ny, nz, math.sqrt(v) if way == DIFFUSE else -math.sqrt(v), u)
        if not abs(o[0] + o[1] + o[2] + d[0] + d[1] + d[2]) < 1e17:
            break
    if fate != MISS:
        for k in range(count):
            gone[fate + k] += np.int64(power[k])


@kernel
def _shoot_packet(w: Tables, at: int, packet: int, size: int, is_coherent: bool) -> int:
    """Finds the first hits of a packet's first rays. Gives a bit for each ray that has to be shot again by itself."""
    if len(w.plot):
        return -1
    ray, words, width = pointer(packet, np.float32), pointer(packet, np.int32), w.width
    for lane in range(width):
        ray[c.FAR * width + lane], words[c.VALID * width + lane] = math.inf, -(lane < size)
        words[c.MASK * width + lane], words[c.LANE_BIT * width + lane] = -1, 1 << lane
    arguments, context = pointer(at + 128, np.int32), pointer(at + 192, np.int32)
    arguments[0], context[c.SENSING] = _COHERENT * is_coherent, 0
    call(w.intersect_packet, (packet + 4 * c.VALID * width, w.handle, packet, at + 128))
    arguments[0] = 0
    return int(context[c.SENSING])


@inline
def _unpack(packet: int, width: int, lane: int, at: int) -> tuple[Vector, Vector]:
    """Copies one ray's hit into the query, and gives its origin and direction."""
    ray, words, query = (
        pointer(packet + 4 * lane, np.float32),
        pointer(packet + 4 * lane, np.int32),
        pointer(at, np.int32),
    )
    query[c.FAR] = words[c.FAR * width]
    for field in range(c.NORMAL, c.INSTANCE_INDEX + 1):
        query[field] = words[field * width]
    return c.get(ray, c.ORIGIN * width, width), c.get(ray, c.DIRECTION * width, width)


@inline
def _swallower(w: Tables, optics: Optics, hit: Any, width: int) -> int:
    """The account of the black shape that a ray of a packet has hit, or MISS if the shape is not black."""
    primitive, instance = _owner(w, hit, width)
    if not optics.black[w.primitives[primitive, 1]]:
        return MISS
    account = MISS if instance == MISS else w.instances[instance]
    return w.primitives[primitive, 0] if account == MISS else account


@inline
def _swallow(lamps: Emitters, lamp: int, rays: int, tally: np.ndarray, account: int, is_shared: bool) -> None:
    if rays:
        entry = np.int64(tally.ctypes.data) + 8 * tally.shape[1] * account
        c.add(entry, rays, is_shared)
        for k in range(lamps.power.shape[1]):
            c.add(entry + 8 + 8 * k, rays * np.int64(lamps.power[lamp, k]), is_shared)


@kernel
def trace(
    w: Tables,
    optics: Optics,
    lamps: Emitters,
    batch: tuple[int, int],
    seed: int,
    depth: int,
    tally: np.ndarray,
    is_shared: bool,
    memory: np.ndarray,
) -> None:
    """Follow the rays of a batch, given as its number and the number of batches.

    A row of `tally` is an account: the hits, then the absorbed (or sensed), reflected and transmitted power by channel.
    Its last row takes the power that escaped, and the power that was given up. Other threads may be adding to it
    if it `is_shared`.
    """
    count, width = lamps.power.shape[1], w.width
    at, spare = _query(memory), np.int64(memory.ctypes.data) + 4 * _SCRATCH
    packet = (spare - 4 * _PACKET + 63) // 64 * 64
    ray, gone = pointer(packet, np.float32), pointer(spare + 32 + 8 * count, np.int64)
    for lamp in range(len(lamps.kinds)):
        kind, rays = lamps.kinds[lamp], lamps.starts[lamp + 1] - lamps.starts[lamp]
        packets, strip, missed = -(-rays // c.WIDEST), (0, 0, np.uint64(0)), 0
        # Rays that end at once are only counted: those that miss, and those that one black shape swallows in a row.
        marks, swallower, swallowed = np.uint64(0), MISS, 0
        number = batch[0] * packets // batch[1] * c.WIDEST
        stop = min((batch[0] + 1) * packets // batch[1] * c.WIDEST, rays)
        while number < stop:
            if number >= strip[1]:
                strip, marks = strip_of(lamps, lamp, number, seed), marks_of(lamps, lamp, number)
            size = min(width, min(stop, strip[1]) - number)
            if not marks & cells_of(strip, number, size):
                missed, number = missed + size, number + size
                continue
            start_rays(lamps, lamp, strip, number, size, ray, width)
            again = _shoot_packet(w, at, packet, size, kind in (BEAM, SPOT))
            for lane in range(size):
                is_shot = not again >> lane & 1
                if is_shot and not len(w.planes):
                    if ray[c.FAR * width + lane] == math.inf:
                        missed += 1
                        continue
                    account = _swallower(w, optics, pointer(packet + 4 * lane, np.int32), width)
                    if account != MISS:
                        if account != swallower:
                            _swallow(lamps, lamp, swallowed, tally, swallower, is_shared)
                            swallower, swallowed = account, 0
                        swallowed += 1
                        continue
                o, d = _unpack(packet, width, lane, at)
                start = o, d, scattering_state(strip, number + lane, kind), is_shot
                _follow(w, optics, lamps, lamp, start, depth, tally, is_shared, at, spare)
            number += size
        _swallow(lamps, lamp, swallowed, tally, swallower, is_shared)
        for k in range(count):
            gone[k] += missed * np.int64(lamps.power[lamp, k])
    for k in range(2 * count):
        c.add(np.int64(tally.ctypes.data) + 8 * (tally.shape[1] * (len(tally) - 1) + 1 + k), gone[k], is_shared)


@kernel
def cast(w: Tables, rays: np.ndarray, hits: np.ndarray, memory: np.ndarray) -> None:
    """For rows of origin, unit direction and reach: the distance (infinite on a miss), account, and facing normal."""
    at = _query(memory)
    for i in range(len(rays)):
        o, d = (rays[i, 0], rays[i, 1], rays[i, 2]), (rays[i, 3], rays[i, 4], rays[i, 5])
        primitive, account, t, n = _first_hit(w, at, o, d, rays[i, 6], False)
        scale = math.copysign(
            1 / math.sqrt(n[0] * n[0] + n[1] * n[1] + n[2] * n[2]), -n[0] * d[0] - n[1] * d[1] - n[2] * d[2]
        )
        hits[i, 0], hits[i, 1] = math.inf if primitive == MISS else t, account
        hits[i, 2], hits[i, 3], hits[i, 4] = n[0] * scale, n[1] * scale, n[2] * scale
