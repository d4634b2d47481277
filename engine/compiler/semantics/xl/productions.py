"""Checks rules and productions (XL thesis, sections 6.7 to 6.9). A production becomes calls on its producer.

The library's producers take each node through `producer$add`. Any other object can be a producer too, with the
operator methods of section 6.7.3.
"""

from __future__ import annotations

from ...syntax import tree
from ...syntax.faults import Fault
from ...syntax.operators import operator_method
from ..java import calls, conversions, expressions, overloads, statements
from ..java.context import Context, Overloads, Target
from ..program import build, typed
from ..program.build import load
from ..program.relations import find_methods, is_subtype
from ..program.symbols import BOOLEAN, INT, NULL, VOID, Class, Local
from ..program.typed import Expr, Stmt
from ..program.units import Lacking
from . import nodes, paths, queries

_ARROWS = {"==>": 0, "==>>": 1, "::>": 2}
_DIRECTIONS = {"forward": 0, "backward": 1, "either": 2, "both": 3}
_SYMBOLS = {
    "any": "--> <-- -- <-->", "successor": "> < --- <->", "branch": "+> <+ -+- <+>", "refinement": "/> </ -/- </>",
    "": "-> <- - <->",
}  # fmt: skip


def rule(cx: Context, syntax: tree.Rule) -> Stmt:
    library, pos = cx.library, syntax.pos
    multiscale = cx.unit.type_graph is not None and syntax.arrow == "==>"
    kind = "ScaleProducer" if multiscale else "Producer"
    producer = Local("", library[kind])
    with cx.nested():
        pattern, matched = queries.check(cx, syntax.pattern)
        left = Target([], typed.Exit(), unlabelled=syntax.arrow != "::>")
        with cx.producing(producer), statements.leavable(cx, left):
            body = statements.with_own_copies(cx, matched.variables, syntax.body)
    execution = (producer, body) if syntax.arrow == "::>" else None
    trace = None if cx.unit.spans is None else Local("", library["RuleTrace"])
    applied = [library.run("RuleTrace.apply", load(trace))] if trace else []
    if execution:
        body = build.block(*applied, body, library.run("Producer.endExecution", load(producer), pos=pos))
    else:
        done = typed.Exit()
        finished = build.block(body, *applied, library.run(f"{kind}.end", load(producer), pos=pos), build.jump(done))
        abandoned = library.run("Producer.abandon", load(producer))
        begun = queries.announce(cx, producer, matched)
        # Without scales a stencil serves only where all matched nodes stay, and one without a label cannot.
        if multiscale or (matched.nodes and all(each.name for each, _ in matched.nodes)):
            begun.append(library.run(f"{kind}.prepare", load(producer)))
        body = typed.Region(done, build.block(*begun, typed.Region(left.end, finished), abandoned))
    admitted: Stmt = typed.If(library.call("Producer.begin", load(producer), pos=pos), body)
    admitted = build.block(*_note_match(cx, trace, pattern, matched), admitted) if trace else admitted
    site = build.site(pos)
    return build.block(
        *([build.define(trace, library.call("RuleTrace.open", site))] if trace else []),
        build.define(producer, library.call(f"{kind}.open", build.integer(_ARROWS[syntax.arrow]), site, pos=pos)),
        typed.Match(pattern, admitted, pos, [each for each, _ in matched.nodes if not execution], execution, trace),
        library.run(f"{kind}.close", load(producer)),
    )


def _note_match(cx: Context, trace: Local, pattern: typed.Pattern, matched: queries.Matched) -> list[Stmt]:
    library, number = cx.library, Local("", INT)
    steps = [build.define(number, library.call("RuleTrace.match", load(trace)))]
    for each in _nodes_of(pattern):
        node, is_context = build.retype(load(each), library["Node"]), build.const(BOOLEAN, int(not matched.has(each)))
        steps.append(library.run("RuleTrace.node", load(trace), load(number), node, is_context))
    return steps


def _nodes_of(pattern: typed.Pattern) -> list[Local]:
    inner = [each.pattern for each in pattern.constraints if isinstance(each, typed.Nested)]
    return [*pattern.nodes, *(node for each in inner for node in _nodes_of(each))]


def stand_alone(cx: Context, syntax: tree.Production) -> Stmt:
    if syntax.producer is None:
        if cx.producer is None:
            raise Fault(syntax.pos, "this production is not inside a rule", "put it in a rule block: [ ==>> ^ …; ]")
        if cx.is_a(cx.producer.type, "Instantiation"):
            return statements.check(cx, syntax.body)
        value = cx.read(cx.producer)
    else:
        value = expressions.check(cx, syntax.producer)
        expressions.class_of(cx, value, "producer$begin", syntax.pos)
    producer = Local("", value.type)
    with cx.producing(producer):
        begin = _tell(cx, "producer$separate" if _is_ours(cx) else "producer$begin", [], syntax.pos)
        body = statements.check(cx, syntax.body)
        end = build.block() if _is_ours(cx) else _tell(cx, "producer$end", [], syntax.pos)
    return build.block(build.define(producer, value), begin, body, end)


def _is_ours(cx: Context) -> bool:
    assert cx.producer
    return cx.is_a(cx.producer.type, "Producer") or cx.is_a(cx.producer.type, "Instantiation")


def _ask(cx: Context, name: str, arguments: list[Expr], pos: int) -> Expr:
    assert cx.producer and isinstance(symbol := cx.producer.type.erased, Class)
    methods = find_methods(symbol, name, sees_internal=True)
    if found := overloads.first_fit(cx, [Overloads(methods, cx.read(cx.producer))], arguments, pos):
        return found
    if symbol.name == "Instantiation":
        raise Fault(pos, "an instantiation rule draws a tree: it has nodes and brackets, but no other edges")
    raise (
        overloads.mismatch(pos, name, methods, arguments) if methods else Fault(pos, f"{symbol} has no method '{name}'")
    )


def _tell(cx: Context, name: str, arguments: list[Expr], pos: int) -> Stmt:
    """Call a method of the producer. What it returns, if anything, is the producer from there on."""
    result = _ask(cx, name, arguments, pos)
    assert cx.producer
    if not result.type.is_reference:
        return typed.Evaluate(result)
    if not is_subtype(result.type, cx.producer.type):
        cx.producer = Local("", result.type)
    return build.store(cx.producer, result)


def node_value(cx: Context, syntax: tree.Expr) -> Expr:
    """A node expression, in which `new` and empty parentheses may be left out."""
    pos = syntax.pos
    if isinstance(syntax, tree.ExpressionList) and syntax.instance:
        return expressions.with_instance(cx, node_value(cx, syntax.instance), syntax.items, pos)
    if isinstance(syntax, tree.Root) and not _is_ours(cx):
        return _ask(cx, "producer$getRoot", [], pos)
    given = syntax.arguments if isinstance(syntax, tree.Call) else []
    if made := nodes.named_type(cx, syntax):
        return calls.create(cx, made, calls.arguments_of(cx, given), pos)
    if problem := nodes.unknown_module(cx, syntax):
        raise problem
    if isinstance(syntax, tree.Name):
        if (local := cx.find_local(syntax.name)) and local.wrapper:
            return cx.read(local.wrapper)
        if not cx.variable(syntax.name, pos) and cx.overloads(syntax.name):
            return calls.call(cx, tree.Call(pos, None, syntax.name, []))
    if (
        isinstance(syntax, tree.Call)
        and syntax.name == "instantiate"
        and not syntax.target
        and not cx.overloads("instantiate")
    ):
        assert cx.producer
        this = cx.instance_of(cx.owner, pos, syntax.name)
        return calls.on(cx, this, "instantiate$", [cx.read(cx.producer), *calls.arguments_of(cx, given)], pos)
    if isinstance(syntax, tree.Call) and syntax.target and (receiver := _made_target(cx, syntax.target)):
        return calls.on(cx, receiver, syntax.name, calls.arguments_of(cx, given), pos)
    return expressions.check(cx, syntax)


def _made_target(cx: Context, target: tree.Expr) -> Expr | None:
    """The node in `F(1).setColor(…)`."""
    if isinstance(target, tree.Call) and nodes.named_type(cx, target):
        return node_value(cx, target)
    return None


def _as_node(cx: Context, value: Expr, pos: int) -> Expr:
    node = cx.library["Node"]
    if value.type is NULL or is_subtype(value.type, node):
        return value
    if value.type.is_reference and (found := conversions.attempt(cx, value, node, conversions.Effort.USER, pos)):
        return found
    if value.type.is_reference:
        return cx.library.call("ObjectNode.wrap", value, pos=pos)
    return calls.create(cx, nodes.wrapper_class(cx, value.type), [value], pos)


def produce(cx: Context, syntax: tree.Produce) -> Stmt:
    pos = syntax.pos
    try:
        with cx.nested():
            value = node_value(cx, syntax.node)
    except (Fault, Lacking) as problem:
        statements.declare_failed(cx, syntax.label, problem)
        raise
    if value.type is VOID:
        if syntax.prefix or syntax.label:
            raise Fault(pos, "this has no value that could be a node")
        return typed.Evaluate(value)
    if cx.is_a(value.type, "VVProducer"):
        cx.producer = Local("", value.type)
        return build.store(cx.producer, value)
    if _is_ours(cx):
        value = _as_node(cx, value, pos)
    node = Local(syntax.label or "", value.type)
    added = _add(cx, syntax.prefix, load(node), pos)
    if syntax.label:
        cx.scope.locals[syntax.label] = node
    return typed.Each(node, value, added) if value.generates else build.block(build.define(node, value), added)


def _add(cx: Context, prefix: tree.Edge | str | None, node: Expr, pos: int) -> Stmt:
    if not _is_ours(cx):
        return _add_by_operator(cx, prefix, node, pos)
    if isinstance(prefix, str):
        raise Fault(pos, f"'{prefix}' has no meaning before a node of a graph")
    assert cx.producer
    draws = cx.is_a(cx.producer.type, "Instantiation")
    if prefix is None or (draws and (prefix.relation, prefix.direction) == ("successor", "forward")):
        return _tell(cx, "producer$add", [node], pos)
    direction = build.integer(_DIRECTIONS[prefix.direction])
    if prefix.relation == "any":
        raise Fault(pos, "a new edge needs a type", "write >, +> or -type->")
    if isinstance(prefix.relation, str):
        return _tell(cx, "producer$link", [node, paths.standard_mask(cx, prefix.relation), direction], pos)
    relation = node_value(cx, prefix.relation)
    if not cx.is_a(relation.type, "Node"):
        return _tell(cx, "producer$link", [node, conversions.assign(cx, relation, INT, prefix.pos), direction], pos)
    middle = Local(prefix.label or "", relation.type)
    if prefix.label:
        cx.scope.locals[prefix.label] = middle
    return build.block(
        build.define(middle, relation), _tell(cx, "producer$linkThrough", [node, load(middle), direction], pos)
    )


def _add_by_operator(cx: Context, prefix: tree.Edge | str | None, node: Expr, pos: int) -> Stmt:
    if not isinstance(prefix, tree.Edge):
        return _tell(cx, operator_method(prefix or "", unary=prefix == "+") or "operator$space", [node], pos)
    term = prefix.relation
    if isinstance(term, tree.Name | tree.Call) and not getattr(term, "target", None) and not cx.find_local(term.name):
        assert cx.producer and isinstance(producer := cx.producer.type.erased, Class)
        if methods := find_methods(producer, term.name, sees_internal=False):
            given, directions = calls.arguments_of(cx, getattr(term, "arguments", [])), cx.library["EdgeDirection"]
            if any(each.parameters[1:2] == [directions] and len(each.parameters) == len(given) + 2 for each in methods):
                given.insert(0, build.field(None, list(directions.fields.values())[_DIRECTIONS[prefix.direction]]))
            return _tell(cx, term.name, [node, *given], pos)
    standard = prefix.relation if isinstance(prefix.relation, str) else ""
    symbol = _SYMBOLS[standard].split()[_DIRECTIONS[prefix.direction]]
    name = "operator$xLeftRightArrow" if (standard, symbol) == ("", "<->") else operator_method(symbol)
    assert name
    return _tell(cx, name, [node] if isinstance(prefix.relation, str) else [node, node_value(cx, prefix.relation)], pos)


def branch(cx: Context, syntax: tree.Branch) -> Stmt:
    """Labels in brackets outlive them, as the brackets are not a scope."""
    pos, outer = syntax.pos, cx.producer
    assert outer
    if _is_ours(cx):
        inside = [statements.check(cx, each) for each in syntax.body.statements]
        return build.block(_tell(cx, "producer$push", [], pos), *inside, _tell(cx, "producer$pop", [], pos))
    pushed = _ask(cx, "producer$push", [], pos)
    cx.producer = Local("", pushed.type)
    steps = [build.store(cx.producer, pushed), _tell(cx, "producer$begin", [], pos)]
    steps += [
        *(statements.check(cx, each) for each in syntax.body.statements),
        typed.Evaluate(_ask(cx, "producer$end", [], pos)),
    ]
    inner, cx.producer = cx.producer, outer
    return build.block(*steps, _tell(cx, "producer$pop", [load(inner)], pos))


def separate(cx: Context, syntax: tree.Separate) -> Stmt:
    return _tell(cx, "producer$separate", [], syntax.pos)


def clique(cx: Context, syntax: tree.Clique) -> Stmt:
    """`{# A B #}`: the edge before it leads to every node in it, and each of them can follow or branch off each."""
    steps = [_tell(cx, "producer$openClique", [], syntax.pos)]
    for each in syntax.nodes:
        steps += [
            produce(cx, tree.Produce(each.pos, syntax.prefix, each.label, each.node)),
            _tell(cx, "producer$joinClique", [], each.pos),
        ]
    return build.block(*steps, _tell(cx, "producer$closeClique", [], syntax.pos))
