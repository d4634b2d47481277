"""A scene made ready for rays: Embree's hierarchy, and the tables that say whom a hit counts for.

Every primitive has a number. It leads to a look, and to an account: a node, or one cell of a node's sensor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import LimitError
from ..scene.palette import matt_looks
from ..scene.scene import LOOK, MESH, NONE, PART, SHAPE, VERTEX, Kind, Scene
from . import quadrics
from .embree import FIRST_PLACEMENT, Hierarchy, intersect_address, packet_width
from .flattening import choose_instances, primitives, written_out
from .shadows import blocks_around

CELL_BITS = 24
"""An account's key is its node's id shifted by this, plus 0 for surfaces or 1 + the number of a sensor's cell."""
MOST_PRIMITIVES = 50_000_000
# A sensor's note, as library/de.grogra.imp3d.objects/SensorNode.xl writes it.
_FORM, _HALF_WIDTH, _HALF_LENGTH, _EXPONENT, _TWO_SIDED, _CELL, _COLOR, _SENSOR_NOTE = 0, 1, 2, 3, 4, 5, 6, 9
_SMALLEST_SHARED_MESH, _WORTH_SHARING = 24, 200_000


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A mesh from outside the model, in global coordinates. It counts for no node."""

    vertices: np.ndarray
    triangles: np.ndarray
    reflectance: float = 0.0


class Tables(NamedTuple):
    """What the kernels read."""

    intersect: int
    intersect_packet: int
    width: int
    """Of a packet."""
    handle: int
    firsts: np.ndarray
    """By geometry id of a placement (row 0 for the root): the first quad, triangle, quadric and instance."""
    primitives: np.ndarray
    """Account and look; for a sensor, its note in place of the look. The endless planes come last."""
    places: np.ndarray
    instances: np.ndarray
    """The account, or NONE where shapes keep their own."""
    normals: np.ndarray
    """For each instance, the matrix that takes a normal to global coordinates."""
    planes: np.ndarray
    sensors: np.ndarray
    box: np.ndarray
    plot: np.ndarray
    """Least x and y, and the two periods; empty if the plot does not repeat."""


class World:
    def __init__(
        self,
        scene: Scene,
        hidden_layers: int = 0,
        obstacles: Sequence[Obstacle] = (),
        plot: Sequence[float] = (),
        nodes: np.ndarray | None = None,
        rays: int = 0,
    ) -> None:
        """`hidden_layers` has a bit for each layer. With `nodes`, only their shapes are there.

        The more `rays` are to come, the more is written out that could be an instance.
        """
        self.scene = scene = _with_shared_meshes(_with_obstacles(scene, obstacles))
        self._hidden, self._nodes = hidden_layers, nodes
        self._sensors = np.zeros((len(scene.notes), _SENSOR_NOTE))
        for note in np.unique(scene.shapes["ref"][scene.shapes["kind"] == Kind.SENSOR]).tolist():
            self._sensors[note] = scene.notes[note]
        self._count = 0
        self._keys: list[np.ndarray] = []
        self._looks: list[np.ndarray] = []
        self._places: list[np.ndarray] = []
        self._sensor_records: list[np.ndarray] = []

        kept, sizes = choose_instances(scene.shapes, scene.parts, scene.meshes, nodes is None, rays)
        root = self._records(scene.root, kept, sizes)
        self.lamps = root[root["kind"] == Kind.LIGHT]
        self.sensor_places = root["frame"][root["kind"] == Kind.SENSOR, :, 3]
        self.hierarchy, first, outlines = self._build(root)
        placements = root[root["kind"] == Kind.PART]
        placements = placements[np.abs(np.linalg.det(placements["frame"][:, :, :3].astype(np.float64))) > 0]
        placements = placements[np.argsort(placements["ref"], kind="stable")]
        firsts = [[*first, 0]] * FIRST_PLACEMENT
        for part, start, count in zip(
            *np.unique(placements["ref"], return_index=True, return_counts=True), strict=True
        ):
            inner, first, _ = self._build(self._records(int(part), np.zeros_like(kept), sizes))
            if np.isfinite(box := inner.commit()).all():
                frames = placements["frame"][start : start + count]
                self.hierarchy.add_placements(len(firsts), inner, frames)
                firsts.append([*first, start])
                outlines.append(_placed(box, frames))
        box = self.hierarchy.commit()
        self.box = box if np.isfinite(box).all() else np.zeros((2, 3))
        self.blocks = blocks_around(self.box, outlines) if rays else None

        self.planes = root[root["kind"] == Kind.PLANE]
        frames = self.planes["frame"].astype(np.float64)
        normals = np.cross(frames[:, :, 0], frames[:, :, 1])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        self._enter(self.planes, np.arange(len(self.planes)))
        keys = np.concatenate([*self._keys, placements["node"].astype(np.int64) << CELL_BITS])
        order = np.argsort(keys, kind="stable")  # far faster than np.unique on keys that are nearly in order
        fresh, accounts = np.diff(keys[order], prepend=-(1 << 62)) != 0, np.empty_like(order)
        self.keys, accounts[order] = keys[order[fresh]], np.cumsum(fresh) - 1
        self.tables = Tables(
            intersect_address(),
            intersect_address(packet_width()),
            packet_width(),
            self.hierarchy.handle,
            np.array(firsts, np.int64),
            np.stack([accounts[: self._count], np.concatenate(self._looks)], axis=1, dtype=np.int32),
            np.concatenate(self._places) if self._places else np.empty((0, 3, 2), np.float32),
            np.where(placements["node"] == NONE, NONE, accounts[self._count :]).astype(np.int32),
            np.linalg.inv(placements["frame"][:, :, :3].astype(np.float64)).transpose(0, 2, 1).copy(),
            np.column_stack([normals, np.sum(normals * frames[:, :, 3], axis=1)]),
            np.ascontiguousarray(self._sensors[:, _EXPONENT : _TWO_SIDED + 1]),
            self.box,
            np.array(plot, np.float64),
        )

    def sensor_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The sensors' accounts, and for each its colour divided by its area."""
        records = np.concatenate(self._sensor_records)
        notes, frames = self._sensors[records["ref"]], records["frame"].astype(np.float64)
        area = (
            np.where(notes[:, _FORM] == quadrics.TILE_SENSOR, 4, math.pi)
            * notes[:, _HALF_WIDTH]
            * notes[:, _HALF_LENGTH]
        )
        area *= np.linalg.norm(np.cross(frames[:, :, 0], frames[:, :, 1]), axis=1)
        accounts, first = np.unique(np.searchsorted(self.keys, self._key(records)), return_index=True)
        return accounts, notes[first, _COLOR:] / np.maximum(area[first, None], 1e-300)

    def _records(self, part: int, kept: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        self._check(sizes[part])
        records = written_out(self.scene.shapes, self.scene.parts, part, kept, int(sizes[part]))
        wanted = np.isfinite(np.einsum("ijk->i", records["frame"]) + np.einsum("ij->i", records["size"]))
        if self._hidden:
            wanted &= (self._hidden >> records["layer"].astype(np.int64) & 1 == 0) | (records["kind"] == Kind.PART)
        if self._nodes is not None:
            wanted &= np.isin(records["node"], self._nodes) | (records["node"] == NONE)
        return records if wanted.all() else records[wanted]

    def _build(self, records: np.ndarray) -> tuple[Hierarchy, list[int], list[np.ndarray]]:
        """Also gives the number of the first primitive of each sort, and their outlines."""
        scene, hierarchy = self.scene, Hierarchy()
        meshes = scene.meshes[records["ref"][records["kind"] == Kind.MESH]]
        self._check(np.sum(meshes["triangle_stop"] - meshes["triangle_start"], dtype=np.int64))
        quads, triangles, rows, owners, places = primitives(
            records, scene.meshes, scene.vertices, scene.triangles, self._sensors
        )
        first = self._count + np.cumsum([0, len(quads), len(triangles)])
        for faces in (quads, triangles):
            if len(faces):
                hierarchy.add_faces(faces)
        if len(rows):
            rows[:, quadrics.NUMBER] = first[2] + np.arange(len(rows))
            hierarchy.add_quadrics(rows, quadrics.bound.address, quadrics.intersect.address)
        if (scene.surfaces["texture"] != NONE).any():
            self._places += [places, np.full((len(rows), 3, 2), np.nan, np.float32)]
        self._sensor_records.append(records[records["kind"] == Kind.SENSOR])
        self._enter(records, owners)
        return hierarchy, first.tolist(), [quads, triangles, rows[:, quadrics.BOX :].reshape(-1, 2, 3)]

    def _enter(self, records: np.ndarray, owners: np.ndarray) -> None:
        self._keys.append(self._key(records)[owners])
        self._looks.append(np.where(records["kind"] == Kind.SENSOR, records["ref"], records["look"])[owners])
        self._count += len(owners)

    def _key(self, records: np.ndarray) -> np.ndarray:
        keys = records["node"].astype(np.int64) << CELL_BITS
        sensors = np.flatnonzero(records["kind"] == Kind.SENSOR)
        keys[sensors] += 1 + self._sensors[records["ref"][sensors], _CELL].astype(np.int64)
        return keys

    def _check(self, more: float) -> None:
        if self._count + more > MOST_PRIMITIVES:
            raise LimitError(
                f"the light model takes at most {MOST_PRIMITIVES:,} different shapes and triangles; "
                "repeat plants with a GridClonerNode or an instantiation rule, or hide layers"
            )


def _placed(box: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """The boxes around a box in each of some frames."""
    middles, reaches = frames @ np.append(box.mean(axis=0), 1), np.abs(frames[:, :, :3]) @ (box[1] - box[0]) / 2
    return np.stack([middles - reaches, middles + reaches], axis=1)


def _records_of(kind: Kind, refs: np.ndarray) -> np.ndarray:
    records = np.zeros(len(refs), SHAPE)
    records["frame"], records["size"], records["node"], records["kind"] = np.eye(3, 4), 1, NONE, kind
    records["ref"] = refs
    return records


def _with_obstacles(scene: Scene, obstacles: Sequence[Obstacle]) -> Scene:
    for obstacle in obstacles:
        vertices = np.zeros(len(obstacle.vertices), VERTEX)
        _, surface = matt_looks(np.array([[obstacle.reflectance]]))
        vertices["position"] = obstacle.vertices
        start, first = len(scene.vertices), len(scene.triangles)
        records = _records_of(Kind.MESH, np.array([len(scene.meshes)]))
        records["look"] = len(scene.looks)
        root = np.concatenate([scene.part(scene.root), records])
        parts = scene.parts.copy()
        parts[-1] = len(scene.shapes), len(scene.shapes) + len(root)
        scene = replace(
            scene,
            shapes=np.concatenate([scene.shapes, root]),
            parts=parts,
            looks=np.append(scene.looks, np.array([(len(scene.surfaces),) * 4], LOOK)),
            surfaces=np.append(scene.surfaces, surface),
            meshes=np.append(
                scene.meshes, np.array([(start, start + len(vertices), first, first + len(obstacle.triangles))], MESH)
            ),
            vertices=np.append(scene.vertices, vertices),
            triangles=np.concatenate([scene.triangles, obstacle.triangles], dtype=np.int32),
        )
    return scene


def _with_shared_meshes(scene: Scene) -> Scene:
    """Make a part of each large mesh that many records draw, so that it too can become an instance."""
    rows = np.flatnonzero(scene.shapes["kind"] == Kind.MESH)
    sizes = scene.meshes["triangle_stop"] - scene.meshes["triangle_start"]
    drawn = scene.shapes[rows]
    sorts = np.column_stack([drawn["ref"], drawn["look"], drawn["layer"]])
    sorts, which, times = np.unique(sorts, axis=0, return_inverse=True, return_counts=True)
    shared = (sizes[sorts[:, 0]] >= _SMALLEST_SHARED_MESH) & ((times - 1) * sizes[sorts[:, 0]] >= _WORTH_SHARING)
    if not shared.any():
        return scene
    inner = _records_of(Kind.MESH, sorts[shared, 0])
    inner["look"], inner["layer"] = sorts[shared, 1], sorts[shared, 2]
    shapes = np.concatenate([scene.shapes, inner])
    shapes["ref"][shapes["kind"] == Kind.PART] += len(inner)
    which = which.ravel()
    rows, which = rows[shared[which]], which[shared[which]]
    shapes["frame"][rows, :, :3] *= shapes["size"][rows, None, :]
    shapes["kind"][rows], shapes["ref"][rows] = Kind.PART, (np.cumsum(shared) - 1)[which]
    parts = np.zeros(len(inner), PART)
    starts = len(scene.shapes) + np.arange(len(inner))
    parts["start"], parts["stop"] = starts, starts + 1
    return replace(scene, shapes=shapes, parts=np.concatenate([parts, scene.parts]))
