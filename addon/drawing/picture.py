"""What to show of a model, computed without Blender, so that it can be done off the main thread."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...engine.model.questions import find_class, modules_of
from ...engine.scene.instancing.chunks import FEW
from ...engine.scene.instancing.layout import Layout
from ...engine.scene.instancing.organs import named
from ...engine.scene.instancing.points import Points, concatenate
from ...engine.scene.palette import find
from ...engine.scene.scene import UNSCALED, Kind, Scene
from .coloring import Legend, color_by, numeric_fields

if TYPE_CHECKING:
    from ...engine.model.model import Model
    from ...engine.project.project import Project


@dataclass(frozen=True)
class Style:
    """The choices that `phytomer.show` takes as keywords."""

    smooth_stems: bool = False
    detail: bool = False
    viewport_error: float = 2
    render_error: float = 1
    color_by: str = ""
    attributes: bool = False
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    hidden_layers: tuple[int, ...] = ()
    scale: str | None = None
    mesh: str = "INSTANCES"  # or MESH, or AUTO for a mesh unless it is large
    by_module: bool = False  # a material slot for each module
    natural: bool = False  # bark and leaves
    smooth_bark: bool = False
    flare: float = 1
    fold: float = 1
    curl: float = 1
    wind: bool = False

    def __post_init__(self) -> None:
        if self.mesh not in ("AUTO", "MESH", "INSTANCES"):
            raise ValueError(f"mesh is AUTO, MESH or INSTANCES, and not {self.mesh!r}")


def suggested_style(source: str) -> dict[str, bool]:
    """A source's first comments may ask for "smooth stems", and for "smooth bark"."""
    header = " ".join(re.sub("//", " ", re.match(r"(\s*//.*)*", source)[0]).lower().split())  # type: ignore[index]
    return {name: name.replace("_", " ") in header for name in ("smooth_stems", "smooth_bark")}


@dataclass(frozen=True)
class Clock:
    first_frame: int
    frames_per_step: int

    def step_at(self, frame: float) -> int:
        """The step that is in progress, or has just ended."""
        return max(0, int(np.ceil((frame - self.first_frame) / self.frames_per_step - 1e-4)))

    def frame_of(self, step: int) -> int:
        return self.first_frame + step * self.frames_per_step


@dataclass(eq=False)
class Still:
    """A model's scenes at one step, by scale."""

    scenes: dict[str, Scene]
    step: int = 0
    legend: Legend | None = None
    fields: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # node ids, and their values

    @classmethod
    def of(cls, model: Model, style: Style, step: int = 0) -> Still:
        # Factorized shapes lose their own nodes, so it is only done where it is needed.
        share = not (style.color_by or style.attributes) and model.node_count > FEW
        scales: dict[str, str | None] = {UNSCALED: style.scale}
        if style.scale is None and (names := model.scales):
            scales = {name: name for name in (UNSCALED, *names)}
        stand_ins = list(style.stand_ins)
        for name in stand_ins:
            find_class(model.machine, name)  # refuses a name that no module has
        scenes = {key: model.scene(scale, share=share, stand_ins=stand_ins) for key, scale in scales.items()}
        still = cls({key: _hiding(scene, style.hidden_layers) for key, scene in scenes.items()}, step)
        if style.color_by:
            still.scenes, still.legend = color_by(model, still.scenes, style.color_by)
        if style.by_module or style.natural or style.wind:
            still.scenes = _named(model, still.scenes, bool(style.color_by))
        if style.attributes:
            still.fields = numeric_fields(model)
        return still

    @property
    def nbytes(self) -> int:
        return sum(scene.shapes.nbytes + scene.vertices.nbytes for scene in self.scenes.values())


def _named(model: Model, scenes: dict[str, Scene], is_colored: bool) -> dict[str, Scene]:
    """The colours of a field go across the modules."""
    nodes = [scene.shapes["node"] for scene in scenes.values()]
    modules, names = (
        ([np.zeros(len(ids), int) for ids in nodes], [""]) if is_colored else modules_of(model.machine, nodes)
    )
    return {key: named(scene, own, names) for (key, scene), own in zip(scenes.items(), modules, strict=True)}


def _hiding(scene: Scene, layers: Sequence[int]) -> Scene:
    """Hidden shapes stay as sensors, which are not drawn, so that parent links hold."""
    if not layers:
        return scene
    kind = scene.shapes["kind"]
    kind[np.isin(scene.shapes["layer"], layers) & (kind != Kind.PART)] = Kind.SENSOR
    return replace(scene)


@dataclass(eq=False)
class Picture:
    """Stills that go into one set of objects: just one, or the steps of an animation, or the plants of a stand."""

    stills: list[Still]
    style: Style = Style()
    project: Project | None = None
    clock: Clock | None = None  # makes it an animation
    before: Still | None = None  # the step before the first
    caches: dict[Hashable, Any] = field(default_factory=dict)
    is_stand: bool = False
    is_exact: bool = False  # each colour has a material of its own, as exporters need
    size: float | None = None
    layouts: dict[str, tuple[Layout, Points]] = field(default_factory=dict)
    corners: dict[str, int] = field(default_factory=dict)  # of the faces that each scale shows at a time

    @property
    def steps(self) -> list[int]:
        return [still.step for still in self.stills]

    @property
    def scenes(self) -> list[Scene]:
        return [scene for still in self.stills for scene in still.scenes.values()]

    @property
    def needs_blender(self) -> bool:
        """Whether laying it out calls for the meshes of labels or stand-ins."""
        return any(
            scene.texts and np.isin(scene.shapes["kind"], (Kind.LABEL, Kind.STAND_IN)).any() for scene in self.scenes
        )

    def new_layout(self, foreign: Any) -> Layout:
        style = self.style
        layout = Layout(
            style.smooth_stems, size=self.size, foreign=foreign, natural=style.natural and not style.color_by
        )
        layout.flare, layout.fold, layout.curl = style.flare * style.natural, style.fold, style.curl
        layout.detail, layout.wind, layout.caches = style.detail, style.wind, self.caches
        layout.lean = style.mesh != "INSTANCES" and not style.attributes
        if self.is_exact:
            layout.exact, layout.shades = True, 256 if sum(len(one.looks) for one in self.scenes) <= 512 else 16
        return layout

    def lay_out(self, foreign: Any = None) -> None:
        for scale in dict.fromkeys(scale for still in self.stills for scale in still.scenes):
            if scale not in self.layouts:
                layout = self.new_layout(foreign)
                pairs = zip(self.stills, [self.before, *self.stills], strict=False)
                runs = [self._points(layout, scale, *pair) for pair in pairs if scale in pair[0].scenes]
                self.layouts[scale] = layout, concatenate(runs)
                self.corners[scale] = (max if self.clock else sum)([layout.corners(run) for run in runs])
        for key in self.caches.keys() - {key for layout, _ in self.layouts.values() for key in layout.used_caches()}:
            del self.caches[key]

    def _points(self, layout: Layout, scale: str, still: Still, before: Still | None) -> Points:
        if self.clock is None:
            points = layout.add(still.scenes[scale], copies=len(self.stills))
        else:
            points = layout.add(still.scenes[scale], before.scenes.get(scale) if before else None)
            points.extra["step"] = np.full(len(points), still.step, np.int32)
        for name, (nodes, values) in still.fields.items():
            points.fields[name] = np.append(values, 0).astype(np.float32)[find(nodes, points.nodes)]
        return points
