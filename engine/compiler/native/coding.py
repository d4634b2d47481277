"""Takes each part of a unit through the passes to LLVM text, or takes the text that it had, if that still holds."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

from ..lowering import checks, counting, roots, statements
from ..lowering.effects import Effects
from ..lowering.ir import Function
from ..lowering.sketches import Sketch, sketch
from ..planning.passes import Calls, Planning, Plans
from ..planning.planner import Counters
from ..semantics.program.parts import Findings, Part
from ..semantics.program.symbols import PRIMITIVES, Array, Type
from ..semantics.program.units import Unit
from .functions import Code, write_function
from .writer import Linked, Target


@dataclass
class Lowered:
    counters: dict[str, int | None]
    """For each cell that a part writes."""
    sketches: list[Sketch]


@dataclass
class Written:
    effects: list[object]
    numbers: dict[str, int]
    """Those that are given out at their first use: of classes of arrays, and of methods of interfaces."""
    codes: list[Code]


class Coder:
    def __init__(self, unit: Unit, target: Target, counters: Counters, planning: Planning | None) -> None:
        self.unit, self.target, self.counters, self.planning = unit, target, counters, planning
        self.overridden = statements.overridden_in(unit)
        self.functions: dict[Part, list[Function]] = {}
        self.counted: set[Part] = set()

    def run(self) -> tuple[list[Sketch], list[Code]]:
        """In three rounds over all parts, as plans decide which writes count, and checks what can fail."""
        parts, effects = self.unit.parts, self.target.effects
        self._require_basis()
        for part in parts:
            if not (self.planning and self.planning.holds(part)):
                part.kept.pop(Lowered, None)
                self._lowered(part)
        for part in parts:
            known, numbers = part.recall(Lowered), self.counters.numbers
            if known is None or any(numbers.get(cell) != number for cell, number in known.counters.items()):
                part.kept.pop(Written, None)
                self._with_checks(part)
        sketches = [each for part in parts for each in part.kept[Lowered].sketches]
        effects.analyse({each.key: each.effects for each in sketches})
        return sketches, [code for part in parts for code in self._written(part, effects).codes]

    def _require_basis(self) -> None:
        unit = self.unit
        basis = (
            sorted(each.key for each in self.overridden or ()),
            self.planning and self.planning.accesses.overriders,
            [each.full_name for each in unit.late_classes],
        )
        if basis != unit.ledger.basis:
            unit.ledger.basis = basis
            for part in unit.parts:
                part.kept = {kind: made for kind, made in part.kept.items() if kind in (Findings, Calls)}

    def _lowered(self, part: Part) -> list[Function]:
        if part not in self.functions:
            with self.planning.of_part(part) if self.planning else contextlib.nullcontext() as planner:
                bodies = planner.bodies if planner else part.bodies()
                self.functions[part] = [
                    statements.lower_body(self.unit, each, self.overridden, planner) for each in bodies
                ]
        return self.functions[part]

    def _with_checks(self, part: Part) -> list[Function]:
        functions, numbers = self._lowered(part), self.counters.numbers
        if part not in self.counted:
            self.counted.add(part)
            cells: set[str] = set()
            for each in functions:
                cells |= counting.count_writes(each, numbers, of_console=self.unit.model is not None)
                checks.insert_checks(each)
            sketches = [sketch(each, self.target.effects) for each in functions]
            part.keep(Lowered({cell: numbers.get(cell) for cell in cells}, sketches))
        return functions

    def _written(self, part: Part, effects: Effects) -> Written:
        placer = self.target.placer
        given = [effects.bearing_on(each.key, each.effects) for each in part.kept[Lowered].sketches]
        known = part.recall(Written)
        if known and known.effects == given and all(self._number(key) == n for key, n in known.numbers.items()):
            return known
        placer.asked, codes = {}, []
        for each in self._with_checks(part):
            each.checks_stack = each.method.key in effects.checking_stack
            roots.place_registers(each, effects)
            codes.append(write_function(self.target, each, part))
        del self.functions[part]
        return part.keep(Written(given, dict(placer.asked), codes))

    def _number(self, key: str) -> int:
        placer = self.target.placer
        return placer.layout_of(self._type(key)).number if key.endswith("[]") else placer.selector(key)

    def _type(self, key: str) -> Type:
        if key.endswith("[]"):
            return Array(self._type(key[:-2]))
        own = (each for each in self.unit.declared if each.full_name == key)
        return PRIMITIVES.get(key) or self.unit.library.by_full_name.get(key) or next(own)

    def linked_numbers(self) -> dict[str, list[int]]:
        """For each function, the values of the numbers that its text leaves out."""
        found, sites = {}, 0
        for part in self.unit.parts:
            for code in part.kept[Written].codes:
                if code.linked:
                    found[code.key] = [self._value(each, part.span.start, sites) for each in code.linked]
            sites += plans.sites if (plans := part.recall(Plans)) else 0
        return found

    def _value(self, linked: Linked, start: int, sites: int) -> int:
        kind, value = linked
        if isinstance(value, str):
            return self.target.placer.string(value)
        return sites + value if kind == "plan" else (start + value) * (16 if kind == "failure" else 1)
