"""A scene in the form that an instancing renderer takes: a kit of small meshes, and points that place them.

Chunks are runs of points that are merged into one mesh each (chunks.py); a chunk's levels of detail follow it. The top
points place variants and chunks. Smooth wood is one variant. Where it has to move, in growth or in wind, it is a skin:
the tubes keep their points, hidden, and those are its bones.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import LimitError
from .. import pieces
from ..extent import ball, boxes
from ..pieces import Piece
from ..scene import NONE, Flag, Kind, Scene, blank
from .chunks import FEW, Cut, choose_cut, plants, select
from .points import HIDDEN, Kit, Points, concatenate
from .shapes import Shapes

if TYPE_CHECKING:
    from ..detail.drawn import Level
    from ..detail.lod import Cache
    from ..wood.branching import Branching

MOST_INSTANCES = 6_000_000
_FEWEST_FOR_LEVELS = 200
_LEAN_OF_PLANT, _LEAN_OF_BRANCH = 0.035, 0.07  # radians that a shared part turns as a whole, in a wind of strength 1


@dataclass(eq=False)
class Layout(Kit):
    """Collects one or more scenes over one kit."""

    detail: bool = False  # with levels of detail
    wind: bool = False
    lean: bool = False  # tubes of no size get no point
    caches: dict[Hashable, Cache] = field(default_factory=dict)  # may be those of the plant's last layout

    chunks: list[Points] = field(default_factory=list)
    _started: Counter[int] = field(default_factory=Counter)

    def add(self, scene: Scene, before: Scene | None = None, *, copies: int = 1) -> Points:
        """The top points of a scene. With the scene `before` it, they also know where they grow from.

        `copies` tells how many scenes of this size the layout will hold, so that round shapes get fitting detail.
        """
        # Wind is at its best where no part is shared, and else where the parts are whole plants.
        is_whole = self.wind and scene.shape_count <= FEW
        cut = Cut(set(), 0, scene.shape_count) if is_whole else choose_cut(scene, self.detail or self.wind)
        if cut.instances + cut.merged > MOST_INSTANCES:
            raise LimitError(
                f"the model draws {scene.shape_count:,} shapes, which would take more than {MOST_INSTANCES:,} "
                "instances; grow it for fewer steps"
            )
        placer = _Placer(self, scene, copies * (cut.merged + cut.instances))
        records, runs = scene.expand(keep=cut.chunks), []
        if self.detail:
            loose, bears = np.ones(len(records), bool), np.zeros(len(records) + 1, bool)
            bears[records["parent"][records["kind"] == Kind.PART]] = self.wind
            for rows in plants(records):
                if len(rows) >= _FEWEST_FOR_LEVELS and not bears[rows].any():
                    here = blank(1, Kind.PART)
                    here["node"] = records["node"][rows[0]]
                    runs.append(placer.chunk(select(records, rows), here, leans=True)[0])
                    loose[rows] = False
            records = select(records, np.flatnonzero(loose))
        grows = before is not None and not (runs or cut.chunks or choose_cut(before).chunks)
        runs.append(placer.run(records, before.expand() if before and grows else None, parts=bool(cut.chunks)).points)
        return concatenate(runs)

    def cache(self, node: int) -> Cache:
        """That of the next chunk which starts at a node. Variants of a stand, and parts of a rule, share a node."""
        from ..detail.lod import Cache

        self._started[node] += 1
        return self.caches.setdefault((node, self._started[node]), Cache())

    def used_caches(self) -> set[Hashable]:
        return {(node, index + 1) for node, count in self._started.items() for index in range(count)}

    def shown(self, points: Points) -> np.ndarray:
        """Whether each point places a variant."""
        if HIDDEN not in points.extra:
            return points.variants >= 0
        return (points.variants >= 0) & (~points.extra[HIDDEN] | points.extra["skin"])

    def merged(self, points: Points) -> Piece:
        """The points that place variants, as one mesh."""
        variants = np.where(self.shown(points), points.variants, NONE)
        used = np.unique(variants[variants >= 0])
        return pieces.join([self.variants[i].piece.placed(points.frames[variants == i]) for i in used])

    def corners(self, points: Points) -> int:
        """Of the faces that the points place, chunks written out."""
        own = np.array([len(variant.piece.corners) for variant in self.variants], np.int64)
        if not self.chunks and HIDDEN not in points.extra:
            return int(own.take(points.variants).sum())
        placed = np.bincount(~points.variants[points.variants < 0])
        chunks = sum(int(placed[chunk]) * self.corners(self.chunks[chunk]) for chunk in np.flatnonzero(placed))
        return int(own[points.variants[self.shown(points)]].sum()) + chunks


class _Run(NamedTuple):
    points: Points
    rows: np.ndarray  # each point's record, or NONE
    branching: Branching | None


class _Placer:
    """Lays out the records of one scene."""

    def __init__(self, layout: Layout, scene: Scene, load: int) -> None:
        self.layout, self.scene, self.shapes = layout, scene, Shapes(layout, scene, load)

    def run(
        self,
        records: np.ndarray,
        before: np.ndarray | None = None,
        *,
        parts: bool = False,
        lean: bool = False,
        leans: bool | None = True,
        stands: bool = True,
    ) -> _Run:
        """The records may place `parts`. With `leans` of None they are stiff. One that `stands` may have a flare."""
        layout, kinds = self.layout, np.ascontiguousarray(records["kind"])
        is_windy, branching, wood = layout.wind and leans is not None, None, None
        if len(records) and (layout.smooth or is_windy):
            from ..wood.branching import find_branching
            from ..wood.surface import Fineness, wood_surface

            branching = find_branching(records)
            if layout.smooth and len(branching.tubes):
                wood = wood_surface(branching, Fineness.for_load(self.shapes.load), layout.flare * stands)
        is_drawn = kinds <= Kind.STAND_IN
        if lean or layout.lean or layout.smooth:
            # Models often have buds of no size. Merged into a mesh, each would cost as much as any other tube.
            sizes = records["size"]
            is_drawn &= (kinds != Kind.TUBE) | (sizes[:, 0] != 0) | (sizes[:, 1] != 0)
        is_skin = wood is not None and (is_windy or before is not None)
        if branching and wood and not is_skin:
            is_drawn[branching.tubes] = False
        rows = np.flatnonzero(is_drawn)
        bones = branching.segments[rows] != NONE if branching and is_skin else None
        points = self.shapes.points(records if len(rows) == len(records) else records.take(rows), hidden=bones)
        if before is not None:
            from .growth import earlier_frames, from_the_surface
            from .instances import matrices_of

            earlier = earlier_frames(self.shapes.solid(before), self.shapes.solid(records))
            if branching and wood:
                from_the_surface(earlier, branching, wood.mouths)
            points.extra |= {"before": matrices_of(earlier[rows]), "grows": np.ones(len(rows), bool)}
        runs, lists = [points], [rows]
        if branching and wood:
            skin = self.shapes.wood(records, branching, wood, np.cumsum(is_drawn) if is_skin else None)
            if is_skin:
                skin.extra = {HIDDEN: np.ones(1, bool), "skin": np.ones(1, bool)}
            runs, lists = [skin, points], [np.array([NONE]), rows]

        swings, placed = [], np.flatnonzero(kinds == Kind.PART) if parts else rows[:0]
        for part in np.unique(records["ref"][placed]).tolist():
            own = placed[records["ref"][placed] == part]
            # What hangs on a part cannot follow the bending within it.
            is_stiff = layout.wind and np.isin(records["parent"], own).any()
            points, swing = self.chunk(self.scene.expand(part), records[own], leans=None if is_stiff else False)
            runs.append(points)
            lists.append(own)
            swings.append((own, swing))
        run = _Run(concatenate(runs), np.concatenate(lists), branching)
        if is_windy and branching:
            self._sway(records, run, branching, swings, bool(leans))
        return run

    def _sway(
        self, records: np.ndarray, run: _Run, branching: Branching, swings: list[tuple[np.ndarray, float]], leans: bool
    ) -> None:
        from ..wood.sway import attributes, find_sway

        kinds, is_borne = records["kind"], branching.bearers != NONE
        is_leaf = (kinds <= Kind.STAND_IN) & self.shapes.leaves(records)
        is_leaf |= is_borne & (kinds == Kind.PARALLELOGRAM) | (records["flags"] & np.uint8(Flag.BLADE) != 0)
        sway = find_sway(records, branching, is_leaf)
        sway.bends[is_borne & (kinds == Kind.STAND_IN)] = 2 * _LEAN_OF_BRANCH
        for rows, length in swings:
            sway.bends[rows] = np.where(is_borne[rows], _LEAN_OF_BRANCH, _LEAN_OF_PLANT) * bool(length)
            sway.lengths[rows] = length * np.linalg.norm(records["frame"][rows, :, 2], axis=1)
        run.points.extra |= attributes(sway.take(run.rows), leans)

    def chunk(self, records: np.ndarray, placements: np.ndarray, leans: bool | None) -> tuple[Points, float]:
        """Its placements, and the length with which it swings about its origin, or 0 if it is not one plant."""
        from .instances import matrices_of

        layout, count = self.layout, len(placements)
        variants = np.full(count, ~len(layout.chunks), np.int32)
        points = Points(
            matrices_of(placements["frame"]), variants, np.zeros((count, 4), "f4"), placements["node"].copy()
        )
        run = self.run(records, lean=True, leans=leans, stands=bool((placements["parent"] == NONE).all()))
        layout.chunks.append(run.points)
        if layout.detail and len(records) >= _FEWEST_FOR_LEVELS:
            found, passed = layout.cache(int(records["node"][0])).update(self.scene, records), len(run.points)
            for level in found:
                layout.chunks.append(self.shapes.points(level.records, level.colors.copy()))
                if layout.wind and leans is not None and len(run.points):
                    layout.chunks[-1].extra |= _riding(level, run, len(records), passed)
                passed += max(len(level.records), 1)
            centre, radius = ball(*boxes(self.scene, records))
            frames = points.frames
            scales = np.linalg.norm(frames[:, :, :3], axis=1).max(axis=1)
            points.extra = {
                "levels": np.full(count, len(found), np.int32),
                "error": scales * (found[0].error if found else 0),
                "centre": frames @ np.append(centre, np.float32(1)),
                "radius": scales * radius,
            }
        if leans is None or not (layout.wind and run.branching and len(run.branching.tubes)):
            return points, 0
        length = float(run.branching.reaches.max())
        feet = run.branching.ends[run.branching.starts[:-1][run.branching.forks == NONE], 0]
        return points, length * bool(np.abs(feet).max() < 0.2 * length)


def _riding(level: Level, run: _Run, count: int, passed: int) -> dict[str, np.ndarray]:
    """In wind a level rides on the full plant, which starts `passed` points before it: each end of a tube by itself."""
    assert run.branching is not None
    places = np.zeros(count, np.int64)
    places[run.rows[run.rows != NONE]] = np.flatnonzero(run.rows != NONE)
    tubes, found = np.flatnonzero(level.records["kind"] == Kind.TUBE), {}
    frames = pieces.unit_frames(level.records[tubes]).astype(float)
    for name, ends in (("foot", frames[:, :, 3]), ("head", frames[:, :, 3] + frames[:, :, 2])):
        rows = level.sources
        if len(run.branching.tubes):
            segments = run.branching.segments_at(np.nan_to_num(ends))
            rows[tubes[segments != NONE]] = run.branching.tubes[segments[segments != NONE]]
        found[f"wind_{name}"] = places[rows] - passed - np.arange(len(rows))
    return found
