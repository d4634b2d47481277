"""What is small, leaves and lost twigs alike, is thinned, not dropped: one shape stands for a run of its neighbours.

A batch holds shapes that appeared together, and their runs at every level. A run knows only sums, so a shape that
disappears is taken out of each level in constant time, and the shapes that are shown stay in their places.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..extent import boxes, span, unit_boxes
from ..jit import njit
from ..palette import group_looks, look_colors
from ..pieces import stretches
from ..scene import NONE, Flag, Kind, Scene
from .drawn import Drawn, Level
from .register import Register
from .silhouette import COVER, LEAST_CLAIM, Patches, Shade, flattened

_OPEN = int(Flag.BASE_OPEN | Flag.TOP_OPEN)


class Measures:
    """Some of a plant's records, and how large they are."""

    def __init__(self, scene: Scene, register: Register, slots: np.ndarray) -> None:
        self.register, self.slots, self.records = register, slots, register.take(slots)
        used, self.records["look"] = np.unique(self.records["look"], return_inverse=True)
        surfaces, looks = np.unique(scene.looks[used].view(np.int32), return_inverse=True)
        self.scene = replace(
            scene, looks=looks.astype(np.int32).view(scene.looks.dtype), surfaces=scene.surfaces[surfaces]
        )
        self.centres, halves = boxes(scene, self.records)
        self.low, self.high = span(self.centres, halves)
        self.size = float(np.linalg.norm(self.high - self.low))
        self.patches = Patches(scene, self.records)
        kind = self.records["kind"]
        drawn = (kind <= Kind.STAND_IN) & np.isfinite((self.centres + halves) @ np.ones(3, np.float32))
        self.unmeasured = drawn & (kind > Kind.MESH) & (kind != Kind.STAND_IN)
        self.visible = self.unmeasured | drawn & (self.patches.areas > 0)


@dataclass(eq=False)
class Runs:
    """A batch at one level. A shape that is large enough is a run by itself."""

    error: float
    of_shape: np.ndarray  # or NONE for one that is drawn as part of an axis
    shown: np.ndarray  # for each run the shape that stands for it, or NONE once it is empty
    counts: np.ndarray
    sums: np.ndarray  # for each run its area, and its area times red, green and blue
    factor: float


class Batch:
    def __init__(self, measures: Measures, shade: Shade, lost_at: np.ndarray) -> None:
        """`lost_at` has for each slot the number of levels at which it is no part of an axis that stays."""
        scene, records, centres = measures.scene, measures.records, measures.centres
        # Neighbours in this order are alike, and near each other.
        strata = group_looks(scene, 4)[1][records["look"]] * len(Kind) + records["kind"]
        strata += np.where(records["kind"] == Kind.STAND_IN, records["ref"] * (strata.max(initial=0) + 1), 0)
        order = np.argsort(strata << 30 | _morton((np.nan_to_num(centres) - measures.low) / max(measures.size, 1e-30)))
        order = order[measures.visible[order]]
        records = records.take(order)

        self.register, self.slots = measures.register, measures.slots[order]  # NONE for a shape that has left
        self.live = len(order)
        self.areas, self.centres = measures.patches.areas[order], centres[order]
        self.colors = look_colors(scene)[records["look"]]
        self.flat = flattened(scene, records)
        corners, shapes = unit_boxes(scene, self.flat)
        self.middles = corners.mean(axis=1).take(shapes, 0) * stretches(self.flat)
        self.claims = shade.claims(self.centres, self.areas)
        self.claims[measures.unmeasured[order]] = np.inf
        self.strata, self.lost_at = strata[order], lost_at[self.slots]
        self.levels: list[Runs] = []  # coarsest first

    def add_level(self, error: float, factor: float) -> Runs:
        """`factor` scales the area that each shape which is shown gains from the rest of its run."""
        target, lost = COVER * error**2, self.lost_at > len(self.levels)
        of_shape, shown, counts, sums = _runs(lost, self.strata, self.claims, self.areas, self.colors, target)
        self.levels.append(Runs(error, of_shape, shown, counts, sums, factor))
        return self.levels[-1]

    def draw(self, runs: Runs, which: np.ndarray | None = None) -> Drawn:
        """The records of all of a level's runs, or of some."""
        which = np.arange(len(runs.shown)) if which is None else which
        slots = self.slots[runs.shown[which]]
        made, colors = self.register.take(slots), np.empty((len(which), 4), np.float32)
        _enlarge(
            (made, colors),
            (self.flat, self.middles, self.centres),
            (self.areas, self.claims, self.colors),
            (which, runs.shown, runs.counts, runs.sums),
            runs.error,
            runs.factor,
        )
        return Drawn(made, colors, slots)

    def remove(self, gone: np.ndarray, levels: list[Level]) -> float:
        """Takes out some of its shapes, whose own records the levels have dropped. Gives their area."""
        self.slots[gone], self.live = NONE, self.live - len(gone)
        for runs, level in zip(self.levels, levels, strict=True):
            touched = _remove(
                gone, self.slots, self.areas, self.colors, runs.of_shape, runs.shown, runs.counts, runs.sums
            )
            if len(touched):
                level.put(self.draw(runs, touched))
        return float(self.areas[gone].sum())

    def dissolve(self, levels: list[Level]) -> np.ndarray:
        """Takes its records out of the levels, and gives the shapes that it still held."""
        for runs, level in zip(self.levels, levels, strict=True):
            level.drop(self.slots[runs.shown[runs.shown != NONE]])
        return self.slots[self.slots != NONE]


@njit(cache=True, nogil=True)
def _runs(
    lost: np.ndarray, strata: np.ndarray, claims: np.ndarray, areas: np.ndarray, colors: np.ndarray, target: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    of_shape, halves = np.full(len(lost), NONE, np.int32), np.zeros(len(lost))
    count, run, stratum, claimed = 0, NONE, NONE, 0.0
    for i in range(len(lost)):
        if lost[i] and claims[i] >= target:
            of_shape[i], count = count, count + 1
        elif lost[i]:
            # What a run has too much, the next gets less, so that on average they have the target.
            if claimed >= target or strata[i] != stratum:
                run, count, stratum, claimed = count, count + 1, strata[i], claimed % target
            of_shape[i], claimed = run, claimed + claims[i]
            halves[run] += claims[i] / 2
    shown, counts, sums = np.empty(count, np.int32), np.zeros(count, np.int32), np.zeros((count, 4))
    for i in range(len(lost)):
        run = of_shape[i]
        if run != NONE:
            if halves[run] > 0 or not counts[run]:
                shown[run], halves[run] = i, halves[run] - claims[i]
            counts[run] += 1
            sums[run, 0] += areas[i]
            for channel in range(3):
                sums[run, channel + 1] += areas[i] * colors[i, channel]
    return of_shape, shown, counts, sums


@njit(cache=True, nogil=True)
def _remove(
    gone: np.ndarray,
    slots: np.ndarray,
    areas: np.ndarray,
    colors: np.ndarray,
    of_shape: np.ndarray,
    shown: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
) -> np.ndarray:
    """Gives the runs that have lost a shape, but not their last."""
    touched, count = np.empty(len(gone), np.int64), 0
    for i in gone:
        run = of_shape[i]
        if run != NONE:
            counts[run] -= 1
            sums[run, 0] -= areas[i]
            for channel in range(3):
                sums[run, channel + 1] -= areas[i] * colors[i, channel]
    for i in gone:
        run, other, step = of_shape[i], i, 1
        if run != NONE and shown[run] == i:
            while counts[run] and not (0 <= other < len(slots) and of_shape[other] == run and slots[other] != NONE):
                other, step = i + step, -step if step > 0 else 1 - step
            shown[run] = other if counts[run] else NONE
        if run != NONE and counts[run]:
            touched[count], count = run, count + 1
    return touched[:count]


@njit(cache=True, nogil=True)
def _enlarge(
    made: tuple[np.ndarray, ...],
    flat: tuple[np.ndarray, ...],
    shapes: tuple[np.ndarray, ...],
    runs: tuple[np.ndarray, ...],
    error: float,
    factor: float,
) -> None:
    """Put the flat form of each small shape in its place, with the area and mean colour of its run."""
    (records, colors), (flats, middles, centres) = made, flat
    areas, claims, own_colors = shapes
    which, shown, counts, sums = runs
    for at, run in enumerate(which):
        i, gain = shown[run], 1.0
        for channel in range(4):
            colors[at, channel] = own_colors[i, channel]
        if areas[i] * LEAST_CLAIM >= COVER * error**2 or claims[i] == np.inf:
            continue
        if counts[run] > 1 and sums[run, 0] > areas[i]:
            gain += (sums[run, 0] / areas[i] - 1) * factor
            for channel in range(3):
                colors[at, channel] = min(max(sums[run, channel + 1] / sums[run, 0], 0), 1)
        record, frame, size = records[at], flats[i].frame, flats[i].size
        record.kind, record.flags, along = flats[i].kind, record.flags | _OPEN, np.sqrt(gain)
        # Slender shapes grow in length only up to a few errors, and in width for the rest.
        if record.kind == Kind.TUBE.value or record.kind == Kind.PARALLELOGRAM.value:
            square = frame[0, 2] ** 2 + frame[1, 2] ** 2 + frame[2, 2] ** 2
            along = min(along, max(1, 3 * error / max(np.sqrt(square) * abs(size[2]), 1e-30)))
        for row in range(3):
            record.size[row], origin = size[row], centres[i, row]
            for column in range(3):
                record.frame[row, column] = frame[row, column] * (along if column == 2 else gain / along)
                origin -= record.frame[row, column] * middles[i, column]
            record.frame[row, 3] = origin


def _morton(points: np.ndarray) -> np.ndarray:
    """Thirty bits that order the points of the unit cube along a space-filling curve."""
    cells = np.clip(points * 1024, 0, 1023).astype(np.int64)
    for shift, mask in ((16, 0x30000FF), (8, 0x300F00F), (4, 0x30C30C3), (2, 0x9249249)):
        cells = (cells | cells << shift) & mask
    return cells[:, 0] | cells[:, 1] << 1 | cells[:, 2] << 2
