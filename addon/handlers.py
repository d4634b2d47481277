"""What happens without a click: showing finished jobs, reloading, following the timeline, saving, loading and undo.

All of it concerns live plants only. A file's models do not run until the user asks for it.
"""

from __future__ import annotations

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..engine.errors import ModelError
from . import folders, selection, storing
from .drawing import frames
from .drawing.belongings import is_foreign
from .drawing.groups.nodes import get_input, set_inputs
from .drawing.kits import follow_slots, keep_backstage
from .drawing.modifiers import drop_dead_drivers, find_modifier, shutter
from .drawing.objects import plant_objects, windows
from .live.growing import SOURCES
from .live.session import SESSIONS
from .mirror import clear_errors, finish, list_errors
from .plants import all_plants, join_copies
from .settings import clock_of, look_of, recipe_of, scene_of, signature, source_has_changed, wanted_origin

_TYPING_PAUSE = 1.0
_EYE_SLACK = 0.05  # of the distance that the view orbits at; a smaller move changes no level much
_MOST_REMOVED = 2


def _live() -> list[Any]:
    """The sessions of the last plants to be removed are kept, since undo may bring those back."""
    join_copies()
    plants = [plant for plant in all_plants() if plant.is_live]
    present = {plant.id_data.session_uid for plant in plants}
    removed = [key for key in SESSIONS if key not in present]
    for key in removed:
        SESSIONS[key].stop()
    for key in removed[:-_MOST_REMOVED]:
        SESSIONS.pop(key).close()
    return plants


def tick() -> float:
    """The timer. Returns the time to its next call."""
    if bpy.app.is_job_running("RENDER"):
        return 0.5
    selection.follow(bpy.context.scene)
    plants = _live()
    for plant in plants:
        session = plant.session
        active = session.job is not None
        try:
            if session.job and session.job.cancelled and not session.job.drawing:
                session.stop()
            if (session.job or session.fresh) and (session.busy or not (session.job and session.job.attended)):
                finish(plant)
            _follow_changes(plant)
        except Exception as error:  # Blender would drop the timer
            if [row.message for row in plant.errors] != [str(error)]:
                list_errors(plant, error)
        if active or session.job:
            _redraw_panels()
    _follow_eye()
    return 0.03 if any(plant.is_busy for plant in plants) else 0.15


def _follow_changes(plant: Any) -> None:
    """Compares the settings with what has grown and is drawn, so it need not know how they came to differ."""
    session, objects = plant.session, plant_objects(plant.id_data).values()
    if is_foreign(plant.id_data) or any(found.mode != "OBJECT" for found in objects):
        return
    now = signature(plant), look_of(plant)
    if job := session.job:
        if session.busy and job.settings not in (None, now[0]) and not _is_typing(plant):
            job.silent = True
            session.stop()
        return
    is_due = wanted_origin(plant) is not None or (plant.drawn != now[1] and session.restyled != now[1])
    if is_due and now != session.failed:
        if not _is_typing(plant):
            session.restyled = now[1] if plant.baked else None  # a bake may have to keep its look
            try:
                plant.redraw(wait=False) if plant.recipe else plant.regrow(session.first_steps, wait=False)
            except ValueError:
                session.failed = now
                raise
    elif session.failed not in (None, now):
        session.failed = None
        clear_errors(plant)
    elif plant.recipe and not plant.errors and (step := _wanted_step(plant)) is not None:
        plant.go_to(step, wait=False, is_asked=False)


def _is_typing(plant: Any) -> bool:
    """A text block without a file is never saved, so it counts once the typing has paused."""
    session, recipe = plant.session, recipe_of(plant)
    if plant.source != "TEXT" or plant.text is None or plant.text.filepath or not plant.reload:
        return False
    text = plant.text.as_string()
    if session.typed[0] != text:
        session.typed = text, time.monotonic()
    is_grown = recipe is not None and not source_has_changed(plant, recipe.origin)
    return not is_grown and time.monotonic() - session.typed[1] < _TYPING_PAUSE


def _wanted_step(plant: Any, scene: Any = None) -> int | None:
    """The step that the timeline asks for, unless it is the one on show."""
    clock = clock_of(plant)
    if clock is None or plant.baked or plant.terrain:
        return None
    recipe = recipe_of(plant)
    scene = scene or scene_of(plant)
    step = max(clock.step_at(scene.frame_current_final - shutter(scene)), recipe.origin.first if recipe else 0)
    return None if step == plant.steps else step


@persistent
def _on_frame(scene: Any, *_: Any) -> None:
    """A step with a checkpoint is shown at once. Others are left to the timer, unless a render is waiting."""
    rendering = bpy.app.is_job_running("RENDER")
    if rendering and not scene.render.use_lock_interface:
        return
    for plant in [plant for plant in all_plants() if plant.is_live and scene_of(plant) == scene]:
        with suppress(ModelError, ValueError):  # the plant lists it
            step, recipe = _wanted_step(plant, scene), recipe_of(plant)
            if step is None or recipe is None or plant.session.busy or is_foreign(plant.id_data):
                continue
            near = plant.session.history.states.get(recipe.key(step))
            if rendering or bpy.app.background or (near and near.step == step and near.checkpoint and near.still):
                plant.go_to(step, is_asked=False)


@persistent
def _on_change(scene: Any, graph: Any) -> None:
    selection.follow(scene)
    for update in graph.updates:
        found = update.id.original
        if not (isinstance(found, bpy.types.Object) and found.type == "MESH"):
            continue
        follow_slots(found)
        drop_dead_drivers(found)
        if update.is_updated_transform:
            mesh: Any = found.data
            is_short = len(mesh.vertices) < 4 and frames.ROLE in mesh.attributes and not mesh.is_editmode
            if is_short and frames.is_turned(found.matrix_basis) and not is_foreign(mesh):
                frames.mark(found, frames.frame_of(mesh), frames.unit_of(mesh))


def _follow_eye() -> None:
    areas = [area for window in windows() for area in window.screen.areas if area.type == "VIEW_3D"]
    if not areas or bpy.app.background:
        return
    area: Any = max(areas, key=lambda area: area.width * area.height)
    view = area.spaces.active.region_3d
    eye, pixel = view.view_matrix.inverted().translation, 2 / view.window_matrix[0][0] / max(area.width, 1)
    if not view.is_perspective:
        # The same size of pixel everywhere is what a far eye sees.
        eye, pixel = eye + (eye - view.view_location).normalized() * 1e5, pixel / 1e5
    for plant in (plant for plant in all_plants() if plant.detail and not plant.id_data.library):
        follow = plant.follow_eye and view.view_perspective != "CAMERA"
        for modifier in filter(
            None, (find_modifier(shown, "Detail") for shown in plant_objects(plant.id_data).values())
        ):
            moved = (eye - type(eye)(get_input(modifier, "Eye"))).length > _EYE_SLACK * view.view_distance
            zoomed = abs(get_input(modifier, "Eye Pixel") / pixel - 1) > _EYE_SLACK
            if follow != get_input(modifier, "Follow Eye") or (follow and (zoomed or moved and view.is_perspective)):
                set_inputs(modifier, {"Follow Eye": follow, "Eye": eye[:], "Eye Pixel": pixel})


def _redraw_panels() -> None:
    for window in windows():
        for area in window.screen.areas:
            if area.type in ("VIEW_3D", "TEXT_EDITOR"):
                for region in area.regions:
                    if region.type == "UI":
                        region.tag_redraw()


def _store_all() -> None:
    """A job in progress ends at its last whole step, and that is what is stored."""
    for plant in _live():
        plant.session.stop()
        with suppress(ModelError, ValueError):
            plant.wait()
        if not is_foreign(plant.id_data):
            try:
                plant.take_in()
                storing.store(plant, plant.session)
            except (ModelError, ValueError) as error:
                list_errors(plant, error)


@persistent
def _before_save(filepath: str = "", *_: Any) -> None:
    _store_all()
    for plant in all_plants():
        if filepath:
            folders.rebase(plant, Path(filepath).absolute().parent)


@persistent
def _rebase(*_: Any) -> None:
    """After Save Copy, the open file is still where it was."""
    for plant in all_plants():
        folders.rebase(plant, folders.blend_folder())


@persistent
def _before_load(*_: Any) -> None:
    SOURCES.clear()
    _close_sessions()


def _close_sessions() -> None:
    while SESSIONS:
        SESSIONS.popitem()[1].close()


def _welcome(plant: Any, start: Path | None) -> None:
    """A plant comes from a file in the folder `start`, which may have been moved since."""
    if not plant.id_data.library:
        plant.anchor = str(start or "")
    with suppress(ModelError, ValueError):  # using the plant says what is wrong
        storing.upgrade(plant)


@persistent
def _after_load(*_: Any) -> None:
    for plant in all_plants():
        _welcome(plant, folders.blend_folder())
    for scene in bpy.data.scenes:
        selection.note_choice(scene)


@persistent
def _after_import(context: Any) -> None:
    for item in context.import_items:
        block, library = item.id, item.source_library
        if isinstance(block, bpy.types.Object):
            keep_backstage(block)
        elif isinstance(block, bpy.types.Collection) and (plant := block.phytomer).uid:  # type: ignore[attr-defined]
            path = library.filepath if library else getattr(block.library_weak_reference, "filepath", "")
            _welcome(plant, folders.absolute(path).parent if path else Path(plant.anchor))
            folders.rebase(plant, folders.blend_folder())


@persistent
def _after_undo(*_: Any) -> None:
    """Blender has put back the recipe and the objects, so only a job from before is out of place."""
    for session in SESSIONS.values():
        session.halt()
        session.fresh = session.failed = session.restyled = None
    _rebase()


_HANDLERS = (
    ("frame_change_pre", _on_frame),
    ("depsgraph_update_post", _on_change),
    ("save_pre", _before_save),
    ("save_post", _rebase),
    ("save_post_fail", _rebase),
    ("load_pre", _before_load),
    ("load_post", _after_load),
    ("blend_import_post", _after_import),
    ("undo_post", _after_undo),
    ("redo_post", _after_undo),
)


def _after_enabling() -> None:
    """The file may have been opened, moved or saved elsewhere without us."""
    for plant in all_plants():
        paths = [folders.path_of(plant, name) for name in folders.PATHS]
        is_there = plant.anchor and all(path.exists() for path in paths if path)
        _welcome(plant, Path(plant.anchor) if is_there else folders.blend_folder())
    _rebase()


def register() -> None:
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(handler)
    bpy.app.timers.register(tick, first_interval=0.5, persistent=True)
    # While Blender enables an add-on, its data are out of reach.
    _after_enabling() if hasattr(bpy.data, "collections") else bpy.app.timers.register(_after_enabling)


def unregister() -> None:
    for timer in (tick, _after_enabling):
        if bpy.app.timers.is_registered(timer):
            bpy.app.timers.unregister(timer)
    for event, handler in _HANDLERS:
        with suppress(ValueError):
            getattr(bpy.app.handlers, event).remove(handler)
    if hasattr(bpy.data, "collections"):
        _store_all()
    _close_sessions()
