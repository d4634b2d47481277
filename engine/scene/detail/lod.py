"""Levels of detail: the same plant in ever fewer shapes, each level good for a given error in units of length.

Axes lose the vertices and branches that cost less than the squared error (skeleton.py), and the rest is thinned
(thinning.py). Shapes that hid each other cover more once they are merged, so each level is fitted to the full
silhouette.

After a step, the register tells which shapes have come and gone, and the levels are patched. The new ones get measured
and thinned as a batch of their own. A batch is merged into the one before it once it is a good part of that one's
size, so there are few. When the changes add up to a good part of the whole plant, all is built anew; that cost, too, is
in proportion to them.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ...stacks import cores
from ..palette import look_colors
from ..scene import NONE, Kind, Scene
from .drawn import Drawn, Level
from .register import Changes, Register
from .silhouette import Patches, Screen, Shade
from .skeleton import Skeleton
from .thinning import Batch, Measures

STEP = 2**0.5
"""The ratio between the errors of one level and the next."""

_WORTHWHILE = 0.4  # a first level has at most this share of the triangles
_TRIANGLES = {Kind.TUBE: 6, Kind.SPHERE: 24, Kind.BOX: 12, Kind.PARALLELOGRAM: 2}  # at their fewest
_COARSEST = 1 / 8  # the largest error, as a share of the plant's size
_MOST_LEVELS = 21
_FEWEST_FOR_THREADS = 20_000
_MOST_CHANGE = 1 / 5  # of the plant's shapes, or of its area; beyond it the fit to the silhouette no longer holds
_BATCH_RATIO = 4  # a batch stays apart until the steps after it have made this fraction of it


def pixel_error(pixels: float, distance: float, field_of_view: float, resolution: int) -> float:
    """Equation 5.8: the length that some pixels span at a distance. The field of view is in radians."""
    return float(pixels * 2 * distance * np.tan(field_of_view / 2) / resolution)


def levels(scene: Scene, records: np.ndarray) -> list[Level]:
    """Finest first; none where nothing is gained."""
    return Cache().update(scene, records)


@dataclass
class Work:
    """What an update had to compute."""

    terms: int = 0  # sums and areas along axes
    segments: int = 0  # of the axes whose tubes were made anew
    shapes: int = 0  # measured and thinned


class Cache:
    """One plant's levels from step to step."""

    def __init__(self) -> None:
        self.levels: list[Level] = []
        self.work = Work()
        self.ladder: Ladder | None = None

    def update(self, scene: Scene, records: np.ndarray) -> list[Level]:
        """The levels of the update before are patched, so they do not keep."""
        # Until the update is complete, nothing of the old state counts.
        ladder, self.ladder = self.ladder, None
        changes = ladder.register.read(scene, records) if ladder else None
        if not (ladder and changes and ladder.follow(scene, changes)):
            ladder = Ladder(scene, records)
            self.levels = ladder.levels[::-1]
        self.ladder, self.work = ladder, ladder.work
        return self.levels


class Ladder:
    """The levels that were made for a plant as it once was, with the changes since. They go from coarse to fine."""

    def __init__(self, scene: Scene, records: np.ndarray) -> None:
        self.shapes_to_spare = int(_MOST_CHANGE * len(records))
        self.register = Register(len(records) + self.shapes_to_spare)
        changes = self.register.read(scene, records)
        assert changes is not None
        whole = Measures(scene, self.register, changes.born)
        self.skeleton = Skeleton(self.register, Shade(whole.centres, whole.patches.areas, whole.low, whole.size))
        self.errors = whole.size * _COARSEST / STEP ** np.arange(_MOST_LEVELS if whole.size else 0)
        # For each slot, at how many levels it is no part of an axis that stays, and its place in the row of batches.
        self.lost_at = np.full(len(self.register.entries), len(self.errors), np.int32)
        self.homes = np.full(len(self.register.entries), NONE, np.int32)
        heads, _ = self.skeleton.follow(changes)
        tubes, counts = self.skeleton.lines.tubes_of(heads)
        self.lost_at[tubes] = np.repeat(self.skeleton.lost_at(heads, self.errors), counts)
        self.work = Work(self.skeleton.lines.computed, len(tubes), len(records))
        self.batches: list[Batch] = []
        self.levels: list[Level] = []
        batch, colors, firsts = self._batch(whole), look_colors(scene), []
        self.area_to_spare = _MOST_CHANGE * batch.areas.sum()

        most = _WORTHWHILE * _triangles(scene, records.take(batch.slots))
        for index, error in enumerate(self.errors):
            stems = self.skeleton.stems(heads[self.lost_at[heads] <= index], error, colors)
            thinned = batch.draw(batch.add_level(error, 1.0))
            if _triangles(scene, stems.records) + _triangles(scene, thinned.records) > most:
                del batch.levels[index]
                break
            self.levels.append(Level(float(error), self.register))
            self.levels[-1].put(stems)
            firsts.append(thinned)
        self.errors = self.errors[: len(self.levels)]
        np.minimum(self.lost_at, len(self.levels), out=self.lost_at)

        screen = Screen(whole.low, whole.high)
        coverage = screen.coverage(whole.patches)
        with ThreadPoolExecutor(1 if len(records) < _FEWEST_FOR_THREADS else min(cores(), 4)) as pool:
            list(pool.map(lambda index: self._fit(scene, index, firsts[index], screen, coverage), range(len(firsts))))

    def follow(self, scene: Scene, changes: Changes) -> bool:
        """Take in what has changed, unless that is too much."""
        self.work = Work()
        self.shapes_to_spare -= len(changes.born) + len(changes.gone)
        if self.shapes_to_spare < 0:
            return False
        for level in self.levels:
            level.renumber(changes.renumbered)
        if not (len(changes.born) or len(changes.gone) or len(changes.relinked)):
            return True
        # A segment also has to be thinned anew when its axis has come to stay at another level.
        regraded = self._follow_axes(scene, changes)
        self.shapes_to_spare -= 2 * len(regraded)
        if self.shapes_to_spare < 0:
            return False
        self._remove(np.append(changes.gone, regraded))
        if len(changes.born) or len(regraded):
            self._add(scene, np.append(changes.born, regraded))
        return bool(self.area_to_spare >= 0)

    def _follow_axes(self, scene: Scene, changes: Changes) -> np.ndarray:
        """Gives the older segments whose `lost_at` has changed. Neither they nor what is gone keep a record."""
        skeleton, colors = self.skeleton, look_colors(scene)
        heads, weighed = skeleton.follow(changes)
        heads = np.append(heads, weighed[skeleton.lost_at(weighed, self.errors) != self.lost_at[weighed]])
        (tubes, counts), grades = skeleton.lines.tubes_of(heads), skeleton.lost_at(heads, self.errors)
        self.lost_at[changes.born] = len(self.levels)
        before, self.lost_at[tubes] = self.lost_at[tubes], np.repeat(grades, counts)
        is_older = tubes < changes.born[0] if len(changes.born) else True
        regraded = tubes[(before != self.lost_at[tubes]) & is_older]
        for index, level in enumerate(self.levels):
            level.drop(np.concatenate([changes.gone, regraded, tubes[before <= index]]))
            if len(staying := heads[grades <= index]):
                level.put(skeleton.stems(staying, self.errors[index], colors))
        self.work.terms, self.work.segments = skeleton.lines.computed, len(tubes)
        return regraded

    def _remove(self, slots: np.ndarray) -> None:
        homes, start = np.sort(self.homes[slots]), 0
        for batch in self.batches:
            first, last = np.searchsorted(homes, (start, start + len(batch.slots)))
            if first < last:
                self.area_to_spare -= batch.remove(homes[first:last] - np.int32(start), self.levels)
            start += len(batch.slots)

    def _add(self, scene: Scene, new: np.ndarray) -> None:
        slots = new
        while len(self.batches) > 1 and self.batches[-1].live <= _BATCH_RATIO * len(slots):
            slots = np.append(slots, self.batches.pop().dissolve(self.levels))
        measures = Measures(scene, self.register, slots)
        self.area_to_spare -= measures.patches.areas[: len(new)].sum()
        batch = self._batch(measures)
        for runs, level in zip(self.batches[0].levels, self.levels, strict=True):
            level.put(batch.draw(batch.add_level(runs.error, runs.factor)))
        self.work.shapes = len(slots)

    def _batch(self, measures: Measures) -> Batch:
        batch, start = Batch(measures, self.skeleton.shade, self.lost_at), sum(len(one.slots) for one in self.batches)
        self.homes[batch.slots] = start + np.arange(len(batch.slots))
        self.batches.append(batch)
        return batch

    def _fit(self, scene: Scene, index: int, thinned: Drawn, screen: Screen, wanted: int) -> None:
        """Find the factor on what thinned shapes gain, with which a level covers as much as the whole plant."""
        (batch,), level = self.batches, self.levels[index]
        runs, behind = batch.levels[index], screen.covered(Patches(scene, level.records))
        power, last = 0.6, None
        for _ in range(4):
            coverage = screen.coverage(Patches(scene, thinned.records), behind)
            if not coverage or not wanted or abs(coverage / wanted - 1) < 0.004:
                break
            if last and last[0] != runs.factor:
                power = float(np.clip(np.log(coverage / last[1]) / np.log(runs.factor / last[0]), 0.15, 1))
            last = runs.factor, coverage
            runs.factor = float(np.clip(runs.factor * (wanted / coverage) ** (1 / power), 0.05, 2))
            thinned = batch.draw(runs)
        level.put(thinned)


def _triangles(scene: Scene, records: np.ndarray) -> int:
    counts = np.bincount(records["kind"], minlength=len(Kind))
    counts[Kind.MESH] = 0
    meshes = scene.meshes[records["ref"][records["kind"] == Kind.MESH]]
    own = int((meshes["triangle_stop"] - meshes["triangle_start"]).sum())
    return own + sum(int(counts[kind]) * _TRIANGLES.get(kind, 12) for kind in Kind)
