"""Lowers statements, and whole methods."""

from __future__ import annotations

from ..planning import matching
from ..planning.planner import Planner
from ..semantics.program import typed
from ..semantics.program.symbols import Method
from ..semantics.program.typed import Stmt
from ..semantics.program.units import Unit
from . import expressions
from .builder import Builder
from .ir import Block, Function, Immediate, Operand, Register, kind_of


def overridden_in(unit: Unit) -> set[Method] | None:
    """None where subclasses may yet come."""
    replaced = {
        inherited
        for symbol in unit.declared
        if symbol.superclass
        for inherited, own in zip(symbol.superclass.vtable, symbol.vtable, strict=False)
        if own is not inherited
    }
    if unit.is_library:
        for method in replaced:
            method.words.add("overridden")
    return None if unit.is_library or unit.model else replaced


def lower_body(
    unit: Unit, body: typed.Body, overridden: set[Method] | None, planner: Planner | None = None
) -> Function:
    method = body.method
    b = Builder(unit, overridden, method, planner)
    parameters: list[Register] = [b.register(kind_of(each.type)) for each in body.parameters]
    b.variables.update(zip(body.parameters, parameters, strict=True))
    if not method.is_static:
        parameters[0].never_null = True
    lower(b, body.statement)
    b.add("return", "void", [])
    unchecked = unit.is_library and ("Unchecked" in method.annotations or method.owner.annotated("Unchecked"))
    return Function(method, parameters, b.reachable_blocks(), not unchecked, body.runs_once)


def lower(b: Builder, node: Stmt) -> None:
    if b.planner and node in b.planner.replacements:
        node = b.planner.replacements[node]()
    match node:
        case typed.Evaluate(expression):
            expressions.discard(b, expression)
        case typed.Block(statements):
            for each in statements:
                lower(b, each)
        case typed.If(condition, then, otherwise):
            expressions.fork(b, condition, lambda: lower(b, then), (lambda: lower(b, otherwise)) if otherwise else None)
        case typed.Region(exit_, body):
            after = b.new_block()
            b.exits[exit_] = (after, len(b.finals))
            lower(b, body)
            b.enter(after)
        case typed.Jump(exit_):
            _leave(b, b.exits[exit_][1], "goto", [], [b.exits[exit_][0]])
        case typed.Loop(body, pos, bounded):
            b.depth += 1
            start = b.new_block()
            b.enter(start)
            lower(b, body)
            b.depth -= 1
            if not bounded:
                b.add("poll", "void", [], None, pos)
            b.goto(start)
        case typed.Each(local, values, body):

            def run(given: Operand) -> None:
                b.bind(local, given)
                lower(b, body)

            expressions.each(b, values, run)
        case typed.Emit(value):
            assert b.consumer
            expressions.each(b, value, b.consumer)
        case typed.Shared(body):
            b.subroutine(node, lambda: lower(b, body))
        case typed.Switch(cases):
            _switch(b, cases)
        case typed.Return(value):
            _leave(b, 0, "return", [expressions.value(b, value)] if value else [], None)
        case typed.Yield(value):
            resumed = b.new_block()
            b.end("yield", [expressions.value(b, value)], [resumed], resumed)
        case typed.Throw(value, pos):
            thrown = expressions.value(b, value)
            b.add("non_null", "void", [thrown], None, pos)
            b.end("throw", [thrown], pos=pos)
        case typed.Try():
            _try(b, node)
        case typed.Match():
            around, b.pos = b.pos, node.pos
            lower(b, matching.search(b.unit, node, b.planner))
            b.pos = around


def _leave(b: Builder, depth: int, name: str, operands: list[Operand], detail: list[Block] | None) -> None:
    """Jump or return, through the `finally` parts on the way."""
    finals, handler = b.finals, b.handler
    for index in reversed(range(depth, len(finals))):
        b.finals, (final, b.handler) = finals[:index], finals[index]
        b.enter(b.new_block())
        lower(b, final)
    b.finals, b.handler = finals, handler
    b.end(name, operands, detail)


def _switch(b: Builder, cases: list[tuple[typed.Expr | None, Stmt]]) -> None:
    starts, after = [b.new_block() for _ in cases], b.new_block()
    for (condition, _), start in zip(cases, starts, strict=True):
        if condition:
            following = b.new_block()
            b.end("branch", [expressions.value(b, condition)], [start, following], following)
    b.goto(next((start for (condition, _), start in zip(cases, starts, strict=True) if not condition), after))
    for (_, body), start in zip(cases, starts, strict=True):
        b.enter(start)
        lower(b, body)
    b.enter(after)


def _try(b: Builder, node: typed.Try) -> None:
    if node.final is None:
        return _catch(b, node)
    outside, failed, done, after = b.handler, b.new_block(), b.new_block(), b.new_block()
    final = typed.Shared(node.final)
    b.finals, b.handler = [*b.finals, (final, outside)], failed
    b.enter(b.new_block())
    _catch(b, node)
    b.finals, b.handler = b.finals[:-1], outside
    b.enter(done)
    lower(b, final)
    b.goto(after, failed)
    thrown = b.add("catch", "ref", [])
    lower(b, final)
    b.end("throw", [thrown], then=after)


def _catch(b: Builder, node: typed.Try) -> None:
    if not node.catches:
        return lower(b, node.body)
    outside, failed, after = b.handler, b.new_block(), b.new_block()
    b.handler = failed
    b.enter(b.new_block())
    lower(b, node.body)
    b.handler = outside
    b.goto(after, failed)
    thrown = b.add("catch", "ref", [])
    for classes, local, body in node.catches:
        fits: Operand = Immediate("int", 0)
        for each in classes:
            fits = b.add("or", "int", [fits, b.add("instanceof", "int", [thrown], each)])
        caught, passed = b.new_block(), b.new_block()
        b.end("branch", [fits], [caught, passed], caught)
        b.bind(local, thrown)
        lower(b, body)
        b.goto(after, passed)
    b.end("throw", [thrown], then=after)
