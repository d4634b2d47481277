"""The memory that the turtle writes a scene into. See kernel/turtle/Sheet.xl."""

from __future__ import annotations

import numpy as np

from ..runtime.services import JavaError
from ..scene.scene import LOOK, MESH, PART, SHAPE, SURFACE, VERTEX, Scene
from .calls import Host, host_call

_ROWS = (SHAPE, SHAPE, PART, LOOK, SURFACE, MESH, VERTEX, np.dtype(("i4", (3,))), SHAPE)


class Sheet:
    """The arrays of the scene in progress: the root's shapes, the parts' shapes, the scene's others, and markers."""

    def __init__(self) -> None:
        self.scene: Scene | None = None
        self.clear()

    def clear(self) -> None:
        self.arrays = [np.empty(0, row) for row in _ROWS]
        self.texts: list[str] = []
        self.notes: list[np.ndarray] = []


@host_call("Sheet.begin")
def begin(host: Host) -> None:
    sheet = host.state(Sheet)
    sheet.scene = None
    sheet.clear()


@host_call("Sheet.reserve")
def reserve(host: Host, which: int, used: int, rows: int) -> int:
    arrays = host.state(Sheet).arrays
    limit = host.max_memory
    if used * _ROWS[which].itemsize > limit:
        message = f"the scene needs more than the memory limit of {limit >> 20:,} MB; raise it with --max-memory"
        raise JavaError("java.lang.OutOfMemoryError", message)
    grown = np.empty(rows, _ROWS[which])
    _bytes(grown[:used])[:] = _bytes(arrays[which][:used])
    arrays[which] = grown
    return int(grown.ctypes.data)


def _bytes(array: np.ndarray) -> np.ndarray:
    """Records copy field by field, and bytes in one go."""
    return array.reshape(-1).view(np.uint8)


@host_call("Sheet.addText")
def add_text(host: Host, text: str) -> int:
    texts = host.state(Sheet).texts
    texts.append(text)
    return len(texts) - 1


@host_call("Sheet.addNote")
def add_note(host: Host, values: np.ndarray) -> int:
    notes = host.state(Sheet).notes
    notes.append(values.copy())
    return len(notes) - 1


@host_call("Sheet.end")
def end(host: Host, rows: np.ndarray) -> None:
    sheet = host.state(Sheet)
    own, shared = rows[:2].tolist()
    # The root is the large one, so it stays where it is and the parts move in behind it.
    if own + shared > len(sheet.arrays[0]):
        reserve(host, 0, own, own + shared)
    shapes = sheet.arrays[0]
    shapes.resize(own + shared, refcheck=False)  # gives back the rest without a copy
    _bytes(shapes[own:])[:] = _bytes(sheet.arrays[1][:shared])
    parts, looks, surfaces, meshes, vertices, triangles = (
        array[:count] for array, count in zip(sheet.arrays[2:-1], rows[2:].tolist(), strict=True)
    )
    parts = np.append(parts.view(np.int32) + own, [0, own]).astype(np.int32).view(PART)
    sheet.scene = Scene(shapes, parts, looks, surfaces, meshes, vertices, triangles, sheet.texts, sheet.notes)
    sheet.clear()


def take_scene(host: Host) -> Scene:
    """The scene that `Scenery` has just built."""
    sheet = host.state(Sheet)
    scene, sheet.scene = sheet.scene, None
    assert scene is not None, "Scenery.build has not run"
    return scene
