"""From a path or a text to a model."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from . import compiler
from .formats.project import Project
from .model import Model, Writer
from .syntax.diagnostics import Diagnostic
from .syntax.source import Source, normalized


def load(
    path: str | os.PathLike[str],
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    output: Writer | None = None,
    **options: Any,
) -> Model:
    """Open a source file, a project, a graph file or a saved run. `output` receives what the model prints."""
    file = Path(path)
    options = {"seed": seed, "params": params, "write": output, **options}
    if file.suffix.lower() == ".phy" and not file.is_dir():
        from .formats.storage import read_bytes

        return Model.from_bytes(read_bytes(file), str(file), file.absolute().parent, **options)
    from .formats import open_project

    return Model(open_project(file), **options)


def check(path: str | os.PathLike[str]) -> Sequence[Diagnostic]:
    """All that is wrong or unsupported in a model, without running it."""
    from .formats import open_project

    if Path(path).suffix.lower() == ".phy":
        with load(path) as model:
            return model.warnings
    return compiler.diagnose(open_project(Path(path)).sources)


def compile(
    text: str,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    name: str = "Model.rgg",
    output: Writer | None = None,
    **options: Any,
) -> Model:
    """Start a model from the text of an .rgg file."""
    source = Source(name, normalized(text))
    return Model(Project(source.stem, None, [source]), **{"seed": seed, "params": params, "write": output, **options})
