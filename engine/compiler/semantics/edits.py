"""Sets a model's source beside the ledger of its last compilation, and writes the ledger for the next."""

from __future__ import annotations

import hashlib
from bisect import bisect_right

from ..syntax import tree
from .program.parts import Entry, Ledger
from .program.units import Unit


def unchanged(unit: Unit, source: int) -> dict[int, int]:
    """The offsets at which the ledger's methods seem to have their bodies now. The parser finds out if they do."""
    text, at, found = unit.places.sources[source].text, 0, {}
    for known, body in unit.ledger.bodies[source] if unit.ledger.bodies else ():
        if (start := text.find(known, at)) >= 0:
            found[start + body] = at = start + len(known)
    return found


def outline(unit: Unit, files: list[tree.File]) -> str:
    """All that the meaning of a part depends on without asking."""
    graph = unit.type_graph
    scales = graph and (
        [(each.full_name, scale) for each, scale in graph.scales.items()],
        [(one.full_name, other.full_name) for one, other in graph.refinements],
    )
    found = ([each.outline for each in files], unit.arrows and unit.arrows.pattern, scales)
    return hashlib.sha256(ascii(found).encode()).hexdigest()


def ledger_of(unit: Unit) -> Ledger:
    places = unit.places
    parts = [each for each in unit.parts if each.is_repeatable]
    entries = {each.method.key: Entry(places.text(each.span.start, each.span.stop), each.kept) for each in parts}
    methods = (each for declared in unit.declared.values() for each in declared.methods if each[0].key in entries)
    bodies: list[list[tuple[str, int]]] = [[] for _ in places.sources]
    for method, syntax in sorted(methods, key=lambda each: each[1].pos):
        # The type graph is read from the rules that name its root.
        if syntax.end > 0 and syntax.body and syntax.body.pos > syntax.pos:
            if "TypeRoot" not in (text := entries[method.key].text):
                bodies[bisect_right(places.starts, syntax.pos) - 1].append((text, syntax.body.pos - syntax.pos))
    return Ledger(unit.ledger.outline, bodies, entries, unit.ledger.basis)
