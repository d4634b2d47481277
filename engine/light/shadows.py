"""Where the rays of a beam can meet anything at all. The box around a scene is often mostly empty.

A few hundred blocks together hold all shapes. Their shadows on a beam's emitter mark the cells of its strips, and a
packet that starts in no marked cell escapes without being made or shot.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..scene.jit import njit
from .pointers import inline

CELLS = 64
"""Along a strip: the bits of one word."""
ALL = np.uint64(2**CELLS - 1)
_MOST_BLOCKS = 512
_MARGIN = 1e-4  # of the largest coordinate; rays are rounded to floats, and Embree's tests round too


def blocks_around(box: np.ndarray, outlines: Iterable[np.ndarray]) -> np.ndarray:
    """Lower and upper corners. Each outline has some points for each shape, whose box holds that shape."""
    size, counts = np.maximum(box[1] - box[0], 1e-30), np.ones(3, np.int64)
    while 2 * counts.prod() <= _MOST_BLOCKS:
        counts[np.argmax(size / counts)] *= 2
    blocks = np.full((counts.prod(), 2, 3), [[np.inf], [-np.inf]], np.float32)
    for points in outlines:
        _enclose(blocks, np.ascontiguousarray(points, np.float32), box[0], counts / size, counts)
    return blocks[(blocks[:, 0] <= blocks[:, 1]).all(axis=1)] + _MARGIN * np.abs(box).max() * np.array([[-1], [1]])


@njit(cache=True, nogil=True)
def _enclose(blocks: np.ndarray, points: np.ndarray, low: np.ndarray, scale: np.ndarray, counts: np.ndarray) -> None:
    for i in range(len(points)):
        cell = 0
        for x in range(3):
            at = (points[i, 0, x] - low[x]) * scale[x]
            cell = cell * counts[x] + (int(min(at, counts[x] - 1)) if at > 0 else 0)
        for k in range(points.shape[1]):
            for x in range(3):
                if points[i, k, x] < blocks[cell, 0, x]:
                    blocks[cell, 0, x] = points[i, k, x]
                if points[i, k, x] > blocks[cell, 1, x]:
                    blocks[cell, 1, x] = points[i, k, x]


@inline
def strip_index(number: int, rays: int, strips: int) -> int:
    return ((number + 1) * strips - 1) // rays


@inline
def cells_between(low: int, high: int) -> np.uint64:
    return ALL << np.uint64(low) & ALL >> np.uint64(CELLS - 1 - high)


@njit(cache=True, nogil=True, error_model="numpy")
def cast_shadows(blocks: np.ndarray, beams: np.ndarray, counts: np.ndarray, marks: np.ndarray) -> None:
    """A beam is a corner, two edges and a direction. Its counts are of rays, of strips, and of earlier `marks`."""
    for beam in range(len(beams)):
        rays, strips, start = counts[beam, 0], counts[beam, 1], counts[beam, 2]
        marks[start : start + strips] = 0
        for block in range(len(blocks)):
            left, right = _shadow(blocks, block, beams, beam, 1, CELLS)
            low, high = _shadow(blocks, block, beams, beam, 2, rays)
            if left <= right and low <= high:
                for strip in range(strip_index(low, rays, strips), strip_index(high, rays, strips) + 1):
                    marks[start + strip] |= cells_between(left, right)


@njit(cache=True, nogil=True, error_model="numpy")
def _shadow(blocks: np.ndarray, block: int, beams: np.ndarray, beam: int, edge: int, parts: int) -> tuple[int, int]:
    """The first and last of so many parts of an edge that a block shades."""
    middle = reach = whole = 0.0
    for x in range(3):
        y, z = (x + 1) % 3, (x + 2) % 3
        normal = beams[beam, 3 - edge, y] * beams[beam, 3, z] - beams[beam, 3 - edge, z] * beams[beam, 3, y]
        middle += normal * ((blocks[block, 0, x] + blocks[block, 1, x]) / 2 - beams[beam, 0, x])
        reach += abs(normal) * (blocks[block, 1, x] - blocks[block, 0, x]) / 2
        whole += normal * beams[beam, edge, x]
    low, high = (middle / whole - reach / abs(whole)) * parts, (middle / whole + reach / abs(whole)) * parts
    if not math.isfinite(low + high):
        return 0, parts - 1
    return int(min(max(low, 0), parts)), math.floor(min(max(high, -1), parts - 1))
