"""Follows the edges and the paths of a pattern, from a node that is bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..semantics.program import build, constants, typed
from ..semantics.program.build import load
from ..semantics.program.symbols import BOOLEAN, INT, Local
from ..semantics.program.typed import Expr, Stmt
from ..semantics.program.units import Library
from ..syntax.stages import Stage
from . import closures, matching
from .searches import (
    IN_ORDER,
    Search,
    as_node,
    class_id,
    if_distinct,
    within,
)


def along_edge(s: Search, link: typed.Link, then: Callable[[Search], Stmt]) -> Stmt:
    library, edge = s.library, link.edge
    mask, following = Local("", INT), Local("", library["Edge"])
    s = replace(s, bound=s.bound | {edge})
    if link.source in s.bound and link.target in s.bound:
        found = library.call(
            "Edge.between" if link.either else "Edge.from", load(link.source), load(link.target), link.mask
        )
        rest = s.tally(Stage.EDGE, link, True, then(s))
        return build.block(build.store(edge, found), typed.If(build.negate(build.is_null(load(edge))), rest))
    forward = link.source in s.bound
    start, end = (load(link.source), link.target) if forward else (load(link.target), link.source)
    if link.either:
        first = library.call("Edge.around", start, build.NULL_VALUE, load(mask))
        step = library.call("Edge.around", start, load(edge), load(mask))
        far = library.call("Edge.getNeighbor", load(edge), start)
    else:
        first = library.read("Node.firstOut" if forward else "Node.firstIn", start)
        if forward and end.type is not library["Node"] and _is_refinement(library, link.mask) and not s.is_traced:
            first = library.call("Guide.firstTo", start, class_id(end))
        step = library.read("Edge.nextOut" if forward else "Edge.nextIn", load(edge))
        far = library.read("Edge.target" if forward else "Edge.source", load(edge))
    held = Local("", library["Node"])
    fits = library.call("Edge.matches", library.read("Object.word$", load(edge)), load(mask))
    visit = build.block(
        build.store(edge, load(following)),
        build.store(following, step),
        typed.If(
            fits, s.tally(Stage.EDGE, link, True, typed.Each(held, far, matching.bind(s, end, load(held), then=then)))
        ),
    )
    more = build.negate(build.is_null(load(following)))
    return build.block(build.define(mask, link.mask), build.store(following, first), build.while_(more, visit, s.pos))


def _is_refinement(library: Library, mask: Expr) -> bool:
    return constants.value_of(mask) == constants.value_of(library.read("Graph.REFINEMENT_EDGE"))


def along_path(s: Search, closure: typed.Closure) -> Stmt:
    """A depth-first walk whose stack is in the heap, so that no length of path can overflow it."""
    library, step, stop = s.library, closure.step, closure.stop
    forward = closure.source in s.bound
    start, end = (closure.source, closure.target) if forward else (closure.target, closure.source)
    near, far = (step.first, step.last) if forward else (step.last, step.first)
    assert near and far
    walk, node, deeper = Local("", library["Walk"]), Local("", library["Node"]), Local("", BOOLEAN)
    least, most = Local("", INT), Local("", INT)
    depth = library.read("Walk.depth", load(walk))

    def stopped(inner: Search) -> Stmt:
        """The path ends here, even if the rest of the match cannot take these nodes."""
        assert stop
        own = [each for each in inner.distinct if each is not stop.first]
        rest = matching.bind(replace(s, bound=inner.bound, distinct=(*s.distinct, *own)), end, load(node))
        ends = build.store(deeper, build.FALSE), library.run("Walk.stop", load(walk))
        return build.block(*ends, if_distinct(s, own, s.tally(Stage.EDGE, closure, True, rest)))

    if stop:
        assert stop.first
        ending = replace(stop, injective=s.pattern.injective, folds=s.pattern.folds | stop.folds)
        arrive = matching.bind(replace(within(s, ending, stopped), consumed=[]), stop.first, load(node))
    else:
        arrive = s.tally(Stage.EDGE, closure, True, matching.bind(s, end, load(node)))
    extend = matching.bind(within(s, step, lambda _: library.run("Walk.push", load(walk), load(far))), near, load(node))
    node.reassigned = True
    visit = build.block(
        build.store(deeper, build.compare("lt", depth, load(most))),
        typed.If(build.compare("ge", depth, load(least)), arrive),
        typed.If(load(deeper), extend),
    )
    if link := closures.bare_edge(library, closure) if start is not end and not s.is_traced else None:
        with_start = build.compare("eq", load(least), build.integer(0))
        along = (
            link.mask,
            build.const(BOOLEAN, int(link.source is near)),
            class_id(stop.first if stop and stop.first else end),
        )
        begin = library.call("Walk.alongEdges", load(start), *along, with_start)
    else:
        begin = library.call("Walk.from", load(start), build.const(BOOLEAN, int(start is end)))
    s.explain(IN_ORDER)
    advance = typed.Store(node.type, False, node, library.call("Walk.next", load(walk)))
    loop = build.while_(build.negate(build.is_null(advance)), s.counted(visit), s.pos)
    if link and link.source is near and not stop and closures.only_reads(s.place):
        again = matching.bind(s, end, as_node(s, end, load(node)))
        loop = closures.at_once(library, walk, lambda each: typed.Each(node, each, again), loop, s.pos)
    return build.block(
        build.define(least, closure.least), build.define(most, closure.most), build.define(walk, begin), loop
    )
