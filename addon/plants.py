"""Finds the plants of a file, and makes new ones."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import bpy
import numpy as np
from mathutils import Matrix

from ..engine.formats.storage import read_bytes
from . import folders, settings, sources, storing
from .drawing.belongings import claim, is_foreign
from .drawing.frames import frame_of
from .drawing.objects import new_collection, plant_objects
from .live.growing import saved_facts
from .live.recipe import from_text
from .live.session import SESSIONS, Session

if TYPE_CHECKING:
    from ..engine.model.model import Model

_STYLE = ("smooth_stems", "detail", "viewport_error", "render_error", "color_by", "attributes", *settings.LATER_STYLE)


def all_plants() -> list[Any]:
    return [collection.phytomer for collection in bpy.data.collections if collection.phytomer.uid]  # type: ignore[attr-defined]


def new_plant(name: str, *, text: Any = None, path: Path | None = None) -> Any:
    """A plant in a new collection of the current scene, from a text block or a file. Nothing is run yet."""
    scene: Any = bpy.context.scene
    is_saved_run = path and path.suffix.lower() == ".phy" and path.is_file()
    seed = saved_facts(read_bytes(path))[1] if path and is_saved_run else 1
    plant = new_collection(name, scene).phytomer
    claim(plant.id_data)
    plant.uid, plant.text, plant.seed = uuid4().hex, text, settings.as_setting(seed)
    plant.source = "TEXT" if text else "FILE" if path else "STORED"
    plant.mesh, plant.by_module, plant.natural = "AUTO", True, True
    plant.anchor, plant.place = str(folders.blend_folder() or ""), scene.cursor.location
    if path:
        folders.put_path(plant, "filepath", path)
    if path or (text and sources.is_its_file(text)):
        folders.allow(plant)
    scene.phytomer_plant = plant.id_data
    return plant


def open_in_place(path: Path, other: Any) -> Any:
    """A new plant from a file in the coordinates of another, such as its scan."""
    place, plant = settings.placement(other), new_plant(path.stem, path=path)
    plant.reset()
    whole = plant_objects(plant.id_data)[""]
    whole.matrix_world = Matrix((place @ np.linalg.inv(frame_of(whole.data))).tolist())
    return plant


def join_copies() -> None:
    """A copy of a live plant is live too. It gets the states that it could not grow again."""
    for plant in all_plants():
        if plant.recipe and not (plant.is_live or is_foreign(plant.id_data)):
            for original in list(SESSIONS.values()):
                if not original.busy and original.uid == plant.uid and original.history.knows(plant.revision):
                    if settings.source_has_changed(plant, from_text(plant.recipe).origin):
                        break  # the user has not run this source
                    if not original.history.states[plant.revision].is_repeatable:
                        storing.store(plant, original)
                    SESSIONS[plant.id_data.session_uid] = Session(plant.uid)
                    break


def adopt(model: Model, style: Mapping[str, Any]) -> Any:
    """Show a model that was made in Python."""
    known = (*_STYLE, "hidden_layers", "stand_ins")
    for name in style.keys() - set(known):
        raise TypeError(f"show() has no keyword '{name}'; it takes {', '.join(known)}")
    shown = (p for p in all_plants() if p.is_live and any(s.model is model for s in p.session.history.states.values()))
    plant = next(shown, None)
    if plant is None:
        plant = new_plant(model.project.name)
        if model.project.folder:
            folders.put_path(plant, "folder", model.project.folder)
            folders.allow(plant)
    for name in style.keys() & set(_STYLE):
        setattr(plant, name, style[name])
    if "hidden_layers" in style:
        plant.layers = [layer not in style["hidden_layers"] for layer in range(len(plant.layers))]
    if "stand_ins" in style:
        plant.stand_ins.clear()
        for module, source in style["stand_ins"].items():
            row = plant.stand_ins.add()
            row.module, row.object = module, bpy.data.objects[source] if isinstance(source, str) else source
    plant.wait()
    session = plant.session
    plant._do("Drawing", lambda: session.show(model), True)
    return plant
