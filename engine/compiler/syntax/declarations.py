"""Parses files, classes, modules and their members."""

from __future__ import annotations

import re
from collections.abc import Mapping

from . import expressions, literals, patterns, productions, statements, tree, types
from .faults import Fault
from .operators import operator_method
from .source import Source
from .tokens import MODIFIERS, Cursor

_OPERATOR_SYMBOL = re.compile(r"\(\)(?=\s*\()|in\b|[^\s\w(]+")
_REFUSED_ANNOTATIONS = frozenset("UseModel HasModel UseExtension InstantiationProducerType".split())


def parse_file(
    source: Source,
    start: int,
    package: str = "",
    arrows: re.Pattern[str] | None = None,
    unread: Mapping[int, int] | None = None,
) -> tuple[tree.File, list[Fault]]:
    """Parse a file. An .rgg file is the body of one class (XL thesis, appendix B.4).

    The stretches in `unread` are passed over. One that is not the body of a method is a fault.
    """
    cursor = Cursor(source.text, start, arrows, unread)
    file = tree.File(start, package, [], [], is_rgg=not source.name.lower().endswith((".xl", ".java")))
    file.is_from_groimp = source.is_from_groimp
    own = tree.Class(start, tree.Modifiers({"public"}), "file", source.stem, end=start + len(source.text))

    def top_level(cursor: Cursor) -> None:
        if cursor.accept("package"):
            file.package = types.dotted_name(cursor)
            cursor.expect(";")
        elif cursor.kind == "import":
            file.imports.append(_import(cursor))
        elif found := _member(cursor, own.name):
            if file.is_rgg:
                own.members.append(found)
            elif isinstance(found, tree.Class):
                file.classes.append(found)
            else:
                raise Fault(found.pos, "outside an .rgg file, fields and methods stand in a class")

    if not cursor.faults:
        statements.sequence(cursor, top_level, ())
    if file.is_rgg:
        file.classes.append(own)
    file.outline = cursor.outline()
    return file, cursor.faults


def _import(cursor: Cursor) -> tree.Import:
    cursor.take()
    static = cursor.accept("static")
    found = tree.Import(cursor.pos, types.dotted_name(cursor), static, on_demand=cursor.accept("."))
    if found.on_demand:
        cursor.expect("*")
    cursor.expect(";")
    return found


def modifiers(cursor: Cursor) -> tree.Modifiers:
    found = tree.Modifiers()
    while True:
        if cursor.kind in MODIFIERS or (cursor.kind == "default" and cursor.peek() != ":"):
            word = cursor.take()
            found.words.update(("static", "final") if word == "const" else (word,))
        elif cursor.at_word("global") and _is_modifier(cursor):
            cursor.take()
            found.words.add("static")
        elif cursor.accept("@"):
            pos, name = cursor.pos, types.dotted_name(cursor).rpartition(".")[2]
            if name in _REFUSED_ANNOTATIONS:
                cursor.faults.append(
                    Fault(pos, f"@{name} is not supported", "rules always work on GroIMP's kind of graph")
                )
            found.annotations.append((name, _annotation_text(cursor)))
        else:
            return found


def _is_modifier(cursor: Cursor) -> bool:
    """Whether a declaration follows the present word, which else is a name."""
    start = cursor.index
    cursor.take()
    follows = cursor.kind in MODIFIERS or (types.try_type(cursor) is not None and cursor.kind == "name")
    cursor.index = start
    return follows


def _annotation_text(cursor: Cursor) -> str:
    """Skip an annotation's arguments, and give the first string among them, or else all of them without spaces."""
    text, depth, first = "", 0, cursor.index
    while (depth or cursor.kind == "(") and cursor.kind != "end":
        depth += (cursor.kind == "(") - (cursor.kind == ")")
        if cursor.kind == "string" and not text:
            text = literals.unquote(cursor.pos, cursor.texts[cursor.index])
        cursor.take()
        if not depth:
            break
    return text or "".join(cursor.texts[first + 1 : cursor.index - 1])


def class_body(cursor: Cursor, name: str, is_enum: bool = False) -> list[tree.Declaration]:
    cursor.descend()
    pos = cursor.pos
    cursor.expect("{")
    members: list[tree.Declaration] = []
    while is_enum and cursor.kind == "name":
        at, constant = cursor.pos, cursor.take()
        arguments = expressions.arguments(cursor) if cursor.kind == "(" else []
        body = class_body(cursor, "") if cursor.kind == "{" else None
        members.append(tree.EnumConstant(at, tree.Modifiers({"public", "static", "final"}), constant, arguments, body))
        is_enum = cursor.accept(",")
    members += filter(None, statements.sequence(cursor, lambda cursor: _member(cursor, name), ("}",)))
    if cursor.kind == "end":
        raise Fault(pos, "this '{' is never closed")
    cursor.take()
    cursor.depth -= 1
    return members


def _member(cursor: Cursor, owner: str) -> tree.Declaration | None:
    if cursor.accept(";"):
        return None
    first = cursor.index
    given = modifiers(cursor)
    pos = cursor.pos
    if cursor.kind == "{":
        with cursor.code():
            return tree.Initializer(pos, given, statements.block(cursor))
    contextual = cursor.texts[cursor.index] in ("module", "scale", "enum") and cursor.peek() == "name"
    if contextual or cursor.kind in ("class", "interface"):
        return type_declaration(cursor, given, first)
    type_parameters = types.type_parameters(cursor)
    method = tree.Method(pos, given, "<init>", [], None, None, type_parameters=type_parameters)
    if cursor.at_word(owner) and cursor.peek() == "(":
        cursor.take()
        return _method(cursor, method, first)
    method.result = types.try_type(cursor)
    if method.result is None:
        raise cursor.unexpected("a module, class, method or field")
    method.generates = cursor.accept("*")
    method.pos = cursor.pos
    if cursor.at_word("operator") and cursor.peek() not in (";", ",") and _name_operator(cursor, method):
        return _method(cursor, method, first)
    if cursor.peek() == "(":
        method.name = cursor.expect("name")
        return _method(cursor, method, first)
    fields = tree.Fields(pos, given, statements.declarators(cursor, method.result))
    cursor.expect(";")
    for name, _ in given.annotations:
        if name in ("UseConversions", "ImplicitDoubleToFloat"):
            cursor.faults.append(Fault(pos, f"@{name} on a field is not supported", "put it on the class"))
    fields.comment = cursor.comment_at(first, cursor.index - 1)
    return fields


def _name_operator(cursor: Cursor, method: tree.Method) -> bool:
    """Read the symbol after `operator`. It names the method once the parameters are known."""
    cursor.index += 1
    symbol = cursor.at_text(_OPERATOR_SYMBOL)
    if symbol in ("", "="):
        cursor.index -= 1
        return False
    cursor.skip_text(symbol)
    method.name = " " + symbol
    return True


def _method(cursor: Cursor, method: tree.Method, first: int) -> tree.Method:
    method.comment = cursor.comment_at(first, first)
    method.parameters = _parameters(cursor)
    if method.name.startswith(" "):
        operands = len(method.parameters) + ("static" not in method.modifiers.words)
        name = operator_method(method.name[1:], unary=operands == 1)
        if name is None:
            raise Fault(method.pos, f"'{method.name[1:]}' is not an operator that can be overloaded")
        method.name = name
    if cursor.accept("throws"):
        types.type_list(cursor)
    if not cursor.accept(";"):
        is_unread = cursor.kind == "unread" and not cursor.is_in_code
        with cursor.code():
            method.body = _unread(cursor) if is_unread else _body(cursor)
    method.end = cursor.end_of_last
    return method


def _body(cursor: Cursor) -> tree.Block:
    return productions.rule_block(cursor) if cursor.kind == "[" else statements.block(cursor)


def _unread(cursor: Cursor) -> tree.Unread:
    pos, text, arrows = cursor.pos, cursor.take(), cursor.arrows
    return tree.Unread(pos, [], read=lambda: _body(Cursor(text, pos, arrows)))


def _parameters(cursor: Cursor) -> list[tree.Parameter]:
    cursor.expect("(")
    found: list[tree.Parameter] = []
    while not cursor.accept(")"):
        if found:
            cursor.expect(",", "or ')'")
        given = modifiers(cursor)
        if cursor.accept("super"):
            cursor.expect(".")
            found.append(tree.Parameter(cursor.pos, cursor.expect("name"), None))
            continue
        declared = types.type_name(cursor)
        variadic = cursor.accept("...")
        declared.dimensions += variadic
        pos, name = cursor.pos, cursor.expect("name", "for the parameter")
        found.append(tree.Parameter(pos, name, types.with_more_dimensions(cursor, declared), given, variadic))
        if cursor.accept("return"):
            found[-1].getter = expressions.expression(cursor)
    return found


def type_declaration(cursor: Cursor, given: tree.Modifiers, first: int) -> tree.Class:
    kind = cursor.take()
    found = tree.Class(cursor.pos, given, kind, cursor.expect("name"), comment=cursor.comment_at(first, first))
    found.type_parameters = types.type_parameters(cursor)
    is_module = kind in ("module", "scale")
    if cursor.kind == "(" and (is_module or kind == "class"):
        found.parameters = _parameters(cursor)
        if kind == "class":
            cursor.expect("(", "before the pattern")
            found.kind, found.pattern = "pattern", patterns.pattern(cursor)
            cursor.expect(")")
            found.end = cursor.end_of_last
            return found
    if cursor.accept("extends"):
        if kind == "interface":
            found.interfaces = types.type_list(cursor)
        else:
            found.base = types.type_name(cursor, with_dimensions=False)
        if is_module and cursor.kind == "(":
            found.base_arguments = expressions.arguments(cursor)
    while is_module and cursor.accept("."):
        found.setup += expressions.expression_list(cursor)
    if cursor.accept("implements"):
        found.interfaces = types.type_list(cursor)
    has_body = not is_module or cursor.kind == "{"
    if has_body:
        found.members = class_body(cursor, found.name, is_enum=kind == "enum")
    if is_module and cursor.accept("==>"):
        with cursor.code():
            found.instantiation = productions.terminated(cursor)
    elif not has_body:
        cursor.expect(";", "or '{' after the module")
    found.end = cursor.end_of_last
    return found


def parse_console(text: str, start: int, arrows: re.Pattern[str] | None = None) -> tuple[list[tree.Stmt], list[Fault]]:
    """Parse statements as typed in a console, where the last semicolon may be missing."""
    cursor = Cursor(text + "\n;", start, arrows)
    found = [] if cursor.faults else statements.sequence(cursor, statements.statement, ())
    return [each for each in found if not isinstance(each, tree.Block) or each.statements], cursor.faults
