"""Has the turtle draw a model's graph, and takes the scene that it wrote."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..inspection import scale_named
from ..runtime.host.sheet import Sheet
from .scene import Scene

if TYPE_CHECKING:
    from ..model import Model
    from ..runtime.host.calls import Host

UNSCALED = ""
"""As a scale: the nodes whose types the type graph does not name."""


def build_scene(model: Model, scale: str | None = None, *, share: bool = True, stand_ins: Sequence[str] = ()) -> Scene:
    """The model's geometry, or that of one of its scales.

    With `share`, identical subtrees of the graph are stored once, and their shapes count for the subtree's first node.
    Modules named in `stand_ins` leave a STAND_IN record instead of their shapes.
    """
    scales = model.scales
    wanted = -1 if scale is None else [UNSCALED, *scales].index(scale and scale_named(model.machine, scale))
    model.machine.call("Scenery.draw", share, wanted, list(stand_ins))
    scene = take_scene(model.host)
    scene.scales = scales
    return scene


def take_scene(host: Host) -> Scene:
    """The scene that `Scenery` has just built."""
    sheet = host.state(Sheet)
    scene, sheet.scene = sheet.scene, None
    assert scene is not None, "Scenery.build has not run"
    return scene
