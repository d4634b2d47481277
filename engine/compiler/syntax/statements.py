"""Parses statements. A faulty one is noted and skipped, so that one pass finds every fault."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import TypeVar

from . import declarations, expressions, productions, tree, types
from .faults import Fault
from .tokens import Cursor

T = TypeVar("T")
Parse = Callable[[Cursor], tree.Stmt]


def sequence(cursor: Cursor, item: Callable[[Cursor], T], ends: Container[str]) -> list[T]:
    found = []
    while cursor.kind not in ends and cursor.kind != "end":
        begin, depth = cursor.index, cursor.depth
        try:
            found.append(item(cursor))
        except Fault as fault:
            cursor.recover(fault, begin, depth)
    return found


def block(cursor: Cursor, scoped: bool = True) -> tree.Block:
    pos = cursor.pos
    cursor.expect("{")
    found = tree.Block(pos, sequence(cursor, statement, ("}",)), scoped)
    if cursor.kind == "end":
        raise Fault(pos, "this '{' is never closed")
    cursor.take()
    return found


def statement(cursor: Cursor) -> tree.Stmt:
    cursor.descend()
    found = _compound(cursor)
    if found is None:
        found = _simple(cursor)
        if isinstance(found, tree.Evaluate) and cursor.accept("."):
            # `graph.[ … ]` names the graph to rewrite, and a model has only one.
            found = tree.Block(found.pos, [found, productions.rule_block(cursor)])
        else:
            cursor.expect(";")
    cursor.depth -= 1
    return found


def _compound(cursor: Cursor) -> tree.Stmt | None:
    """A statement that brings its own end, if one stands here."""
    pos, kind = cursor.pos, cursor.kind
    if kind == "{":
        return block(cursor)
    if kind == "[":
        return productions.rule_block(cursor)
    if kind in ("if", "for", "while", "do", "switch"):
        return control(cursor, statement, statement, "{}")
    if kind == "try":
        return _try(cursor)
    if cursor.accept("synchronized"):
        return tree.Block(pos, [tree.Evaluate(pos, parenthesized(cursor)), block(cursor)])
    if cursor.accept("==>"):
        return tree.Production(pos, None, productions.terminated(cursor))
    if kind == "name" and cursor.peek() == ":":
        label = cursor.take()
        cursor.take()
        return tree.Labelled(pos, label, statement(cursor))
    if kind == "name" and cursor.peek() == "==>":
        producer = tree.Name(pos, cursor.take())
        cursor.take()
        return tree.Production(pos, producer, productions.terminated(cursor))
    if kind in ("class", "interface", "abstract") or (kind == "final" and cursor.peek() == "class"):
        return tree.LocalClass(pos, declarations.type_declaration(cursor, declarations.modifiers(cursor), cursor.index))
    return None


def _simple(cursor: Cursor) -> tree.Stmt:
    pos, kind = cursor.pos, cursor.kind
    if kind == ";":
        return tree.Block(pos, [])
    if kind in ("break", "continue"):
        cursor.take()
        return tree.Jump(pos, kind, cursor.take() if cursor.kind == "name" else None)
    if cursor.accept("return"):
        return tree.Return(pos, None if cursor.kind == ";" else expressions.expression(cursor))
    if cursor.accept("throw"):
        return tree.Throw(pos, expressions.expression(cursor))
    if cursor.accept("assert"):
        condition = expressions.expression(cursor, ranges=False)
        return tree.Assert(pos, condition, expressions.expression(cursor) if cursor.accept(":") else None)
    if cursor.at_word("yield") and cursor.peek() not in ("=", "+=", "-=", "*=", "/=", ".", "[", "++", "--"):
        cursor.take()
        return tree.Yield(pos, expressions.expression(cursor))
    if _at_variables(cursor):
        return variables(cursor)
    return tree.Evaluate(pos, expressions.expression(cursor))


def _at_variables(cursor: Cursor) -> bool:
    return cursor.kind in ("final", "const", "@") or types.at_variables(cursor)


def variables(cursor: Cursor) -> tree.Variables:
    pos = cursor.pos
    final = "final" in declarations.modifiers(cursor).words
    return tree.Variables(pos, declarators(cursor, types.type_name(cursor)), final)


def declarators(cursor: Cursor, declared: tree.TypeName) -> list[tree.Variable]:
    found = [variable(cursor, declared)]
    while cursor.accept(","):
        found.append(variable(cursor, declared))
    return found


def variable(cursor: Cursor, declared: tree.TypeName) -> tree.Variable:
    pos, name = cursor.pos, cursor.expect("name")
    declared = types.with_more_dimensions(cursor, declared)
    if not cursor.accept("="):
        return tree.Variable(pos, name, declared, None)
    with cursor.code():
        return tree.Variable(pos, name, declared, expressions.initial_value(cursor))


def parenthesized(cursor: Cursor) -> tree.Expr:
    if cursor.kind != "(":
        raise cursor.unexpected("'('")
    return expressions.primary(cursor)


def control(cursor: Cursor, body: Parse, item: Parse, brackets: str) -> tree.Stmt:
    """if, for, while, do or switch. Code and productions differ only in how they write what is governed."""
    pos, keyword = cursor.pos, cursor.take()
    if keyword == "for":
        return _for(cursor, pos, body)
    if keyword == "do":
        repeated = body(cursor)
        cursor.expect("while")
        loop = tree.Loop(pos, [], parenthesized(cursor), [], repeated, tests_first=False)
        if brackets == "{}":
            cursor.expect(";")
        return loop
    subject = parenthesized(cursor)
    if keyword == "while":
        return tree.Loop(pos, [], subject, [], body(cursor))
    if keyword == "if":
        return _if(cursor, tree.If(pos, subject, body(cursor), None), body)
    switch = tree.Switch(pos, subject, [])
    cursor.expect(brackets[0])
    while not cursor.accept(brackets[1]):
        case = tree.Case(cursor.pos, None, [])
        if not cursor.accept("default"):
            cursor.expect("case")
            case.label = expressions.expression(cursor, ranges=False)
        cursor.expect(":")
        case.statements = sequence(cursor, item, ("case", "default", brackets[1]))
        switch.cases.append(case)
    return switch


def _if(cursor: Cursor, first: tree.If, body: Parse) -> tree.If:
    """Add the else parts. A long chain of `else if` is no deep nesting to its author."""
    last = first
    for _ in range(1000):
        if not cursor.accept("else"):
            return first
        pos = cursor.pos
        if not cursor.accept("if"):
            last.otherwise = body(cursor)
            return first
        following = tree.If(pos, parenthesized(cursor), body(cursor), None)
        last.otherwise = last = following
    raise Fault(cursor.pos, "this chain has more than 1000 'else if'", "use a switch or a table")


def _for(cursor: Cursor, pos: int, body: Parse) -> tree.Stmt:
    cursor.expect("(")
    start: list[tree.Stmt] = []
    if _at_variables(cursor):
        declared = variables(cursor)
        if cursor.accept(":"):
            values = expressions.expression(cursor)
            cursor.expect(")")
            return tree.ForEach(pos, declared.variables[0], values, body(cursor))
        start = [declared]
    elif cursor.kind != ";":
        found = _expressions(cursor)
        if cursor.accept(")"):
            return tree.ForEach(
                pos, None, found[0] if len(found) == 1 else tree.ExpressionList(pos, [*found]), body(cursor)
            )
        start = [tree.Evaluate(each.pos, each) for each in found]
    cursor.expect(";")
    condition = None if cursor.kind == ";" else expressions.expression(cursor)
    cursor.expect(";")
    update = [] if cursor.kind == ")" else _expressions(cursor)
    cursor.expect(")")
    return tree.Loop(pos, start, condition, update, body(cursor))


def _expressions(cursor: Cursor) -> list[tree.Expr]:
    found = [expressions.expression(cursor)]
    while cursor.accept(","):
        found.append(expressions.expression(cursor))
    return found


def _try(cursor: Cursor) -> tree.Stmt:
    pos = cursor.pos
    cursor.take()
    resources = []
    if cursor.accept("("):
        while not cursor.accept(")"):
            resources.append(variables(cursor))
            cursor.accept(";")
    found = tree.Try(pos, block(cursor), [], None)
    for resource in reversed(resources):
        name = tree.Name(resource.pos, resource.variables[0].name)
        is_open = tree.Binary(pos, "!=", name, tree.Literal(pos, "null", None))
        close = tree.If(pos, is_open, tree.Evaluate(pos, tree.Call(resource.pos, name, "close", [])), None)
        found.body = tree.Block(pos, [resource, tree.Try(pos, found.body, [], close)])
    while cursor.accept("catch"):
        cursor.expect("(")
        declarations.modifiers(cursor)
        caught = types.type_list(cursor, "|")
        at, variable_name = cursor.pos, cursor.expect("name")
        cursor.expect(")")
        found.catches.append(tree.Catch(at, caught, variable_name, block(cursor)))
    if cursor.accept("finally"):
        found.final = block(cursor)
    if not (found.catches or found.final or resources):
        raise cursor.unexpected("'catch' or 'finally'")
    return found
