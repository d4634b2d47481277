"""Plans the search for a pattern (XL thesis, chapter 7), and writes it as nested loops.

The plan is greedy: at each point it takes the constraint that multiplies the partial matches least, so tests come
before edges, and edges before going through all nodes of a type. It depends on the text alone, and so does the order
of the matches. `guidance`, `nearness` and `indexes` only leave out nodes that cannot match.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..semantics.program import build, typed
from ..semantics.program.build import load
from ..semantics.program.relations import is_subtype
from ..semantics.program.symbols import BOOLEAN, DOUBLE, FLOAT, Local
from ..semantics.program.typed import Constraint, Expr, Stmt
from ..semantics.program.units import Unit
from ..syntax.stages import Stage
from . import closures, extents, paths
from .planner import Planner
from .searches import (
    IN_ORDER,
    Search,
    as_node,
    distinctness,
    has_none,
    if_distinct,
    loose_folds,
    may_coincide,
    within,
)


def search(unit: Unit, match: typed.Match, planner: Planner | None) -> Stmt:
    pattern, library = match.pattern, unit.library
    body = match.body
    if len(pattern.nodes) > 1 or not all(map(_is_single, pattern.constraints)):
        # A match further in may have deleted a node that was bound further out.
        for each in match.consumed:
            body = typed.If(has_none(library, load(each), "DELETED"), body)
    for chains in loose_folds(pattern).values():
        body = typed.If(may_coincide(library, pattern, chains), body)
    return plan(
        Search(
            unit, pattern, tuple(pattern.constraints), frozenset(), (), match.consumed, lambda _: body, match, planner
        )
    )


def at_node(unit: Unit, match: typed.Match, node: Expr) -> Stmt:
    """The search for a pattern of one node, at one of the nodes of its extents."""
    pattern, (variable,) = match.pattern, match.pattern.nodes
    s = Search(unit, pattern, tuple(pattern.constraints), frozenset(), (), [], lambda _: match.body, match, None)
    return typed.If(has_none(s.library, node, "DEAD", "HIDDEN"), bind(s, variable, as_node(s, variable, node)))


def _is_single(constraint: Constraint) -> bool:
    return isinstance(constraint, typed.Test) or (
        isinstance(constraint, typed.Bind) and not constraint.values.generates
    )


def _to_enumerate(s: Search) -> Local | None:
    """The unbound node to go through: one that nothing else will give, with a type that says something."""
    given = {each.variable for each in s.left if isinstance(each, typed.Bind)}
    given |= {each.target for each in s.left if isinstance(each, typed.Closure)}
    free = [each for each in s.pattern.nodes if each not in s.bound]
    return min(free, key=lambda each: (each in given, each.type is s.library["Node"]), default=None)


def cost_of(s: Search, constraint: Constraint) -> int | None:
    """A rank for the number of matches that a constraint adds, or None if it cannot be applied yet."""
    if not constraint.needs <= s.bound:
        return None
    match constraint:
        case typed.Test():
            return 0
        case typed.Bind(_, _, values):
            return 4 if values.generates else 2
        case typed.Link(_, source, target):
            return {2: 1, 1: 3}.get((source in s.bound) + (target in s.bound))
        case typed.Closure(_, source, target, _, _, _, stop):
            return 5 if source in s.bound or (target in s.bound and stop is None) else None
    return None


def plan(s: Search) -> Stmt:
    ready = [(cost, index) for index, each in enumerate(s.left) if (cost := cost_of(s, each)) is not None]
    if not ready:
        late = next((each for each in s.left if isinstance(each, typed.Nested)), None)
        free = _to_enumerate(s)
        if late and not (free and _is_independent(s, free)):
            return _nested(replace(s, left=tuple(each for each in s.left if each is not late)), late)
        if free:
            return s.tally(Stage.START, free, False, extents.each_node(s, free))
        return (
            plan(replace(s, bound=s.bound | s.left[0].needs))
            if s.left and not s.left[0].needs <= s.bound
            else s.finish(s)
        )
    index = min(ready)[1]
    constraint, s = s.left[index], replace(s, left=s.left[:index] + s.left[index + 1 :])
    if isinstance(constraint, typed.Test):
        return s.tested(Stage.HOLDS, constraint, [constraint.condition], plan(s))
    if isinstance(constraint, typed.Bind):
        return _values(s, constraint)
    assert isinstance(constraint, typed.Link | typed.Closure)
    path = (
        paths.along_edge(s, constraint, plan) if isinstance(constraint, typed.Link) else paths.along_path(s, constraint)
    )
    return s.tally(Stage.EDGE, constraint, False, path)


def _values(s: Search, part: typed.Bind) -> Stmt:
    held = Local("", part.values.type)
    rest = bind(s, part.variable, load(held), may_be_null=True)
    if s.is_traced and part.values.generates:
        return s.tally(Stage.EDGE, part, False, typed.Each(held, part.values, s.tally(Stage.EDGE, part, True, rest)))
    if (descent := closures.descent(s.library, part.values)) and closures.only_reads(s.place):
        walk = Local("", descent.type)
        s.explain(IN_ORDER)
        node = Local("", s.library["Node"], reassigned=True)
        more = build.negate(
            build.is_null(typed.Store(node.type, False, node, s.library.call("Descent.next", load(walk))))
        )
        loop = build.while_(more, typed.Each(held, load(node), s.counted(rest)), s.pos)
        again = bind(s, part.variable, load(held))
        loop = closures.at_once(s.library, walk, lambda each: typed.Each(held, each, again), loop, s.pos)
        return build.block(build.define(walk, descent), loop)
    return typed.Each(held, part.values, s.counted(rest) if part.values.generates else rest)


def _is_independent(s: Search, variable: Local) -> bool:
    """Whether a node is not simply the far end of an edge from a part that is matched late."""
    late = {each for part in s.left if isinstance(part, typed.Nested) for each in part.pattern.nodes}
    ends = [(each.source, each.target) for each in s.left if isinstance(each, typed.Link | typed.Closure)]
    return not s.bound or not any(variable in pair and late & set(pair) for pair in ends)


def bind(
    s: Search, variable: Local, given: Expr, may_be_null: bool = False, then: Callable[[Search], Stmt] = plan
) -> Stmt:
    """Go on with `variable` bound to `given`, if that fits it."""
    if variable in s.bound:
        return s.tested(Stage.TYPE, variable, [build.compare("eq", load(variable), given)], then(s))
    is_node = variable in s.pattern.nodes
    tests: list[Expr] = []
    if variable.type.is_reference and not is_subtype(given.type, variable.type):
        tests.append(build.op("instanceof", BOOLEAN, [given], variable.type.erased))
    elif is_node and may_be_null:
        tests.append(build.negate(build.is_null(given)))
    if is_node and not is_subtype(given.type, s.library["Node"]):
        tests.append(build.op("instanceof", BOOLEAN, [given], s.library["Node"]))
    flags = ["DELETED"] * (variable in s.consumed) + ["TYPE"] * (is_node and s.unit.type_graph is not None)
    if s.is_traced and "TYPE" in flags:
        tests.append(has_none(s.library, given, flags.pop()))
    is_free = [has_none(s.library, given, *flags)] if is_node and flags else []
    differs = distinctness(s, variable, given) if is_node else []
    s = replace(s, bound=s.bound | {variable}, distinct=s.distinct + (variable,) * is_node)
    rest = build.block(build.store(variable, build.retype(given, variable.type)), then(s))
    for stage, row in ((Stage.DISTINCT, differs), (Stage.FREE, is_free), (Stage.TYPE, tests)):
        rest = s.tested(stage, variable, row, rest)
    return rest


def _nested(s: Search, part: typed.Nested) -> Stmt:
    found, enough = Local("", BOOLEAN), typed.Exit()
    variables = part.pattern.variables()
    rest = plan(replace(s, bound=s.bound | set(variables), distinct=s.distinct + tuple(part.pattern.nodes)))
    rest = s.tally(Stage.GROUP, part, True, rest)
    rest = typed.Shared(rest) if part.optional else rest

    def matched(inner: Search) -> Stmt:
        applied = if_distinct(s, inner.distinct, rest)
        return build.block(build.store(found, build.TRUE), applied, *[build.jump(enough)] * part.single)

    inner = replace(part.pattern, injective=s.pattern.injective, folds=s.pattern.folds | part.pattern.folds)
    steps = [
        build.store(found, build.FALSE),
        typed.Region(enough, plan(within(s, inner, matched))),
    ]
    if part.optional:
        blanks = [
            build.store(
                each, build.const(each.type, float("nan")) if each.type in (FLOAT, DOUBLE) else build.zero(each.type)
            )
            for each in variables
        ]
        steps.append(typed.If(load(found), build.block(), build.block(*blanks, rest)))
    return s.tally(Stage.GROUP, part, False, build.block(*steps))
