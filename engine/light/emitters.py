"""Lamps as places where rays start.

Light from far away, the sun's or the sky's, enters through the faces of the box around the scene, so no ray is spent
on empty space. Each face that a lamp shines through is an emitter, with the power that crosses it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .optics import Channels
from .pointers import WIDEST
from .shadows import ALL, cast_shadows
from .world import World

# Kinds of lamp; the first number of a note of library/de.grogra.imp3d.objects/LightNode.xl. A sun ends as a beam.
SPOT, BEAM, PANEL, SKY, SUN, MEASURED = range(6)
_POWER, _COLOR, _DETAILS, _CURVE = 1, 2, 5, 8
# An emitter's row: a corner, two edges, an axis, and two numbers that depend on the kind.
# A measured lamp has its table's place as the first, and then its x and y axes.
CORNER, ACROSS, ALONG, AXIS, FIRST, SECOND, X_AXIS, Y_AXIS, _ROW = 0, 3, 6, 9, 12, 13, 14, 17, 20
_LEAST_RINGS, _LEAST_SECTORS = 720, 360
_NOWHERE = -1e30  # as the place of the plane in which a beam starts: it lights the whole scene
_RAYS_FOR_A_SHADOW = 8  # that have to be spared to pay for casting that of one block
_PLANE_MARGIN = 4  # in heights of the scene: a level leaf gets 95% of its light from below within that distance


class Emitters(NamedTuple):
    kinds: np.ndarray
    rows: np.ndarray
    starts: np.ndarray
    """Emitter i sends the rays from starts[i] up to starts[i + 1]."""
    strips: np.ndarray
    """Its rays are spread evenly in this many strips, so wide that a packet fills a square."""
    power: np.ndarray
    """Of one of its rays, by channel."""
    least: np.ndarray
    """The share of its first power below which such a ray is given up."""
    tables: np.ndarray
    """Of the measured lamps, one after the other; see `_table`."""
    first_strips: np.ndarray
    marks: np.ndarray
    """For each strip of each emitter, the cells from which a ray may meet something; see shadows.py."""


def emitters_of(world: World, channels: Channels, rays: int, least: float = 0, in_watts: bool = False) -> Emitters:
    box = _lit_box(world)
    found = [(np.empty(0, np.int64), np.empty((0, _ROW)), np.empty((0, len(channels.ranges))), np.empty(0))]
    lamps = world.lamps[np.argsort(world.lamps["ref"], kind="stable")]
    notes, firsts = np.unique(lamps["ref"], return_index=True)
    tables, places = [np.empty(0)], dict[bytes, int]()
    for index, frames in zip(notes.tolist(), np.split(lamps["frame"].astype(np.float64), firsts[1:]), strict=False):
        note = world.scene.notes[index]
        kind, rows, exposure = _shape(note, frames, box, len(world.tables.plot) > 0)
        curve = note[_CURVE:]
        if kind == MEASURED:
            width, height = note[_DETAILS : _DETAILS + 2].astype(int)
            intensities, curve = np.split(curve, [width * height])
            key = note[_DETAILS : _CURVE + width * height].tobytes()
            if key not in places:
                places[key] = sum(map(len, tables))
                tables.append(_table(intensities.reshape(height, width)))
            rows[:, FIRST] = places[key]
        shares = channels.shares(note[_COLOR:_DETAILS], curve)
        share = least / max(_whole_power(note, world.box), 1e-300) if in_watts and not SKY <= note[0] <= SUN else least
        power = note[_POWER] * exposure[:, None] * shares
        found.append((np.full(len(rows), kind), rows, power, np.full(len(rows), min(share, 2))))
    kinds, rows, power, floors = (np.concatenate(column) for column in zip(*found, strict=True))
    total = power.sum(axis=1)
    shining = np.isfinite(total) & (total > 0) & np.isfinite(rows).all(axis=1)
    kinds, rows, power, total = kinds[shining], rows[shining], power[shining], total[shining]
    # Each emitter gets one ray, and the rest are shared out by power.
    shared = np.rint(np.cumsum(total) / total.sum() * max(rays - len(total), 0)).astype(np.int64)
    starts = np.concatenate([[0], shared + np.arange(1, len(total) + 1)])
    counts = np.diff(starts)
    width, length = (np.linalg.norm(rows[:, at : at + 3], axis=1) + 1e-300 for at in (ACROSS, ALONG))
    aspect = np.where(np.isin(kinds, (SPOT, MEASURED)), 1, np.minimum(length / width, 1e9))
    strips = np.clip(np.sqrt(counts * aspect / WIDEST), 1, counts).astype(np.int64)
    first_strips, marks = np.cumsum(strips) - strips, np.full(strips.sum(), ALL)
    if world.blocks is not None and not (len(world.tables.plot) or len(world.planes)):
        beams = (kinds == BEAM) & (counts > _RAYS_FOR_A_SHADOW * len(world.blocks))
        numbers = np.column_stack([counts, strips, first_strips])[beams]
        cast_shadows(world.blocks, rows[beams, :FIRST].reshape(-1, 4, 3), numbers, marks)
    power /= counts[:, None]
    return Emitters(kinds, rows, starts, strips, power, floors[shining], np.concatenate(tables), first_strips, marks)


def _table(intensities: np.ndarray) -> np.ndarray:
    """The rings and sectors of a finer grid: their numbers, the rings' running sums of power, then each ring's own."""
    fine = intensities
    for least in (_LEAST_SECTORS if len(fine) > 1 else 1, _LEAST_RINGS):
        parts = -(-least // len(fine))
        below, share = np.divmod((np.arange(parts * len(fine)) + 0.5) / parts, 1)
        low, high = fine[below.astype(int)], fine[np.minimum(below.astype(int) + 1, len(fine) - 1)]
        fine = (low + share[:, None] * (high - low)).T
    sectors = np.cumsum(np.pad(fine.T / fine.max(), ((0, 0), (1, 0))), axis=1)
    rings = np.cumsum(np.append(0, sectors[:, -1] * -np.diff(np.cos(np.linspace(0, math.pi, len(sectors) + 1)))))
    return np.concatenate([fine.T.shape, rings, sectors.ravel()])


def _whole_power(note: np.ndarray, box: np.ndarray) -> float:
    """For GroIMP, a beam is as wide as the ball around the scene."""
    return float(note[_POWER] * (math.pi * np.sum((box[1] - box[0]) ** 2) / 4 if note[0] == BEAM else 1))


def hidden_stretches(lamps: Emitters, count: int) -> np.ndarray:
    """About `count` rays, as origin, direction and length, through what lies behind the planes of the beams."""
    rows = lamps.rows[(lamps.kinds == BEAM) & (lamps.rows[:, FIRST] > _NOWHERE)]
    side = max(int(math.sqrt(count / max(len(rows), 1))), 4)
    u, v = (np.indices((side, side)).reshape(2, 1, -1, 1) + 0.5) / side
    origins = rows[:, None, :ACROSS] + u * rows[:, None, ACROSS:ALONG] + v * rows[:, None, ALONG:AXIS]
    directions = np.broadcast_to(rows[:, None, AXIS:FIRST], origins.shape)
    lengths = rows[:, None, FIRST] - np.sum(origins * directions, axis=2)
    rays: np.ndarray = np.dstack([origins, directions, lengths])[lengths > 0]
    return rays


def _shape(note: np.ndarray, frames: np.ndarray, box: np.ndarray, endless: bool) -> tuple[int, np.ndarray, np.ndarray]:
    """The emitters of lamps of one sort, and for each the factor on the lamp's power."""
    kind, details, count = int(note[0]), note[_DETAILS:_CURVE], len(frames)
    x, y, z, origin = frames.transpose(2, 0, 1)
    rows = np.zeros((count, _ROW))
    if kind == SPOT:
        outer = math.cos(min(max(details[1], 0), math.pi))
        rows[:, :ACROSS], rows[:, AXIS:FIRST] = origin, _unit(z)
        rows[:, FIRST:X_AXIS] = max(math.cos(min(details[0], math.pi)), outer), outer
        return kind, rows, np.ones(count)
    if kind == MEASURED:
        rows[:, :ACROSS], rows[:, AXIS:FIRST], rows[:, X_AXIS:] = origin, z, np.hstack([x, y])
        return kind, rows, 1.0 * (np.linalg.det(frames[:, :, :3]) != 0)
    if kind == PANEL:
        width, length, rows[:, FIRST] = details
        rows[:, :FIRST] = np.hstack([origin - x * width / 2, x * width, z * length, _unit(np.cross(z, x))])
        return kind, rows, np.ones(count)

    size = box[1] - box[0]
    directions = _unit(np.tile(details, (count, 1)) if kind == SUN else z)
    faces, exposures = [], []
    for axis in (2,) if endless else range(3):
        for side, inward in enumerate((1, -1)):
            rows = np.zeros((count, _ROW))
            across, along = (axis + 1) % 3, (axis + 2) % 3
            rows[:, :ACROSS], rows[:, axis] = box[0], box[side, axis]
            rows[:, ACROSS + across], rows[:, ALONG + along] = size[across], size[along]
            if kind == SKY:
                rows[:, AXIS + axis], rows[:, FIRST] = inward, details[0]
                # A wall sees half the sky, and that half is darker than the zenith where the sky is overcast.
                wall = (1 / 2 + 2 * details[0] / (3 * math.pi)) / (1 + 2 * details[0] / 3)
                cosine = np.full(count, side if axis == 2 else wall)
            else:
                rows[:, AXIS:FIRST] = directions
                plane = np.sum(origin * directions, axis=1) - 1e-6 * np.abs(box).max()
                rows[:, FIRST] = _NOWHERE if kind == SUN or endless else plane
                cosine = np.maximum(directions[:, axis] * inward - 1e-7, 0)
            faces.append(rows)
            exposures.append(cosine * size[across] * size[along])
    return SKY if kind == SKY else BEAM, np.concatenate(faces), np.concatenate(exposures)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)


def _lit_box(world: World) -> np.ndarray:
    """The scene's box, with the endless planes' near parts, from which light comes back."""
    box, plot = world.box.copy(), world.tables.plot
    corners = np.stack(np.meshgrid(*box.T), axis=-1).reshape(-1, 3)
    for plane in world.tables.planes:
        heights = corners @ plane[:3] - plane[3]
        feet = corners - np.outer(heights, plane[:3])
        margin = _PLANE_MARGIN * np.abs(heights).max() * np.sqrt(np.maximum(1 - plane[:3] ** 2, 0))
        box = np.array([np.minimum(box[0], feet.min(axis=0) - margin), np.maximum(box[1], feet.max(axis=0) + margin)])
    box += np.array([[-1], [1]]) * (1e-5 * np.abs(box).max() + 1e-12)
    if len(plot):
        box[:, :2] = plot[:2], plot[:2] + plot[2:]
    return box
