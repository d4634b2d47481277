"""Hashes of a scene's rows. They know things by their content, whatever numbers one scene has given them."""

from __future__ import annotations

import numpy as np

from .jit import njit
from .scene import Scene

FACTORS = np.random.default_rng(0).integers(1 << 62, size=32, dtype=np.uint64) * np.uint64(2) + np.uint64(1)


def hashed(rows: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    """64 bits for each row of an array, mixed with those of `start`."""
    width = rows.itemsize * int(np.prod(rows.shape[1:])) // 4
    words = np.ascontiguousarray(rows).view(np.uint32).reshape(len(rows), width)
    return _absorbed(np.zeros(len(rows), np.uint64) if start is None else start, words)


def of_looks(scene: Scene) -> np.ndarray:
    surfaces = hashed(scene.surfaces)
    return hashed(surfaces[scene.looks["back"]], surfaces[scene.looks["front"]])


def of_meshes(scene: Scene) -> np.ndarray:
    meshes = np.zeros(len(scene.meshes), np.uint64)
    for rows, name in ((scene.vertices, "vertex"), (scene.triangles, "triangle")):
        sums = np.append(np.uint64(0), np.cumsum(hashed(rows)))
        meshes += sums[scene.meshes[f"{name}_stop"]] - sums[scene.meshes[f"{name}_start"]]
    return meshes


@njit(inline="always")
def stirred(total: np.uint64) -> np.uint64:
    """Makes a hash of a sum of words times `FACTORS`."""
    total = (total ^ total >> np.uint64(32)) * FACTORS[-2]
    return total ^ total >> np.uint64(29)


@njit("u8[::1](u8[:], u4[:, :])", cache=True, nogil=True)
def _absorbed(hashes: np.ndarray, words: np.ndarray) -> np.ndarray:
    result = np.empty(len(hashes), np.uint64)
    for i in range(len(hashes)):
        total = hashes[i] + FACTORS[-1]
        for k in range(words.shape[1]):
            total += words[i, k] * FACTORS[k]
        result[i] = stirred(total)
    return result
