"""Adding and removing plants, and editing their sources."""

from typing import Any

import bpy
from bpy.props import IntProperty, StringProperty

from ..addon import folders, parameters, sources
from ..addon.drawing.picture import suggested_style
from ..addon.plants import new_plant
from ..engine.formats.text import decode
from .base import JobOperator, PlantOperator


class Adding(JobOperator):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.mode == "OBJECT"


class PHYTOMER_OT_new(Adding):
    """Add a plant with a small model to start from"""

    bl_idname = "phytomer.new"
    bl_label = "New Model"

    text: StringProperty(name="Text", description="A text block to use instead", options={"SKIP_SAVE"})

    def launch(self, context: Any, plant: Any) -> Any:
        if self.text and self.text not in bpy.data.texts:
            raise ValueError(f"there is no text named '{self.text}'")
        text = bpy.data.texts[self.text] if self.text else sources.new_text("Plant.rgg", sources.TEMPLATE)
        plant = new_plant(sources.source_name(text).rpartition(".")[0], text=text)
        plant.regrow(sources.suggested_steps(text.as_string()) if self.text else 5, wait=False)
        return plant


class PHYTOMER_OT_add_sample(Adding):
    """Add a sample plant, with a copy of its source to edit"""

    bl_idname = "phytomer.add_sample"
    bl_label = "Add Sample"

    name: StringProperty(name="Sample", default="tree")
    steps: IntProperty(
        name="Steps", description="-1 for as many as the sample suggests", default=-1, min=-1, options={"SKIP_SAVE"}
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return sources.samples().get(properties.name, (None, ""))[1]

    def launch(self, context: Any, plant: Any) -> Any:
        if self.name not in sources.samples():
            raise ValueError(f"there is no sample named '{self.name}'; there are {', '.join(sources.samples())}")
        path = sources.samples()[self.name][0]
        source = decode(path.read_bytes())
        if "\nimport static " in source:  # a copy would not find the graph file beside it
            plant = new_plant(sources.title(self.name), path=path)
        else:
            plant = new_plant(sources.title(self.name), text=sources.new_text(path.name, source))
        for name, value in suggested_style(source).items():
            setattr(plant, name, value)
        plant.regrow(sources.suggested_steps(source) if self.steps < 0 else self.steps, wait=False)
        return plant


class PHYTOMER_OT_remove(PlantOperator):
    """Delete the plant. Your own objects in its collection stay"""

    bl_idname = "phytomer.remove"
    bl_label = "Remove Plant"

    def act(self, context: Any, plant: Any) -> None:
        plant.remove()


class PHYTOMER_OT_edit_source(PlantOperator):
    """Show the source in the Text Editor"""

    bl_idname = "phytomer.edit_source"
    bl_label = "Edit Source"
    bl_options = {"INTERNAL"}

    error: IntProperty(name="Error", description="Go to this error's line", default=-1, options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return "Go to this line" if properties.error >= 0 else "Show the source in the Text Editor"

    def act(self, context: Any, plant: Any) -> None:
        own = plant.text if plant.source == "TEXT" else None
        fault = plant.errors[self.error] if 0 <= self.error < len(plant.errors) else None
        file = fault.file if fault else sources.source_name(own) if own else str(folders.path_of(plant, "filepath"))
        text = sources.text_for(file, own)
        if text is None:
            raise ValueError(f"'{file}' is not a text file that can be opened")
        if fault and fault.line:
            text.cursor_set(fault.line - 1, character=max(fault.column - 1, 0))
        if space := _text_editor(context):
            space.text, space.show_syntax_highlight, space.show_line_numbers = text, False, True
            space.top = max(text.current_line_index - 8, 0)


def _text_editor(context: Any) -> Any:
    """An open one, or else a new one beside the current area."""
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            if area.type == "TEXT_EDITOR":
                return area.spaces.active
    if context.area is None or bpy.app.background:
        return None
    before = set(context.screen.areas)
    bpy.ops.screen.area_split(direction="VERTICAL", factor=0.45)
    for area in set(context.screen.areas) - before:
        area.type = "TEXT_EDITOR"
        return area.spaces.active
    return None


class PHYTOMER_OT_default_parameters(PlantOperator):
    """Give all parameters the values that the source has"""

    bl_idname = "phytomer.default_parameters"
    bl_label = "Restore Defaults"

    def act(self, context: Any, plant: Any) -> None:
        parameters.assign(plant.id_data, parameters.defaults(plant.id_data))


class PHYTOMER_OT_edit_list(PlantOperator):
    """Add or remove an entry"""

    bl_idname = "phytomer.edit_list"
    bl_label = "Edit List"
    bl_options = {"UNDO", "INTERNAL"}

    list: bpy.props.EnumProperty(items=[("stand_ins", "Stand-ins", ""), ("obstacles", "Obstacles", "")])
    remove: IntProperty(description="The entry to remove; -1 adds one", default=-1, options={"SKIP_SAVE"})

    def act(self, context: Any, plant: Any) -> None:
        rows = getattr(plant, self.list)
        rows.add() if self.remove < 0 else rows.remove(self.remove)


CLASSES = (
    PHYTOMER_OT_new,
    PHYTOMER_OT_add_sample,
    PHYTOMER_OT_remove,
    PHYTOMER_OT_edit_source,
    PHYTOMER_OT_default_parameters,
    PHYTOMER_OT_edit_list,
)
