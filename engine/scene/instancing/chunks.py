"""Which parts of a scene to merge into single meshes, which are then instanced.

A renderer pays about as much for one instance as for one shape inside a mesh, and nested instances cost as much as
all their innermost ones. So there are just two levels, and the best cut through the parts is the one with the fewest
merged shapes and instances together.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..scene import NONE, Kind, Scene

FEW = 200_000
"""Up to so many shapes, each is an instance of its own, which can be picked, coloured and animated."""

_OVERHEAD = 200  # what one more mesh costs, in shapes
_LARGEST = 21  # as a power of two


@dataclass
class Cut:
    chunks: set[int]
    merged: int  # shapes in the chunks
    instances: int  # of chunks, and of the shapes outside them


def choose_cut(scene: Scene, whole_plants: bool = False) -> Cut:
    """With `whole_plants` the chunks are as large as is bearable, since levels of detail gain most on those."""
    if scene.root == 0 or (scene.shape_count <= FEW and not whole_plants):
        return Cut(set(), 0, scene.shape_count)
    drawn = scene.drawn
    own = [drawn[part] - sum(drawn[child] * n for child, n in scene.placed(part)) for part in range(len(drawn))]
    cuts = [_cut(scene, own, 1 << power) for power in range(_LARGEST, 2, -1)]
    best = min(cuts, key=lambda cut: cut.merged + cut.instances)
    if whole_plants:
        return next((cut for cut in cuts if cut.merged + cut.instances <= max(2_000_000, best.merged)), best)
    return best


def _cut(scene: Scene, own: list[int], largest: int) -> Cut:
    cut = Cut(set(), 0, 0)
    uses = [0] * scene.root + [1]
    for part in range(scene.root, -1, -1):
        size = scene.drawn[part]
        if size <= largest and (uses[part] - 1) * size > _OVERHEAD:
            cut.chunks.add(part)
            cut.merged += size + _OVERHEAD
            cut.instances += uses[part]
        elif uses[part]:
            cut.instances += uses[part] * own[part]
            for child, times in scene.placed(part):
                uses[child] += uses[part] * times
    return cut


def plants(records: np.ndarray, most: int = 64) -> list[np.ndarray]:
    """The shapes among the records, by the plant that they grow on. Many plants are grouped by where they stand."""
    roots = np.where(records["parent"] == NONE, np.arange(len(records)), records["parent"])
    while (higher := roots[roots]).tobytes() != roots.tobytes():
        roots = higher
    shapes = np.flatnonzero((records["kind"] <= Kind.STAND_IN) & (records["kind"] != Kind.PLANE))
    groups = roots[shapes]
    if len(np.unique(groups)) > most:
        places = np.nan_to_num(records["frame"][groups, :2, 3], posinf=0, neginf=0)
        side = int(most**0.5)
        cells = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() + 1e-9) * (side - 1e-3)
        groups = cells.astype(np.int64) @ (1, side)
    order = np.argsort(groups, kind="stable")
    return np.split(shapes[order], np.flatnonzero(np.diff(groups[order])) + 1) if len(shapes) else []


def select(records: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Some of the records, in their order, with parent links that point among them."""
    if len(rows) == len(records):
        return records
    moved = np.full(len(records) + 1, NONE, np.int32)
    moved[rows] = np.arange(len(rows))
    chosen = records.take(rows)
    chosen["parent"] = moved[chosen["parent"]]
    return chosen
