"""Opening and exporting, from the File menu, the sidebar, or by dropping a file on the viewport."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from ..addon import folders
from ..addon.plants import new_plant, open_in_place
from ..addon.selection import active_plant
from ..engine.project.reading import GRAPH_SUFFIXES
from .base import PlantOperator
from .models import Adding

OPENED = (".rgg", ".xl", ".gs", ".gsz", ".phy", ".lsy", ".ssy", *GRAPH_SUFFIXES)

_EXPORTED = [
    (".glb", "glTF (.glb)", "The geometry as it is shown. Repeated parts stay instances"),
    (".obj", "Wavefront (.obj)", "The geometry as it is shown"),
    (".phy", "Saved Run (.phy)", "Source, parameters, graph and random state, to go on from"),
    (".mtg", "MTG (.mtg)", "The multiscale tree graph"),
    (".opf", "OPF (.opf)", "The plant for Xplo and ARCHIMED"),
    (".graphml", "GraphML (.graphml)", "All nodes and edges"),
    (".xml", "GroIMP Graph (.xml)", "All nodes and edges"),
    (".csv", "Table (.csv)", "A row for each node"),
    (".qsm", "Cylinder Model (.qsm)", "The cylinders, for rTwig and GroIMP"),
    (".rsml", "RSML (.rsml)", "The axes, as a root system"),
    (".ply", "PLY (.ply)", "The point clouds, or else the surfaces"),
    (".x3d", "X3D (.x3d)", "The surfaces, with their colours"),
]


class PHYTOMER_OT_open(Adding):
    """Add a plant from a model, a GroIMP project, a saved run or a measured plant"""

    bl_idname = "phytomer.open"
    bl_label = "Open Model"

    filepath: StringProperty(name="File", subtype="FILE_PATH", options={"SKIP_SAVE"})
    filter_glob: StringProperty(default=";".join(f"*{suffix}" for suffix in OPENED), options={"HIDDEN"})
    from_browser: bpy.props.BoolProperty(options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: Any, event: Any) -> Any:
        if self.filepath:
            return self.in_background(context)
        self.from_browser = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Any) -> Any:
        if self.from_browser:
            bpy.ops.phytomer.open("INVOKE_DEFAULT", filepath=self.filepath)  # type: ignore[attr-defined]
            return {"FINISHED"}
        return super().execute(context)

    def launch(self, context: Any, plant: Any) -> Any:
        path = folders.absolute(self.filepath)
        if not self.filepath or not path.exists():
            raise ValueError(f"there is no file '{self.filepath}'")
        plant = new_plant(path.parent.name if path.suffix.lower() == ".gs" else path.stem, path=path)
        plant.reset(wait=False)
        return plant


class PHYTOMER_FH_open(bpy.types.FileHandler):
    bl_idname = "PHYTOMER_FH_open"
    bl_label = "Plant Model"
    bl_import_operator = PHYTOMER_OT_open.bl_idname
    bl_file_extensions = ";".join(OPENED)

    @classmethod
    def poll_drop(cls, context: Any) -> bool:
        return bool(context.area and context.area.type in ("VIEW_3D", "OUTLINER"))


class Writing(PlantOperator):
    bl_options = {"REGISTER"}
    only_looks = True

    filepath: StringProperty(name="File", subtype="FILE_PATH")
    check_existing: bpy.props.BoolProperty(default=True, options={"HIDDEN"})

    def choose(self, context: Any, name: str) -> Any:
        self.filepath = str(
            Path(self.filepath or bpy.data.filepath or "plant").with_name(
                bpy.path.native_pathsep(name).replace("/", "_")
            )
        )
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}


class PHYTOMER_OT_export(Writing):
    """Write the plant's geometry, its graph, or the whole run"""

    bl_idname = "phytomer.export"
    bl_label = "Export Plant"

    format: EnumProperty(name="Format", items=_EXPORTED)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.choose(context, active_plant(context).id_data.name + self.format)

    def check(self, context: Any) -> bool:
        path = Path(self.filepath)
        if path.name and path.suffix.lower() != self.format:
            self.filepath = str(path.with_suffix(self.format))
        return self.filepath != str(path)

    def act(self, context: Any, plant: Any) -> None:
        path = folders.absolute(self.filepath)
        plant.export(path if path.suffix else path.with_suffix(self.format))


class PHYTOMER_OT_export_for_games(Writing):
    """Write the plant as glTF within a budget of triangles, with levels, baked leaves and the pivots for wind"""

    bl_idname = "phytomer.export_for_games"
    bl_label = "Export for Games"

    filter_glob: StringProperty(default="*.glb", options={"HIDDEN"})
    triangles: IntProperty(name="Triangles", description="Of the first level", default=20_000, min=50)
    levels: IntProperty(name="Levels", description="Each has a quarter of the triangles", default=3, min=1, max=8)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.choose(context, active_plant(context).id_data.name + ".glb")

    def act(self, context: Any, plant: Any) -> None:
        path = folders.absolute(self.filepath)
        plant.export(path if path.suffix else path.with_suffix(".glb"), self.triangles, self.levels)


class PHYTOMER_OT_skeleton(PlantOperator):
    """Add the plant's axes as curves, or its longest ones as an armature"""

    bl_idname = "phytomer.skeleton"
    bl_label = "Add Skeleton"
    bl_options = {"REGISTER", "UNDO"}
    only_looks = True

    kind: EnumProperty(name="As", items=[("CURVES", "Curves", ""), ("ARMATURE", "Armature", "")])
    bones: IntProperty(name="Bones", description="The most that an armature gets", default=120, min=1, soft_max=1000)

    def act(self, context: Any, plant: Any) -> None:
        plant.skeleton(self.bones * (self.kind == "ARMATURE"))


class PHYTOMER_OT_export_dataset(Writing):
    """Write this dataset as CSV"""

    bl_idname = "phytomer.export_dataset"
    bl_label = "Export Dataset"

    dataset: StringProperty(name="Dataset", options={"HIDDEN"})

    def invoke(self, context: Any, event: Any) -> Any:
        return self.choose(context, self.dataset + ".csv")

    def act(self, context: Any, plant: Any) -> None:
        plant.export_dataset(self.dataset, folders.absolute(self.filepath))


class PHYTOMER_OT_scan(Writing):
    """Write what laser scanners would see of the plant, with each point's organ, as .ply or .csv"""

    bl_idname = "phytomer.scan"
    bl_label = "Scan"
    bl_options = {"UNDO"}

    filter_glob: StringProperty(default="*.ply;*.csv", options={"HIDDEN"})
    show: bpy.props.BoolProperty(name="Show the Points", description="Add the scan to the scene", default=True)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.choose(context, active_plant(context).id_data.name + " scan.ply")

    def act(self, context: Any, plant: Any) -> None:
        path = folders.absolute(self.filepath)
        path = path if path.suffix else path.with_suffix(".ply")
        count = len(plant.scan(path)["x"])
        self.report({"INFO" if count else "WARNING"}, f"The scan has {count:,} points")
        if self.show and count:
            open_in_place(path, plant)


class PHYTOMER_OT_allow_folder(PlantOperator):
    """Let the model read and write files in this folder, and in those below it"""

    bl_idname = "phytomer.allow_folder"
    bl_label = "Allow Folder"

    directory: StringProperty(name="Folder", subtype="DIR_PATH", options={"SKIP_SAVE"})

    def invoke(self, context: Any, event: Any) -> Any:
        self.directory = str(folders.named_folder(active_plant(context)) or "")
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def act(self, context: Any, plant: Any) -> None:
        is_named = not self.directory or folders.absolute(self.directory) == folders.named_folder(plant)
        plant.allow(None if is_named else self.directory)


class PHYTOMER_OT_take_fit(PlantOperator):
    """Set the parameters to the values that phytomer fit has found"""

    bl_idname = "phytomer.take_fit"
    bl_label = "Take Values from a Fit"

    filepath: StringProperty(name="File", subtype="FILE_PATH", options={"SKIP_SAVE"})
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def invoke(self, context: Any, event: Any) -> Any:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def act(self, context: Any, plant: Any) -> None:
        plant.take_fit(folders.absolute(self.filepath))


CLASSES = (
    PHYTOMER_OT_take_fit,
    PHYTOMER_OT_allow_folder,
    PHYTOMER_OT_open,
    PHYTOMER_FH_open,
    PHYTOMER_OT_export,
    PHYTOMER_OT_export_for_games,
    PHYTOMER_OT_skeleton,
    PHYTOMER_OT_export_dataset,
    PHYTOMER_OT_scan,
)
