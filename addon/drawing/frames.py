"""Where a plant's own coordinates lie in its mesh.

Apply Transform and Set Origin move a mesh's vertices, and leave alone the matrices that its attributes hold. So the
first four vertices stand at the plant's origin and at the ends of its axes, and a node group reads the frame off them.
The frame also takes the scene's unit.

A mesh with fewer than four points gets spare ones, but only once its object is turned or scaled: until then it can
only be shifted, and one vertex tells how far.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .groups.names import ROLE
from .meshes import set_attribute

_UNIT = "phytomer_unit"
_CORNERS = np.vstack([np.zeros(3), np.eye(3)])


def frame_of(mesh: Any) -> np.ndarray:
    """From the model's metres to the mesh's coordinates, as 4 x 4."""
    frame, count, roles = np.eye(4), min(len(mesh.vertices), 4), mesh.attributes.get(ROLE)
    if count and roles and [abs(roles.data[i].value) for i in range(count)] == [1, 2, 3, 4][:count]:
        corners = np.array([mesh.vertices[i].co for i in range(count)], float)
        frame[:3, 3] = corners[0]
        if count == 4:
            frame[:3, :3] = (corners[1:] - corners[0]).T
        if np.isfinite(frame).all() and np.linalg.det(frame):
            return frame
    return np.diag([*[1 / unit_of(mesh)] * 3, 1])


def unit_of(mesh: Any) -> float:
    return float(mesh.get(_UNIT, 1))


def in_unit(mesh: Any, unit: float) -> np.ndarray:
    """Its frame, for a scene whose unit is so many metres."""
    return frame_of(mesh) @ np.diag([*[unit_of(mesh) / unit] * 3, 1])


def is_turned(matrix: Any) -> bool:
    return not np.array_equal(np.array(matrix)[:3, :3], np.eye(3))


def positions(points: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Those of a mesh's vertices, for points in the model's coordinates."""
    points = points.astype(np.float32, copy=False)
    found = points.view("V12").copy().view(np.float32)  # numpy copies one item far faster than a short row
    found[:4] = _CORNERS[: len(found)]
    return found if np.array_equal(frame, np.eye(4)) else (found @ frame[:3, :3].T + frame[:3, 3]).astype(np.float32)


def mark(owner: Any, frame: np.ndarray, unit: float) -> None:
    """Make the first vertices of an object's mesh hold a frame."""
    mesh = owner.data
    count = len(mesh.vertices)
    is_shift = not (is_turned(frame) or is_turned(owner.matrix_basis)) and (count or not frame[:3, 3].any())
    if count < 4 and not is_shift:
        mesh.vertices.add(4 - count)
    roles = np.zeros(len(mesh.vertices), np.int32)
    roles[:4] = np.arange(1, 5)[: len(roles)]
    roles[count:] *= -1
    set_attribute(mesh, ROLE, roles)
    for index, corner in enumerate(positions(_CORNERS, frame)[: len(roles)]):
        mesh.vertices[index].co = corner
    mesh[_UNIT] = unit
    mesh.update()
