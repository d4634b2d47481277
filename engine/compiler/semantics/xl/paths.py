"""Checks path patterns: edges, relations, closures and user-defined patterns (XL thesis, sections 6.5.3 to 6.5.12)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ...syntax import tree
from ...syntax.faults import Fault
from ..java import calls, expressions, overloads
from ..java.context import Context
from ..program import build, constants, typed
from ..program.build import load
from ..program.relations import find_methods, is_subtype
from ..program.symbols import BOOLEAN, INT, Array, Class, Local, Method, Type
from ..program.typed import Expr
from . import nodes, queries, recursion

if TYPE_CHECKING:
    from .queries import Chain

UNBOUNDED = 2**31 - 1


def standard_mask(cx: Context, kind: str) -> Expr:
    return build.integer(-1) if kind == "any" else cx.library.read(f"Graph.{kind.upper()}_EDGE")


def edge(chain: Chain, syntax: tree.Edge) -> None:
    start, in_context = chain.departure(), chain.in_context
    relation = syntax.relation
    if isinstance(relation, str) or not any(
        way(chain, syntax, start) for way in (_basipetal, _by_type, _by_method, _by_member)
    ):
        with chain.needs() as needs:
            mask = (
                standard_mask(chain.cx, relation)
                if isinstance(relation, str)
                else expressions.single(chain.cx, relation, INT)
            )

        def tie(chain: Chain, end: Local) -> None:
            if syntax.direction != "backward":
                chain.link(start, end, mask, needs, in_context, either=syntax.direction == "either")
            if syntax.direction in ("backward", "both"):
                chain.link(end, start, mask, needs, in_context)

        chain.pending, chain.stays_in_scale = tie, relation not in ("any", "refinement")


def _ends(syntax: tree.Edge, start: Local, end: Local) -> list[tuple[Local, Local]]:
    """From where to where a relation must hold."""
    return [(start, end)] * (syntax.direction != "backward") + [(end, start)] * (
        syntax.direction in ("backward", "both")
    )


def _by_type(chain: Chain, syntax: tree.Edge, start: Local) -> bool:
    """`-E->` is a node of the type E in the role of an edge, or a user-defined pattern."""
    cx, term = chain.cx, syntax.relation
    assert isinstance(term, tree.Expr)
    symbol = nodes.named_type(cx, term)
    if symbol is None:
        if problem := nodes.unknown_module(cx, term):
            raise problem
        return False
    if syntax.direction == "either" and isinstance(symbol, Class) and symbol.pattern_syntax:
        raise Fault(syntax.pos, "a user-defined pattern needs a direction", f"write -{symbol}->")
    if isinstance(symbol, Class) and symbol.pattern_syntax:
        given, pattern = term.arguments if isinstance(term, tree.Call) else [], symbol

        in_context = chain.in_context

        def expand(chain: Chain, end: Local) -> None:
            for source, target in _ends(syntax, start, end):
                _expand(replace(chain, in_context=in_context), pattern, given, syntax.pos, source, target)

        chain.pending = expand
        return True
    middle, in_context = nodes.node(chain, tree.NodePattern(syntax.pos, syntax.label, [term], [])), chain.in_context
    was, chain.in_brackets = chain.in_brackets, True
    chain.place(middle)
    chain.in_brackets = was
    into, out_of = (cx.library.read(f"Graph.EDGENODE_{each}_EDGE") for each in ("IN", "OUT"))

    def tie(chain: Chain, end: Local) -> None:
        if syntax.direction == "either":
            either = cx.library.read("Graph.EDGENODE_EDGES")
            chain.link(start, middle, either, set(), in_context, either=True)
            chain.link(middle, end, either, set(), in_context, either=True)
            return
        for source, target in _ends(syntax, start, end):
            chain.link(source, middle, into, set(), in_context)
            chain.link(middle, target, out_of, set(), in_context)

    chain.pending = tie
    return True


def _by_method(chain: Chain, syntax: tree.Edge, start: Local) -> bool:
    """`-m->` with a boolean method of two nodes, or with a method that gives the nodes related to one."""
    cx, term = chain.cx, syntax.relation
    if not isinstance(term, tree.Name | tree.Call) or (isinstance(term, tree.Call) and term.target):
        return False
    if isinstance(term, tree.Name) and cx.variable(term.name, term.pos):
        return False
    given = term.arguments if isinstance(term, tree.Call) else []
    places = cx.overloads(term.name)
    methods = [
        each
        for place in places
        for each in place.methods
        if each.parameters and nodes.is_node_type(cx, each.parameters[0])
    ]
    tests = [each for each in methods if each.result is BOOLEAN and len(each.parameters) == len(given) + 2]
    functions = [
        each
        for each in methods
        if each.result.is_reference and len(each.parameters) - _takes_type(cx, each) == len(given) + 1
    ]
    if not tests and not functions:
        return False

    def related(chain: Chain, source: Local, target: Local) -> tuple[Expr, set[Local]]:
        method = (tests or functions)[0]
        with chain.needs() as needs:
            subjects = [source, target][: 1 + bool(tests)]
            arguments = [
                nodes.narrow(chain, each, type_) for each, type_ in zip(subjects, method.parameters, strict=False)
            ]
            arguments += calls.arguments_of(cx, given)
        if not tests and len(method.parameters) > len(arguments):
            arguments.append(calls.class_object(cx, target.type, syntax.pos))
        found = overloads.first_fit(cx, places, arguments, term.pos)
        if found is None:
            raise overloads.mismatch(term.pos, term.name, tests or functions, arguments)
        return found, needs

    def holds(chain: Chain, source: Local, target: Local) -> tuple[Expr, set[Local]]:
        found, needs = related(chain, source, target)
        return (found if tests else nodes.equal(cx, load(target), found, term.pos)), needs | {target}

    def tie(chain: Chain, end: Local) -> None:
        if syntax.direction == "either":
            (forth, needs), (back, _) = holds(chain, start, end), holds(chain, end, start)
            chain.test(build.either(forth, back), start, *needs)
            return
        for source, target in _ends(syntax, start, end):
            found, needs = related(chain, source, target)
            if tests:
                chain.test(found, *needs)
            else:
                _reach(chain, target, found, needs)

    chain.pending = tie
    return True


def _reach(chain: Chain, end: Local, found: Expr, needs: set[Local]) -> None:
    """A wildcard has the type of what the relation gives."""
    if end.type is chain.cx.library["Node"] and is_subtype(found.type, end.type):
        end.type = found.type
    chain.bind(end, found, *needs)


def _by_member(chain: Chain, syntax: tree.Edge, start: Local) -> bool:
    """`a -m(x)-> b`, where b is what `a.m(x)` gives."""
    cx, term, symbol = chain.cx, syntax.relation, start.type.erased
    if not isinstance(term, tree.Name | tree.Call) or (isinstance(term, tree.Call) and term.target):
        return False
    if syntax.direction != "forward" or not isinstance(symbol, Class) or cx.variable(term.name, term.pos):
        return False
    if not any(nodes.is_node_type(cx, each.result) for each in find_methods(symbol, term.name, False)):
        return False
    with chain.needs() as needs:
        given = calls.arguments_of(cx, term.arguments if isinstance(term, tree.Call) else [])
        found = calls.on(cx, cx.read(start), term.name, given, term.pos)
    chain.pending = lambda chain, end: _reach(chain, end, found, needs)
    return True


def _basipetal(chain: Chain, syntax: tree.Edge, start: Local) -> bool:
    """With `acropetal`, the library's one pattern that gives values as well as a node (XL thesis, section 10.5.6)."""
    cx, term = chain.cx, syntax.relation
    if (
        not isinstance(term, tree.Call)
        or term.target
        or term.name not in ("basipetal", "acropetal")
        or cx.overloads(term.name)
    ):
        return False
    types = [cx.scope.resolve(each.type) for each in term.arguments[::2] if isinstance(each, tree.ClassLiteral)]
    names = [each.name for each in term.arguments[1::2] if isinstance(each, tree.Name)]
    if not 1 <= len(types) == len(names) == len(term.arguments) / 2 <= 2 or syntax.direction != "forward":
        raise Fault(
            term.pos,
            f"expected -{term.name}(Organ.class, children)-> "
            f"or -{term.name}(Organ.class, children, Leaf.class, leaves)->",
        )
    stop = chain.value_variable("", cx.library["Basipetal"])
    classes = [calls.class_object(cx, each, term.pos) for each in (types[0], types[-1])]
    chain.bind(stop, cx.library.call(f"Basipetal.{term.name}", load(start), *classes, pos=term.pos), start)
    for name, type_, member in zip(names, types, ("children", "leaves"), strict=False):
        nodes.argument(
            chain,
            tree.Name(term.pos, name),
            build.retype(cx.library.read(f"Basipetal.{member}", load(stop)), Array(type_)),
            stop,
        )
    chain.pending = lambda chain, end: chain.bind(end, cx.library.read("Basipetal.node", load(stop)), stop)
    chain.pattern.injective = False
    return True


def _takes_type(cx: Context, method: Method) -> bool:
    return method.parameters[-1].erased in (cx.library["Class"], cx.library["Type"])


def closure(chain: Chain, syntax: tree.Closure) -> None:
    cx, start = chain.cx, chain.departure()
    # The path itself is only passed along, as in GroIMP. What the stop pattern matches belongs to the match.
    step, stop = chain.inner(in_context=True), chain.inner(chain.in_context)
    with chain.needs() as needs:
        with cx.nested():
            queries.read(step, syntax.step)
            step.settle()
        least = expressions.single(cx, syntax.least, INT)
        most = expressions.single(cx, syntax.most, INT) if syntax.most else build.integer(UNBOUNDED)
        if syntax.stop:
            queries.read(stop, syntax.stop)
            stop.settle()
    if step.pattern.first is step.pattern.last or (syntax.stop and stop.pattern.first is None):
        raise Fault(syntax.pos, "a repeated pattern must lead from one node to another", "as in (-->)+")
    needs -= {*step.pattern.variables(), *stop.pattern.variables()}
    for inner in (step.pattern, stop.pattern):
        needs |= _outer_variables(inner)

    def tie(chain: Chain, end: Local) -> None:
        ending = stop.pattern if syntax.stop else None
        chain.pattern.constraints.append(typed.Closure(needs, start, end, step.pattern, least, most, ending))
        for pair in stop.pattern.folds:
            chain.pattern.folds |= {pair, frozenset(end if each is stop.pattern.first else each for each in pair)}
        if not constants.value_of(least, with_parameters=False):
            chain.pattern.folds.add(frozenset((start, end)))

    chain.pending, chain.implied = tie, stop.pattern.first
    chain.matched.nodes += [(each, False) for each, _ in stop.matched.nodes]
    chain.matched.edges += stop.matched.edges


def _outer_variables(pattern: typed.Pattern) -> set[Local]:
    """The variables of the pattern around it that stand as nodes in an inner pattern."""
    links = [each for each in pattern.constraints if isinstance(each, typed.Link | typed.Closure)]
    return {end for each in links for end in (each.source, each.target)} - set(pattern.variables())


def user_pattern(
    chain: Chain, symbol: Class, given: Sequence[tree.Expr], pos: int, label: str | None, variable: Local | None
) -> Local:
    """A user-defined pattern in the place of a node."""
    variable = variable or nodes.declare(chain, label, chain.cx.library["Node"])
    _expand(chain, symbol, given, pos, variable, variable)
    return variable


def _expand(chain: Chain, symbol: Class, given: Sequence[tree.Expr], pos: int, source: Local, target: Local) -> None:
    """Put the parts of a user-defined pattern in its place, so that the planner can order them freely."""
    cx, syntax = chain.cx, symbol.pattern_syntax
    assert syntax and syntax.pattern
    scope = (cx.unit.model or cx.unit).declared[symbol].scope.parent
    if cx.unit.part:
        cx.unit.part.is_repeatable = False
    assert scope
    scope = scope.child()
    roles = [{name for name, _ in each.modifiers.annotations} & {"In", "Out"} for each in syntax.parameters]
    if (source is target) != ({"In", "Out"} in roles) or not any(roles):
        raise Fault(
            pos, f"{symbol} cannot stand for {'a node' if source is target else 'an edge'}", "see its @In and @Out"
        )
    if len(given) != roles.count(set()):
        raise Fault(pos, f"the pattern {symbol} takes {roles.count(set())} arguments")
    if symbol in cx.expanding:
        return recursion.again(chain, symbol, scope, given, pos, source, target)
    arguments = iter(given)
    for parameter, role in zip(syntax.parameters, roles, strict=True):
        assert parameter.type
        type_ = scope.resolve(parameter.type)
        if role:
            variable = source if "In" in role else target
            if is_subtype(type_, variable.type):
                variable.type = type_
            elif not is_subtype(variable.type, type_):
                raise Fault(pos, f"{symbol} needs a {type_}, not a {variable.type}")
        else:
            variable = _argument(chain, next(arguments), parameter.name, type_)
        scope.locals[parameter.name] = variable
    chain.place(source)
    inner = replace(
        chain, in_brackets=True, previous=None, pending=None, opens_branch=False, last_of_scale={}, implied_owners=[]
    )
    around, cx.scope = cx.scope, scope
    cx.expanding.append(symbol)
    try:
        queries.read(inner, syntax.pattern)
        inner.settle()
    finally:
        cx.scope = around
        cx.expanding.pop()


def _argument(chain: Chain, syntax: tree.Expr, name: str, type_: Type) -> Local:
    """The variable for a parameter of a user-defined pattern: given a value here, or left for the pattern to bind."""
    cx = chain.cx
    make = chain.node_variable if nodes.is_node_type(cx, type_) else chain.value_variable
    variable = make(name, type_)
    chain.matched.unplaced.discard(variable)  # a node that is passed in or out is only referred to
    if isinstance(syntax, tree.Name) and nodes.is_new_name(cx, syntax):
        cx.scope.locals[syntax.name] = variable
        chain.matched.open_values.add(variable)
    elif not isinstance(syntax, tree.Omitted):
        with chain.needs() as needs:
            value = expressions.initial_value(cx, syntax, type_)
        chain.bind(variable, value, *needs)
    else:
        chain.matched.open_values.add(variable)
    chain.matched.results |= {variable} & chain.matched.open_values
    return variable
