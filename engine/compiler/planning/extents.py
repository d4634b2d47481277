"""Goes through the nodes of a type for a search: all of them, or those that an index or a guide leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..semantics.program import build, typed
from ..semantics.program.build import load
from ..semantics.program.relations import is_subtype
from ..semantics.program.symbols import BOOLEAN, INT, Array, Local
from ..semantics.program.typed import Expr, Stmt
from ..syntax.stages import Stage
from . import guidance, indexes, matching, nearness, paths, trees
from .searches import (
    Search,
    as_node,
    class_id,
    has_none,
)


def each_node(s: Search, variable: Local) -> Stmt:
    library = s.library
    tests = [each.condition for each in s.left if isinstance(each, typed.Test)]
    near = nearness.candidates(library, variable, tests, s.bound, set(s.pattern.variables()))
    # A line of the console only looks: it must not change the order in which the graph has met the types.
    extents = library.call("Extents.of" if s.unit.model else "Extents.search", class_id(variable))
    free = [each for each in s.pattern.nodes if each not in s.bound]

    def start(node: Expr) -> Stmt:
        return s.tally(Stage.START, variable, True, matching.bind(s, variable, node))

    def visit(node: Expr) -> Stmt:
        flags = ["DEAD", "HIDDEN", *["TYPE"] * (s.is_traced and s.unit.type_graph is not None)]
        return s.counted(typed.If(has_none(library, node, *flags), start(node)))

    if lists := s.match.pattern.lists:

        def visit_if_listed(node: Expr) -> Stmt:
            is_listed = library.call("Extents.lists", load(lists), build.retype(node, library["Node"]))
            return s.counted(typed.If(is_listed, start(node)))

        return _through(s, extents, variable, visit_if_listed)
    if s.is_traced:  # the short cuts below would hide the nodes that fail
        return _through(s, extents, variable, visit)
    if near:
        return _through(s, build.after(extents, near), variable, visit)
    if index := _index(s, variable):
        flags = ["DEAD", "HIDDEN", *["TYPE"] * (s.unit.type_graph is not None)]
        return indexes.search(
            index,
            extents,
            lambda node: has_none(library, node, *flags),
            lambda node: visit(as_node(s, variable, node)),
        )
    if ways := guidance.ways_back(variable, s.left, free):
        return _guided(s, extents, variable, ways, visit)
    return _through(s, extents, variable, visit)


def _index(s: Search, variable: Local) -> indexes.Index | None:
    """It is given what the plan would do with the node next, up to the first edge or further node."""
    if not (s.planner and s.repeats):
        return None
    is_alone = s.pattern is s.match.pattern and s.pattern.nodes == [variable] and not s.consumed
    steps: list[indexes.Step] = []
    at = replace(s, bound=s.bound | {variable})
    while ready := [
        (cost, index) for index, each in enumerate(at.left) if (cost := matching.cost_of(at, each)) is not None
    ]:
        constraint = at.left[min(ready)[1]]
        at = replace(at, left=tuple(each for each in at.left if each is not constraint))
        if isinstance(constraint, typed.Test):
            steps += trees.conjuncts(constraint.condition)
        elif not isinstance(constraint, typed.Bind) or constraint.values.generates:
            is_alone = False
            break
        elif constraint.variable in at.bound:
            steps.append(build.compare("eq", load(constraint.variable), constraint.values))
        elif constraint.variable in s.pattern.values and is_subtype(constraint.values.type, constraint.variable.type):
            steps.append((constraint.variable, constraint.values))
            at = replace(at, bound=at.bound | {constraint.variable})
        else:
            is_alone = False
            break
    return indexes.find(s.planner, s.match, variable, steps, is_alone and not at.left)


def _through(s: Search, extents: Expr, variable: Local, visit: Callable[[Expr], Stmt]) -> Stmt:
    library = s.library
    node_type, extent_type = library["Node"], library["Extent"]
    held, extent = Local("", Array(extent_type)), Local("", extent_type)
    items, node, outer, inner = Local("", Array(node_type)), Local("", node_type), Local("", INT), Local("", INT)
    back = build.store(inner, build.op("sub", INT, [load(inner), build.integer(1)]))
    item = build.op("known_element", node_type, [load(items), load(inner)])
    needs = variable in s.consumed, any(isinstance(each, typed.Link | typed.Closure) for each in s.left)
    ahead = library.run(
        "Extent.lookAhead", load(items), load(inner), *(build.const(BOOLEAN, int(each)) for each in needs)
    )
    step = build.block(back, ahead, typed.Each(node, item, visit(as_node(s, variable, load(node)))))
    through_extent = build.block(
        build.define(extent, build.op("known_element", extent_type, [load(held), load(outer)])),
        build.define(items, library.read("Extent.items", load(extent))),
        build.store(inner, library.read("Extent.count", load(extent))),
        build.while_(build.compare("gt", load(inner), build.integer(0)), step, bounded=True),
    )
    return build.block(
        build.define(held, extents),
        build.count_up(outer, build.op("length", INT, [load(held)]), through_extent, s.pos),
    )


def _guided(
    s: Search, extents: Expr, first: Local, ways: dict[Local, list[typed.Link]], visit: Callable[[Expr], Stmt]
) -> Stmt:
    library = s.library
    guide, node, choice = Local("", library["Guide"]), Local("", library["Node"], reassigned=True), Local("", INT)
    steps = [
        build.define(guide, library.call("Guide.of", extents, class_id(first))),
        build.store(choice, build.integer(-1)),
    ]
    for index, rare in enumerate(ways):
        prefers = library.call("Guide.prefers", load(guide), class_id(rare))
        steps.append(typed.If(prefers, build.store(choice, build.integer(index))))
    offer = library.run("Guide.offer", load(guide), build.retype(load(first), library["Node"]))
    for index, (rare, links) in enumerate(ways.items()):
        loose = replace(s.pattern, injective=False)
        back = replace(s, pattern=loose, left=tuple(links), consumed=[])
        offers = _through(s, library.call("Extents.of", class_id(rare)), rare, partial(_follow_back, back, rare, offer))
        steps.append(typed.If(build.compare("eq", load(choice), build.integer(index)), offers))
    advance = typed.Store(node.type, False, node, library.call("Guide.next", load(guide)))
    return build.block(
        *steps,
        library.run("Guide.settle", load(guide)),
        build.while_(build.negate(build.is_null(advance)), visit(as_node(s, first, load(node))), s.pos),
    )


def _follow_back(s: Search, rare: Local, offer: Stmt, node: Expr) -> Stmt:
    def along(at: Search) -> Stmt:
        link = at.left[0] if at.left else None
        return paths.along_edge(replace(at, left=at.left[1:]), link, along) if isinstance(link, typed.Link) else offer

    return typed.If(has_none(s.library, node, "DEAD"), matching.bind(s, rare, node, then=along))
