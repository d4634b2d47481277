"""A point in the plan of a search, and the tests that a node must pass to be bound there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from ..semantics.program import build, typed
from ..semantics.program.build import load
from ..semantics.program.relations import is_subtype, may_overlap
from ..semantics.program.symbols import BOOLEAN, INT, Local
from ..semantics.program.typed import Constraint, Expr, Pattern, Stmt
from ..semantics.program.units import Library, Unit
from ..syntax.stages import Stage
from .planner import Place, Planner

IN_ORDER = "each path is followed anew, as the matches are taken in their order"


@dataclass(frozen=True)
class Search:
    """A point of the plan: what is bound, what is left, and what to do with a whole match."""

    unit: Unit
    pattern: Pattern
    left: tuple[Constraint, ...]
    bound: frozenset[Local]
    distinct: tuple[Local, ...]
    """The bound nodes from which a new one must differ."""
    consumed: list[Local]
    finish: Callable[[Search], Stmt]
    match: typed.Match
    planner: Planner | None
    """Only a model has one."""

    @property
    def pos(self) -> int:
        return self.match.pos

    @property
    def place(self) -> Place | None:
        return self.planner.places.get(self.match) if self.planner else None

    @property
    def repeats(self) -> bool:
        """Whether what is searched from here on may be searched many times in one graph."""
        return self.place is not None and (
            self.place.repeats or bool(self.distinct) or self.pattern is not self.match.pattern
        )

    def explain(self, reason: str) -> None:
        if self.planner and self.repeats:
            self.planner.explain(self.pos, reason)

    def counted(self, step: Stmt) -> Stmt:
        return (
            build.block(self.library.run("Plans.step", build.site(self.pos), build.integer(1)), step)
            if self.repeats
            else step
        )

    @property
    def is_traced(self) -> bool:
        """Inside a repeated or an optional part, to fail is no failure of the rule."""
        return self.match.trace is not None and self.pattern is self.match.pattern

    def tally(self, stage: Stage, part: Local | Constraint, has_passed: bool, then: Stmt) -> Stmt:
        """In a traced rule, count first that a stage is tried or passed."""
        if not (self.is_traced and self.match.trace and self.unit.spans is not None):
            return then
        # One piece of text can stand for several constraints, and one node can be tested at several points.
        parts = [*self.pattern.variables(), *self.pattern.constraints]
        number = (parts.index(part) + 1 if part in parts else 0) * (len(parts) + 1) + len(self.left)
        span = self.unit.spans.get(part) or self.unit.spans[self.pattern]
        numbers = map(build.integer, (number, int(stage), *span))
        flag = build.const(BOOLEAN, int(has_passed))
        return build.block(self.library.run("RuleTrace.tally", load(self.match.trace), *numbers, flag), then)

    def tested(self, stage: Stage, part: Local | Constraint, tests: Sequence[Expr], then: Stmt) -> Stmt:
        if not tests:
            return then
        then = self.tally(stage, part, True, then)
        for each in reversed(tests):
            then = typed.If(each, then)
        return self.tally(stage, part, False, then)

    @property
    def library(self) -> Library:
        return self.unit.library


def class_id(variable: Local) -> Expr:
    return build.op("class_id", INT, [], variable.type.erased)


def as_node(s: Search, variable: Local, node: Expr) -> Expr:
    """The nodes of an extent are of its type, which for an interface is no subtype of Node."""
    node_type = s.library["Node"]
    return build.retype(node, variable.type if is_subtype(variable.type, node_type) else node_type)


def has_none(library: Library, node: Expr, *flags: str) -> Expr:
    mask = library.read(f"Node.{flags[0]}")
    for each in flags[1:]:
        mask = build.op("or", INT, [mask, library.read(f"Node.{each}")])
    return build.compare("eq", build.op("and", INT, [library.read("Object.flags$", node), mask]), build.integer(0))


def loose_folds(pattern: Pattern) -> dict[frozenset[Local], list[list[Local]]]:
    """The pairs that only others fold together, with those others: in `a, b, c|a|b`, a may be b if c is both."""
    found: dict[frozenset[Local], list[list[Local]]] = {}
    folds = [pair for pair in pattern.folds if len(pair) == 2]
    paths = [[each] for each in pattern.variables() if any(each in pair for pair in folds)]
    order = {path[0]: index for index, path in enumerate(paths)}
    for path in paths:
        paths += [[*path, each] for each in order if each not in path and frozenset((path[-1], each)) in folds]
        if len(path) > 2 and order[path[0]] < order[path[-1]] and frozenset((path[0], path[-1])) not in folds:
            found.setdefault(frozenset((path[0], path[-1])), []).append(path)
    return found


def may_coincide(library: Library, pattern: Pattern, chains: list[list[Local]]) -> Expr:
    one, other = chains[0][0], chains[0][-1]
    holds = build.either(_differs(library, pattern, load(one), other), build.is_null(load(one)))
    for chain in chains:
        holds = build.either(
            holds, reduce(build.both, [build.compare("eq", load(one), load(each)) for each in chain[1:-1]])
        )
    return holds


def _differs(library: Library, pattern: Pattern, node: Expr, other: Local) -> Expr:
    """Whether a node is not that of another variable, or need not be."""
    if pattern.injective is False:
        return build.TRUE
    differs = build.compare("ne", node, load(other))
    return differs if pattern.injective else build.either(differs, library.read("Graph.noninjective"))


def distinctness(s: Search, variable: Local, given: Expr) -> list[Expr]:
    folds = s.pattern.folds | loose_folds(s.pattern).keys()
    return [
        _differs(s.library, s.pattern, given, other)
        for other in s.distinct
        if s.pattern.injective is not False
        and may_overlap(other.type, variable.type)
        and frozenset((other, variable)) not in folds
    ]


def if_distinct(s: Search, nodes: Sequence[Local], then: Stmt) -> Stmt:
    """An inner pattern is matched by itself. Only then must its nodes differ from those around it."""
    for each in nodes:
        for test in distinctness(s, each, load(each)):
            then = typed.If(build.either(test, build.is_null(load(each))), then)
    return then


def within(s: Search, pattern: Pattern, finish: Callable[[Search], Stmt]) -> Search:
    return replace(s, pattern=pattern, left=tuple(pattern.constraints), distinct=(), finish=finish)
