"""Finds the searches that run again and again, and what can be kept of them.

Its plans (`memos`, `indexes`) each hold while a stamp stays the same; see kernel/planning/Plans.xl. Lowering asks it
for them, and afterwards counts the writes to all cells that some stamp watches.
"""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

from ..semantics.program import build, typed
from ..semantics.program.symbols import INT, LONG, Local
from ..semantics.program.typed import Expr, Stmt
from ..semantics.program.units import Unit
from . import access, trees
from .access import Access, Accesses, Origin
from .trees import Node


class Counters:
    """The numbers of the counters of writes. A field of nodes has a second, for nodes that were never in the graph."""

    def __init__(self, most: int, given: dict[str, int]) -> None:
        self.most = most
        self.numbers = dict(given)

    def watch(self, cell: str) -> int:
        """A number follows from the name, so edits seldom change it. Cells that must share one only outdate more."""
        if cell not in self.numbers:
            taken, start = set(self.numbers.values()), zlib.crc32(cell.encode("utf-8", "replace"))
            numbers = (2 + 2 * (start + i) % (self.most - 2) for i in range(self.most // 2))
            self.numbers[cell] = next((each for each in numbers if each not in taken), 2 + 2 * start % (self.most - 2))
        return self.numbers[cell]


@dataclass(eq=False)
class Function:
    """A method, with what the plans in it need to know."""

    body: typed.Body
    accesses: Accesses

    @cached_property
    def mentions(self) -> Counter[Local]:
        return trees.mentions(self.body.statement) + Counter(self.body.parameters)

    def free(self, node: Node) -> list[Local]:
        """The variables of a piece of code that also stand outside it."""
        return [each for each, count in trees.mentions(node).items() if count < self.mentions[each]]

    def access(self, node: Node, skipped: Iterable[Node] = ()) -> Access:
        return self.accesses.of_code(node, self.body.method, self.free(node), set(skipped))

    def can_move(self, value: Expr) -> bool:
        """Whether evaluating it once more, or earlier, can only fail or give its value."""
        if value.generates or not trees.is_closed(value):
            return False
        found, free = self.access(value), self.free(value)
        sets_free = any(local in free for each in trees.walk(value) for local in trees.assigned(each))
        return found.is_pure and "may not end" not in found.traits and not sets_free


@dataclass
class Place:
    """Where a search stands."""

    function: Function
    consumer: Node
    """All the code that runs between its first match and its last."""
    repeats: bool


@dataclass
class Planner:
    """For one part of a model."""

    unit: Unit
    accesses: Accesses
    counters: Counters
    bodies: list[typed.Body]
    """Its own, and those that plans add."""
    places: dict[typed.Match, Place] = field(default_factory=dict)
    repeated: dict[Node, Function] = field(default_factory=dict)
    """The folds and loops that may run often, outermost first."""
    replacements: dict[Node, Callable[[], Any]] = field(default_factory=dict)
    """For the code that has a plan, what writes the code that stands in its place."""
    reasons: dict[int, list[str]] = field(default_factory=dict)
    """For the profile: by the position of a search, why it may stay slow."""
    watched: dict[int, dict[str, None]] = field(default_factory=dict)
    numbers: dict[str, int] = field(default_factory=dict)
    """Those of the counters that it watches."""
    sites: int = 0

    def survey(self, body: typed.Body, is_often_called: bool) -> None:
        self._visit(Function(body, self.accesses), body.statement, None, is_often_called)

    def _visit(self, function: Function, node: Node, consumer: Node | None, repeats: bool) -> None:
        if isinstance(node, Expr) and not node.generates:
            consumer = None
        if consumer is None and _takes_values(node):
            consumer = node
        if isinstance(node, typed.Match):
            self.places[node] = Place(function, consumer or node, repeats)
        if repeats and isinstance(node, typed.Region | typed.Evaluate | typed.Do):
            self.repeated[node] = function
        for child, in_loop in trees.with_loops(node):
            is_body = node is consumer and isinstance(node, typed.Each | typed.Match) and child is node.body
            self._visit(function, child, None if is_body else consumer, repeats or in_loop)

    def new_site(self) -> Expr:
        self.sites += 1
        return build.op("linked", INT, [], self.sites - 1)

    def explain(self, pos: int, reason: str) -> None:
        if reason not in self.reasons.setdefault(pos, []):
            self.reasons[pos].append(reason)

    def stamp(self, reads: Iterable[tuple[Origin, str]], pos: int) -> Expr:
        library, numbers = self.unit.library, {0}
        terms = [library.call("Plans.epoch")]
        cells = sorted({(cell, origin != access.LIVING) for origin, cell in reads})
        for cell, of_any_node in cells:
            self.watched.setdefault(pos, {})[access.name_of(cell)] = None
            if cell != access.PLACES:
                number = self.numbers[cell] = self.counters.watch(cell)
                numbers |= {number, number + (of_any_node and cell.startswith(access.OF_NODES))}
        if any(cell == access.PLACES for cell, _ in cells):
            terms.append(build.op("convert", LONG, [library.call("Placing.epoch")]))
        terms += [build.op("writes", LONG, [], each) for each in sorted(numbers)]
        return reduce(lambda left, right: build.op("add", LONG, [left, right]), terms)

    def attempt(self, *statements: Stmt) -> Stmt:
        """Code whose failure only means that the plain search must run, which then fails in its own time or never."""
        thrown = self.unit.library["Throwable"]
        return typed.Try(build.block(*statements), [([thrown], Local("", thrown), build.block())], None)


def _takes_values(node: Node) -> bool:
    if isinstance(node, typed.Evaluate):
        return node.expression.generates
    return isinstance(node, typed.Match) or (isinstance(node, typed.Each) and node.values.generates)
