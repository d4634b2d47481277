"""What is made of a plant: charts, exports, scans, a skeleton, and a stage to render it on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np
from mathutils import Matrix

from ..engine.errors import FileError, ModelError, closest
from ..engine.formats.tables import write_rows
from ..engine.host.reach import same_file
from ..engine.model.guards import check_spared
from ..engine.model.outputs import PICTURE_SUFFIXES
from ..engine.model.scanning import Scan, check_scan_file
from ..engine.studies.compare import TOLERANCE, compare_grown
from . import settings
from .drawing.belongings import discard, world_matrix
from .drawing.exports.save import Chain, save_picture
from .drawing.figures import dataset_names, read_dataset
from .drawing.objects import plant_objects
from .drawing.picture import Picture, Still
from .drawing.studio import stage
from .jobs import Jobs
from .live.session import DIAGRAM
from .mirror import figure_collection

if TYPE_CHECKING:
    from ..engine.model.model import Model


class Outputs(Jobs):
    def _dataset(self, name: str) -> Any:
        def read(model: Model) -> Any:
            if name not in (names := dataset_names(model)):
                raise ModelError(f"the model has no dataset named '{name}'; {closest(name, names)}".rstrip("; "))
            return read_dataset(model, name)

        return self._look(read)

    def plot(self, dataset: str, shown: bool = True) -> None:
        """Draw a dataset's chart beside the plant and keep it up to date, or take it away."""
        self._check_own()
        if shown:
            if dataset != DIAGRAM:
                self._dataset(dataset)
            figure_collection(self, dataset)
            self._do("Drawing", lambda: None, True)
        elif found := settings.figure_collections(self).get(dataset):
            discard(self.id_data, [found])

    def diagram(self, shown: bool = True) -> None:
        """Draw the nodes and edges of a small graph beside the plant, or take them away."""
        self.plot(DIAGRAM, shown)

    def compare(self, tolerance: float = TOLERANCE, only: Sequence[str] = ()) -> Any:
        """Set the plant at this step beside the graph and the tables that GroIMP saved in its project."""
        return self._look(lambda model: compare_grown(model, tolerance, only))

    def export_dataset(self, dataset: str, path: str | Path) -> None:
        """Write a dataset as CSV."""
        rows = self._dataset(dataset).rows
        self._check_spared(Path(path))
        write_rows(Path(path), rows)

    def _check_spared(self, path: Path) -> None:
        check_spared(self.model.host, path)

    def export(self, path: str | Path, triangles: int | None = None, levels: int = 3) -> None:
        """Write any format of `Model.save`. Geometry is written as it is shown, with its stems, stand-ins and stand.

        With `triangles`, one plant goes to a .glb for a game, in so many `levels`.
        """
        target, source = Path(path), settings.source_of(self)
        if isinstance(source, Path) and same_file(source, target):
            raise FileError("this is the plant's source, and no output may replace it; choose another name", str(path))
        objects, step = plant_objects(self.id_data), self._baked_step
        if triangles is not None:
            chain, style = Chain(triangles, levels), replace(settings.style_of(self), by_module=True)
            picture = self._look(lambda model: Picture([Still.of(model, style)], style, model.project), step)
            save_picture(picture, target, self._check_spared, objects=objects, chain=chain)
        elif target.suffix.lower() in PICTURE_SUFFIXES:
            save_picture(self._picture(step), target, self._check_spared, objects=objects, wind=settings.wind_of(self))
        else:
            self._look(lambda model: model.save(target))

    def skeleton(self, bones: int = 0) -> Any:
        """Add an object with a curve for each axis, or an armature of at most so many `bones`."""
        from .drawing.exports import skeleton

        geometry = self._look(lambda model: model.scene(), self._baked_step)
        name = f"{self.id_data.name} Skeleton"
        made = skeleton.armature(name, geometry, bones) if bones else skeleton.curves(name, geometry)
        made.matrix_world = Matrix(settings.placement(self).tolist())
        return made

    def scan(self, path: str | Path | None = None) -> Scan:
        """`Model.scan` from the objects in `scanners`, or else from the scene's camera. A path gets it too."""
        if path is not None:
            check_scan_file(Path(path))
        holders = self.scanners.all_objects if self.scanners else filter(None, [settings.scene_of(self).camera])
        to_model = np.linalg.inv(settings.placement(self))
        places = [(to_model @ np.array(world_matrix(each))[:, 3])[:3] for each in holders]
        if not places:
            raise ModelError("choose a collection of objects to stand for the scanners, or give the scene a camera")
        step, noise, reach = round(math.degrees(self.scan_step), 6), self.scan_noise, self.scan_reach or math.inf
        found: Scan = self._look(lambda model: model.scan(places, step, noise=noise, reach=reach), self._baked_step)
        if path is not None:
            found.save(path)
        return found

    @property
    def _baked_step(self) -> int | None:
        """A bake shows the step that the timeline is at, and any other plant its present one."""
        return settings.step_on_show(self) if self.baked else None

    def _picture(self, step: int | None) -> Any:
        self.wait()
        session = self.session
        return self._do("Drawing", lambda: session.picture(step), True, looks=True)

    def stage(self, scene: Any = None, size: int = 1024, samples: int = 16, *, sky: bool = False) -> None:
        """Give a scene a camera that frames the plant, a sun and a floor, in place of those it got before.

        It also gets a sky if it has no world, or with `sky`.
        """
        self.wait()
        recipe = settings.recipe_of(self)
        # An animation is framed at its end, wherever the playhead is.
        picture = self._picture(max(recipe.length, self.steps) if recipe and self.animate else None)
        frame = settings.placement(self)[None, :3]
        geometry = [one.repeated(frame) for one in picture.scenes if one.shape_count]
        if not geometry:
            raise ModelError("the plant has nothing to draw yet, so there is nothing to frame; run some steps first")
        stage(scene or bpy.context.scene, geometry, size, samples, sky, frame[0, 2, 3])
