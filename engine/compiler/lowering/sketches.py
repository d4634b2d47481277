"""What the passes over a whole unit need to know of one function, so that they can do without its instructions."""

from __future__ import annotations

from typing import NamedTuple

from ..semantics.program.symbols import Class
from . import heat
from .effects import Effects, Own
from .ir import Function


class Sketch(NamedTuple):
    key: str
    package: str
    effects: Own
    heat: heat.Own


def sketch(function: Function, effects: Effects) -> Sketch:
    method = function.method
    return Sketch(method.key, _package(method.owner), effects.own(function), heat.own(function))


def _package(owner: Class) -> str:
    while owner.outer:
        owner = owner.outer
    return owner.full_name.rpartition(".")[0]
