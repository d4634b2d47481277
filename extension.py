"""Phytomer in Blender's process: registering, unregistering, and showing a model."""

from __future__ import annotations

import atexit
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import addon  # noqa: F401  what it does at the exit must come after what is done here
from .engine.compiler.native import cache
from .engine.host.reach import Reach

if TYPE_CHECKING:
    from .engine.model.model import Model

_PACKAGE = __name__.rpartition(".")[0]


def _parts() -> tuple[list[Any], list[Any]]:
    """The classes to register, and the modules that hook into Blender afterwards."""
    from . import operators, panels
    from .addon import handlers, properties

    return [*properties.CLASSES, *operators.CLASSES, *panels.CLASSES], [properties, panels, handlers]


def register() -> None:
    import bpy

    if hasattr(bpy.types.Collection, "phytomer"):
        return
    if _PACKAGE.startswith("bl_ext."):
        own = bpy.utils.extension_path_user(_PACKAGE, path="cache")
        cache.use_folder(Path(own) if own else None)
    Reach.has_current_folder = not bpy.app.binary_path  # as a module, Blender is part of the user's own program
    classes, modules = _parts()
    for kind in classes:
        bpy.utils.register_class(kind)
    for module in modules:
        module.register()


def unregister() -> None:
    import bpy

    if hasattr(bpy.types.Collection, "phytomer"):
        classes, modules = _parts()
        for module in reversed(modules):
            module.unregister()
        for kind in reversed(classes):
            bpy.utils.unregister_class(kind)


def show(model: Model, **style: Any) -> Any:
    """Build or update the model's collection in the current scene, and return it.

    Keywords set the plant's look, and stay set: `smooth_stems`, `detail`, `viewport_error`, `render_error`,
    `color_by` (a field or a scale), `attributes`, `hidden_layers`, `stand_ins` ({module: object}), and those of
    docs/look.md: `mesh`, `natural`, `smooth_bark`, `flare`, `fold`, `curl` and `wind`.
    The collection's `.phytomer` does all that the sidebar does.
    """
    register()
    from .addon.plants import adopt

    return adopt(model, style).id_data


@atexit.register
def _leave() -> None:
    """As a Python module, Blender cannot shut down while it has our classes."""
    bpy = sys.modules.get("bpy")
    if bpy is None or bpy.app.binary_path:
        return
    if sessions := sys.modules.get(f"{_PACKAGE}.addon.live.session"):
        sessions.SESSIONS.clear()  # nothing will be saved any more, so their states need no storing
    unregister()
