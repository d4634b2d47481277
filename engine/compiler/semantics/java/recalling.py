"""Checks a part of a model, or else repeats for the rest of the program what checking it did the last time."""

from __future__ import annotations

from collections.abc import Callable

from ..program.parts import Findings, Part
from ..program.symbols import Field, Method
from ..program.units import Unit


def check_part(unit: Unit, method: Method, span: range, check: Callable[[], None], is_repeatable: bool = True) -> bool:
    """Whether it has a body. The methods of a class inside code belong to the part of that code."""
    if around := unit.part:
        known = len(around.checked)
        check()
        return any(each.method is method for each in around.checked[known:])
    part = Part(method, span, is_repeatable and method.owner.full_name in unit.outlined)
    entry = unit.ledger.entries.get(method.key) if part.is_repeatable else None
    if unit.ledger.entries:
        unit.members[method.key] = method
    if entry and entry.text == unit.places.text(span.start, span.stop) and _repeat(unit, part, entry.kept[Findings]):
        part.kept, part.unchecked = entry.kept, lambda: _check(unit, part, check)
    else:
        _check(unit, part, check)
    unit.parts.append(part)
    return bool(part.kept[Findings].has_body)


def _check(unit: Unit, part: Part, check: Callable[[], None]) -> None:
    method, found, classes = part.method, part.keep(Findings()), len(unit.declared)
    with unit.checking(part):
        check()
    found.has_body = any(each.method is method for each in part.checked)
    found.is_impure, found.writes = method in unit.impure, method in unit.writers
    found.uses = tuple(each.key for each in unit.uses.get(method, ()) if isinstance(each, Field | Method))
    part.is_repeatable &= len(unit.declared) == classes


def _repeat(unit: Unit, part: Part, found: Findings) -> bool:
    """Statics are checked, and parameters numbered, in the order in which code asks for them."""
    members = unit.members
    for key, answer in found.asked.items():
        member = members[key]
        assert isinstance(member, Field)
        if answer != (unit.settle(member) if member.is_static else (unit.parameter(member, str(answer[1])), answer[1])):
            return False
    method = part.method
    unit.uses[method] = {members[key] for key in found.uses}
    unit.impure.update([method] * found.is_impure)
    unit.writers.update([method] * found.writes)
    unit.warnings.update({part.span.start + offset: text for offset, text in found.warnings.items()})
    return True
