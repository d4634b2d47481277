"""Finds the ::> rules whose matches are independent, and writes them once more for kernel/planning/Team.xl.

They are if the pattern is one node, the rule writes only fields of that node, and reads those fields of no other. Then
no order of the matches can be told from another. The threads share one allocator, so the rule must make no object.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..semantics.program import build, typed
from ..semantics.program.build import load
from ..semantics.program.symbols import BOOLEAN, INT, LONG, VOID, Array, Field, Local, Method
from ..semantics.program.typed import Stmt
from . import access, matching, trees
from .memos import bits
from .planner import Function, Planner

_LEAST_COST = 60
"""A cheaper rule waits for memory, and gains less than it costs to note what it overwrites."""


def find(planner: Planner) -> None:
    for match, place in list(planner.places.items()):
        pattern = match.pattern
        if (
            match.execution
            and len(pattern.nodes) == 1
            and not pattern.lists
            and all(map(_asks_only, pattern.constraints))
        ):
            if not any(isinstance(each, typed.Bind) and each.variable in pattern.nodes for each in pattern.constraints):
                _plan(planner, place.function, match)


def _asks_only(constraint: typed.Constraint) -> bool:
    return isinstance(constraint, typed.Test) or (
        isinstance(constraint, typed.Bind) and not constraint.values.generates
    )


def _plan(planner: Planner, function: Function, match: typed.Match) -> None:
    assert match.execution
    (producer, body), (variable,) = match.execution, match.pattern.nodes
    asked = (each for constraint in match.pattern.constraints for each in trees.children(constraint))
    whole = typed.Block([*(typed.Evaluate(each) for each in asked if isinstance(each, typed.Expr)), body])
    found = function.access(whole)
    if found.obstacle or found.cost < _LEAST_COST or found.traits & {"allocates", "searches", "recurses"}:
        return
    written = {cell for _, cell in found.writes}
    if any(origin is not variable for origin, cell in found.reads | found.writes if cell in written):
        return
    given = [each for each in function.free(whole) if each not in match.pattern.variables()]
    sets_given = any(local in given for each in trees.walk(whole) for local in trees.assigned(each))
    if sets_given or producer in given or not trees.is_closed(whole):
        return
    if all(each.startswith(access.OF_NODES) for each in written):
        fields = [_field(planner, each) for each in sorted(written)]
        method = _outlined(planner, function, match, given)
        planner.replacements[match] = partial(_with_team, planner, match, method, given, fields, found.cost)


def _field(planner: Planner, cell: str) -> Field:
    owner, _, name = cell.removeprefix(access.OF_NODES).rpartition(".")
    own = (each for each in planner.unit.declared if each.full_name == owner)
    return (next(own, None) or planner.unit.library.by_full_name[owner]).fields[name]


def _outlined(planner: Planner, function: Function, match: typed.Match, given: list[Local]) -> Method:
    """What each thread runs."""
    assert match.execution
    unit, library = planner.unit, planner.unit.library
    team, nodes, node = Local("", library["Team"]), Local("", Array(library["Node"])), Local("", library["Node"])
    at, end, matches = Local("", INT, reassigned=True), Local("", INT), Local("", INT)
    row = library.read("Team.given", load(team)), build.integer(0)
    one = replace(match, body=build.block(build.increment(matches), match.execution[1]))
    batch = build.while_(
        build.compare("lt", load(at), load(end)),
        build.block(
            typed.Each(
                node,
                build.op("known_element", node.type, [load(nodes), load(at)]),
                matching.at_node(unit, one, load(node)),
            ),
            build.increment(at),
        ),
        match.pos,
        bounded=True,
    )
    taken = typed.Store(INT, False, at, library.call("Team.take", load(team), load(matches)))
    begin = build.store(end, library.call("Team.end", load(team), load(at))), build.store(matches, build.integer(0))
    code = build.block(
        *(
            build.define(
                each, build.op("from_bits", each.type, [library.call("Table.get", *row, build.integer(column))])
            )
            for column, each in enumerate(given)
        ),
        build.define(nodes, library.read("Team.nodes", load(team))),
        build.store(matches, build.integer(0)),
        build.while_(build.compare("ge", taken, build.integer(0)), build.block(*begin, batch), match.pos),
    )
    owner = function.body.method.owner
    method = Method(
        unit.fresh_name(f"<parallel>{function.body.method.key}"), owner, match.pos, {"static"}, [team.type], VOID
    )
    planner.bodies.append(typed.Body(method, [team], code))
    return method


def _with_team(
    planner: Planner, match: typed.Match, method: Method, given: list[Local], fields: list[Field], cost: int
) -> Stmt:
    assert match.execution
    library = planner.unit.library
    team, is_done = Local("", library["Team"]), Local("", BOOLEAN)
    extents = library.call("Extents.search", build.op("class_id", INT, [], match.pattern.nodes[0].type.erased))
    row = library.read("Team.given", load(team)), build.integer(0)
    run = library.call(
        "Team.run", load(team), build.op("address", LONG, [], method), load(match.execution[0]), pos=match.pos
    )
    together = build.block(
        *(library.run("Table.put", *row, build.integer(column), bits(load(each))) for column, each in enumerate(given)),
        *(library.run("Team.writes", load(team), build.op("offset", INT, [], each)) for each in fields),
        build.store(is_done, run),
    )
    plain = replace(match)
    planner.places[plain] = planner.places[match]
    return build.block(
        build.store(is_done, build.FALSE),
        build.define(team, library.call("Team.of", extents, build.integer(cost), build.integer(len(given)))),
        typed.If(build.negate(build.is_null(load(team))), together),
        typed.If(load(is_done), build.block(), plain),
    )
