"""The model: its source and errors, its methods, its parameters, and time."""

from pathlib import PurePath
from typing import Any

import bpy

from ..addon import folders, parameters, settings, storing
from ..addon.plants import all_plants
from ..addon.selection import active_plant
from ..engine.errors import ModelError
from .base import PlantPanel, Sidebar, list_rows, wide, width_of, wrapped

_MOST_EDITS = 30


class PHYTOMER_PT_model(Sidebar):
    bl_label = "Model"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        row = layout.row(align=True)
        row.operator("phytomer.new", text="New")
        row.operator("phytomer.open", text="Open")
        layout.menu("PHYTOMER_MT_samples", text="Add a Sample")
        plant = active_plant(context)
        if plant or all_plants():
            row = layout.row(align=True)
            row.prop(context.scene, "phytomer_plant", text="")
            row.operator("phytomer.remove", text="", icon="TRASH")
        if plant is None:
            return
        layout.row().prop(plant, "source", expand=True)
        if plant.source != "STORED":
            row = layout.row(align=True)
            row.prop(plant, "text" if plant.source == "TEXT" else "filepath", text="")
            row.prop(plant, "reload", text="", icon="FILE_REFRESH")
            row.operator("phytomer.edit_source", text="", icon="GREASEPENCIL")
        _folder(context, layout, plant)
        _controls(context, layout, plant)


def _folder(context: Any, layout: Any, plant: Any) -> None:
    named = folders.named_folder(plant)
    if named and folders.allowed_folder(plant) is None:
        box = layout.box()
        wrapped(context, box, f"The model may not use its folder yet: {named}")
        box.operator("phytomer.allow_folder", icon="LOCKED")
    else:
        row = layout.row(align=True)
        row.operator(
            "phytomer.allow_folder", text=f"Data Folder: {named.name if named else 'none'}", icon="FILE_FOLDER"
        )


def _remarks(plant: Any) -> list[str]:
    """Wherever the panel does not show what has grown, it says so."""
    try:
        recipe = settings.recipe_of(plant)
    except ModelError as error:
        return [error.message]
    found = [storing.NOTICE] * bool(storing.untold(plant)) + plant.notes.splitlines()
    if recipe and not plant.is_busy:
        if settings.wanted_origin(plant, plant.is_live):
            found.append("The plant is from earlier settings" + ("" if plant.is_live else ": click Resume Model"))
        elif (plant.is_live or plant.source == "TEXT") and settings.source_has_changed(plant, recipe.origin):
            found.append("The plant is from an earlier version of its source")
        if plant.outdated:
            found.append("The bake is outdated: bake it again, or free it")
    return found


def _controls(context: Any, layout: Any, plant: Any) -> None:
    if not plant.is_live and plant.revision:
        layout.operator("phytomer.resume", icon="PLAY")
    row = layout.row(align=True)
    row.scale_y = 1.3
    has_room = width_of(context) >= 210  # the Text Editor's sidebar starts narrower
    for name, icon in (("reset", "REW"), ("step", "FRAME_NEXT"), ("run", "PLAY")):
        row.operator(f"phytomer.{name}", icon=icon if has_room else "NONE")
    layout.prop(plant, "run_steps")
    methods = plant.methods.split()
    if len(methods) > 1:
        column = layout.column(align=True)
        for method in methods:
            row = column.row(align=True)
            row.operator("phytomer.step", text=method, translate=False).method = method
            row.operator("phytomer.run", text="", icon="PLAY").method = method
        layout.prop(plant, "method")

    if job := plant.session.job if plant.is_live else None:
        row = layout.row(align=True)
        row.progress(text=job.label, factor=job.progress)
        row.operator("phytomer.stop", text="", icon="CANCEL")
    elif plant.summary:
        wrapped(context, layout, f"Step {plant.steps}: {plant.summary}")
    for remark in _remarks(plant)[:6]:
        wrapped(context, layout.box(), remark)
    for index, error in enumerate(plant.errors):
        box = layout.box()
        if error.file and error.line:
            row = box.row()
            row.alert = True
            place = f"{PurePath(error.file).name}, line {error.line}"
            row.operator("phytomer.edit_source", text=place, icon="ERROR", translate=False).error = index
        else:
            box.label(text=PurePath(error.file).name or "Error", icon="ERROR")
        wrapped(context, box, error.message)


class PHYTOMER_PT_text(bpy.types.Panel):
    bl_space_type = "TEXT_EDITOR"
    bl_region_type = "UI"
    bl_category = "Phytomer"
    bl_label = "Model"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        plant, text = active_plant(context), context.space_data.text
        if text and not (plant and plant.text == text):
            layout.operator("phytomer.new", text="Grow This Text", icon="ADD").text = text.name
        if plant:
            _controls(context, layout, plant)


class PHYTOMER_PT_parameters(PlantPanel):
    bl_label = "Parameters"
    bl_options = set()

    def draw_plant(self, context: Any, layout: Any, plant: Any) -> None:
        layout.prop(plant, "seed")
        column, collection = layout.column(align=True), plant.id_data
        for name in parameters.defaults(collection):
            if name in collection:
                column.prop(collection, f'["{bpy.utils.escape_identifier(name)}"]', text=name, translate=False)
        if parameters.changed(collection):
            layout.operator("phytomer.default_parameters", icon="LOOP_BACK")
        layout.operator("phytomer.take_fit", icon="IMPORT")


class PHYTOMER_PT_time(PlantPanel):
    bl_label = "Time"

    def draw_plant(self, context: Any, layout: Any, plant: Any) -> None:
        wide(layout).prop(plant, "animate")
        column = wide(layout)
        column.active = plant.animate
        column.prop(plant, "first_frame")
        column.prop(plant, "frames_per_step")
        recipe = settings.recipe_of(plant)
        steps = (recipe.length or len(recipe.moves)) if recipe else plant.steps
        if plant.outdated:
            layout.label(text="The bake is outdated", icon="ERROR")
        if plant.outdated or not plant.baked:
            layout.operator("phytomer.bake", text=f"Bake {steps} Steps", icon="RENDER_ANIMATION")
        if plant.baked:
            layout.operator("phytomer.free_bake", icon="TRASH")


class PHYTOMER_PT_history(PlantPanel):
    bl_label = "History"

    def draw_plant(self, context: Any, layout: Any, plant: Any) -> None:
        column = layout.column(align=True)
        for index, edit in list(enumerate(plant.edits))[-_MOST_EDITS:]:
            row = column.row(align=True)
            row.label(text=str(edit), translate=False)
            row.operator("phytomer.remove_edit", text="", icon="X").index = index
        if not plant.edits:
            column.label(text="No hand edits")
        for index, state in enumerate(plant.stored):
            if not storing.is_repeatable(state):
                row = layout.row(align=True)
                text = f"Stored at step {state.step}" + ", by another version" * storing.is_foreign(state)
                row.operator("phytomer.restore", text=text, depress=state.name == plant.revision).index = index
                row.operator("phytomer.discard_state", text="", icon="TRASH").index = index


class PHYTOMER_PT_surroundings(PlantPanel):
    bl_label = "Obstacles"

    def draw_plant(self, context: Any, layout: Any, plant: Any) -> None:
        list_rows(layout, plant, "obstacles", ("object",), "Add Obstacle")


class PHYTOMER_PT_limits(PlantPanel):
    bl_label = "Limits"
    bl_order = 10

    def draw_plant(self, context: Any, layout: Any, plant: Any) -> None:
        column = wide(layout)
        for name, label in (("max_seconds", "Seconds"), ("max_memory", "Memory, MB"), ("budget", "Checkpoints, MB")):
            column.prop(plant, name, text=label)


CLASSES = (
    PHYTOMER_PT_model,
    PHYTOMER_PT_text,
    PHYTOMER_PT_parameters,
    PHYTOMER_PT_time,
    PHYTOMER_PT_history,
    PHYTOMER_PT_surroundings,
    PHYTOMER_PT_limits,
)
