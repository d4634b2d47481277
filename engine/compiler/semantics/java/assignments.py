"""Checks what can be assigned to (variables, fields, elements, properties), and the assignments, deferred ones too."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ....errors import closest
from ...syntax import tree
from ...syntax.faults import Fault
from ..program import build, constants, properties, typed
from ..program.notes import PROBE
from ..program.symbols import (
    BOOLEAN,
    DOUBLE,
    FLOAT,
    INT,
    LONG,
    VOID,
    Array,
    Class,
    Field,
    Local,
    Method,
    Primitive,
    Type,
)
from ..program.typed import Expr
from ..program.units import Lacking, require_present
from . import calls, conversions, expressions, operators
from .context import Context
from .conversions import number_type


@dataclass
class Place:
    """Something that holds a value. `read` and `write` receive the values of the operands."""

    type: Type
    operands: list[Expr]
    read: Callable[[list[Expr]], Expr]
    write: Callable[[list[Expr], Expr], Expr]
    field: Field | None = None
    has_setter: bool = False

    def value(self) -> Expr:
        return self.read(self.operands)


def index(cx: Context, syntax: tree.Index) -> Expr:
    found = _indexed(cx, syntax)
    return found.value() if isinstance(found, Place) else found


def _indexed(cx: Context, syntax: tree.Index, is_target: bool = False) -> Place | Expr:
    pos, indices = syntax.pos, syntax.indices
    whole = _indexed(cx, syntax.target) if is_target and isinstance(syntax.target, tree.Index) else None
    target = whole.value() if isinstance(whole, Place) else whole or expressions.check(cx, syntax.target)
    if not indices and is_target and isinstance(target.type, Array):
        held = Local("", target.type)
        last = build.op("sub", INT, [build.op("length", INT, [build.load(held)], None, pos), build.integer(1)])
        return _element_place(build.let(held, target, build.load(held)), build.span(build.integer(0), last, pos), pos)
    if not indices:
        if found := calls.contents(cx, target, pos) or operators.overloaded(cx, "[:]", [target], pos):
            return found
        raise Fault(pos, f"a {target.type} has no elements to generate")
    if isinstance(target.type, Array) and len(indices) == 1:
        return _element_place(target, expressions.initial_value(cx, indices[0], INT), pos)
    symbol = expressions.class_of(cx, target, "[…]", pos)
    if len(indices) == 1 and isinstance(name := indices[0], tree.Name):
        if place := property_place(cx, target, name.name, name.pos):
            return _part_of(whole, place) if isinstance(whole, Place) and whole.has_setter else place
        if name.name == PROBE and cx.unit.notes:
            cx.unit.notes.offer_members(symbol)
        if not cx.variable(name.name, name.pos):
            if name.name in cx.library.absent_names:
                raise Lacking(name.pos, f"{symbol}[{name.name}]")
            hint = closest(name.name, properties.names(symbol))
            raise Fault(name.pos, f"{symbol} has no property named '{name.name}'", hint)
    values = [expressions.check(cx, each) for each in indices]
    if found := operators.overloaded(cx, "[]", [target, *values], pos):
        return found
    raise Fault(pos, f"a {target.type} cannot be indexed by {', '.join(str(each.type) for each in values)}")


def _part_of(whole: Place, part: Place) -> Place:
    """`n[position][z]` is one property (XL thesis, section 6.10.2): a getter may give a copy, so it is set again."""

    def write(held: list[Expr], value: Expr) -> Expr:
        def change(new: Expr) -> Expr:
            return build.bind(
                whole.read(held),
                lambda copy: build.let(None, part.write([copy], new), build.let(None, whole.write(held, copy), new)),
            )

        return build.bind(value, change)

    return Place(part.type, whole.operands, lambda held: part.read([whole.read(held)]), write, has_setter=True)


def _element_place(array: Expr, position: Expr, pos: int) -> Place:
    assert isinstance(array.type, Array)
    type_ = array.type.element
    return Place(
        type_,
        [array, position],
        lambda held: build.element(held[0], held[1], pos),
        lambda held, value: build.op("set_element", type_, [*held, value], None, pos),
    )


def property_place(cx: Context, target: Expr, name: str, pos: int) -> Place | None:
    symbol = target.type.erased
    found = properties.find(symbol, name) if isinstance(symbol, Class) else None
    if found is None:
        return None
    cx.unit.note(pos, found.field or found.getter)
    if found.field:
        return _field_place(cx, target, found.field, pos)
    getter, setter = found.getter, found.setter
    assert getter

    def write(held: list[Expr], value: Expr) -> Expr:
        if setter is None:
            raise Fault(pos, f"the property '{name}' of {symbol} can only be read")

        def set_to(given: Expr) -> Expr:
            argument = conversions.assign(cx, given, setter.parameters[0], pos)
            return build.let(None, build.call(setter, [held[0], argument], pos), given)

        return build.bind(value, set_to)

    cx.uses.add(getter)
    return Place(found.type, [target], lambda held: build.call(getter, held, pos), write, has_setter=setter is not None)


def _field_place(cx: Context, owner: Expr | None, field: Field, pos: int) -> Place:
    def read(held: list[Expr]) -> Expr:
        return cx.field_value(held[0] if held else None, field, pos)

    def write(held: list[Expr], value: Expr) -> Expr:
        if "final" in field.words and not (cx.owner is field.owner and cx.method.name.startswith("<")):
            what = "belongs to the method around this class" if "captured" in field.words else "is a constant"
            raise Fault(pos, f"'{field.name.partition('$')[0]}' {what} and cannot be changed")
        if field.is_static:
            cx.uses.add(field)
        written = build.set_field(held[0] if held else None, field, value, pos)
        if not held or not field.owner.annotated("Geometric") or cx.method.name in ("<init>", "<fields>"):
            return written
        return build.bind(written, lambda result: build.let(None, cx.library.call("Turtle.changed", held[0]), result))

    operands = [owner] if owner and not field.is_static else []
    return Place(read(operands).type, operands, read, write, field)


def _place(cx: Context, syntax: tree.Expr) -> Place | Expr:
    """The place that an expression names, or else its value."""
    while isinstance(syntax, tree.ExpressionList) and not syntax.instance and isinstance(syntax.items[-1], tree.Name):
        if len(syntax.items) > 1:
            break
        syntax = syntax.items[0]  # type: ignore[assignment]
    if isinstance(syntax, tree.Index):
        return _indexed(cx, syntax, is_target=True)
    if isinstance(syntax, tree.Name) and (local := cx.find_local(syntax.name)):
        cx.unit.note(syntax.pos, local)
        return _local_place(cx, local, syntax.pos)
    value = expressions.check(cx, syntax)
    if isinstance(syntax, tree.Member) and isinstance(value, typed.Let) and isinstance(value.body, typed.Op):
        if value.body.name == "static":  # through an object, which is evaluated all the same
            static = _field_place(cx, None, value.body.detail, syntax.pos)
            return Place(static.type, [value.value], lambda _: static.read([]), lambda _, new: static.write([], new))
    inner = value.operands[0] if isinstance(value, typed.Op) and value.name in ("cast", "retype") else value
    if isinstance(inner, typed.Op) and isinstance(syntax, tree.Name | tree.Member):
        if inner.name in ("field", "static"):
            return _field_place(cx, inner.operands[0] if inner.operands else None, inner.detail, syntax.pos)
        if inner.name in ("call", "virtual") and isinstance(syntax, tree.Member):
            return property_place(cx, inner.operands[0], syntax.name, syntax.pos) or value
    return value


def _local_place(cx: Context, local: Local, pos: int) -> Place:
    def write(held: list[Expr], value: Expr) -> Expr:
        local.reassigned = True
        return typed.Store(local.type, value.generates, local, value)

    if local.final:
        raise Fault(pos, f"'{local.name}' is final and cannot be changed", "copy it to a variable of your own")
    return Place(local.type, [], lambda held: cx.read(local), write)


def _writable(cx: Context, target: Place | Expr, syntax: tree.Expr) -> Place:
    if not isinstance(target, Place):
        constant = isinstance(syntax, tree.Name | tree.Member) and constants.is_constant(target)
        raise Fault(
            syntax.pos, "this is a constant and cannot be changed" if constant else "this cannot be assigned to"
        )
    require_present(target.type, syntax.pos)
    shared = not _is_fresh(cx, target.operands[0]) if target.operands else target.field is not None
    if shared and not cx.unit.is_library:
        cx.note_effect()
        cx.unit.writers.add(cx.method)
    return target


def _is_fresh(cx: Context, owner: Expr) -> bool:
    """Whether an object is the one that a constructor or a with-instance list is setting up."""
    return isinstance(owner, typed.Load) and (
        owner.local.name == "$" or (owner.local is cx.this and cx.method.name[0] == "<")
    )


def _combined(cx: Context, symbol: str, old: Expr, value: Expr, pos: int) -> Expr:
    """The new value in `old op= value`, which Java casts back to the variable's type."""
    result = operators.apply(cx, symbol, old, value, pos)
    held = number_type(old.type)
    if held and number_type(result.type):
        result = conversions.primitive(result, held)
    return conversions.assign(cx, result, old.type, pos)


def assignment(cx: Context, syntax: tree.Assignment) -> Expr:
    symbol, pos = syntax.operator, syntax.pos
    target = _place(cx, syntax.target)
    if symbol in ("=", ":=") and isinstance(target, Place):
        value = expressions.initial_value(cx, syntax.value, _writable(cx, target, syntax.target).type)
    else:
        value = expressions.check(cx, syntax.value)
    if symbol != "=" and target.type.is_reference and not (symbol[0] == ":" and isinstance(target, Place)):
        old = target.value() if isinstance(target, Place) else target
        if not cx.is_a(old.type, "String") and (found := operators.overloaded(cx, symbol, [old, value], pos)):
            return found
    place = _writable(cx, target, syntax.target)
    if symbol == ":'=":
        return _rate(cx, place, value, pos)
    if symbol[0] == ":":
        return _deferred(cx, place, symbol[1:-1], value, pos)

    def update(held: list[Expr]) -> Expr:
        if symbol == "=":
            return place.write(held, value)
        if value.generates:
            return build.bind(
                value, lambda each: place.write(held, _combined(cx, symbol[:-1], place.read(held), each, pos))
            )
        return place.write(held, _combined(cx, symbol[:-1], place.read(held), value, pos))

    return _moving(cx, syntax.target, build.bind_all(place.operands, update))


def _moving(cx: Context, target: tree.Expr, written: Expr) -> Expr:
    """After `p[axis][x] = …` the geometry has changed, though no field of a node has."""
    if not (isinstance(target, tree.Index) and isinstance(target.target, tree.Index) and target.target.indices):
        return written
    inner = target.target.indices[0]
    if not isinstance(inner, tree.Name) or cx.variable(inner.name, inner.pos):
        return written
    return build.bind(written, lambda result: build.let(None, cx.library.call("Graph.changed"), result))


def step(cx: Context, syntax: tree.Unary) -> Expr:
    """`++` and `--`, before or after."""
    symbol, pos = syntax.operator, syntax.pos
    target = _place(cx, syntax.operand)
    if not number_type(target.type):
        if found := operators.overloaded(cx, symbol, [target.value() if isinstance(target, Place) else target], pos):
            return found
        raise Fault(pos, f"'{symbol[-2:]}' does not apply to {target.type}")
    place = _writable(cx, target, syntax.operand)

    def update(held: list[Expr]) -> Expr:
        def from_old(old: Expr) -> Expr:
            written = place.write(held, _combined(cx, symbol[-1], old, build.integer(1), pos))
            return build.let(None, written, old) if symbol[0] == "x" else written

        return build.bind(place.read(held), from_old)

    return build.bind_all(place.operands, update)


def _rate(cx: Context, place: Place, value: Expr, pos: int) -> Expr:
    if place.field is None or not place.operands or place.type not in (FLOAT, DOUBLE):
        raise Fault(pos, "a rate can be given only to a float or double field of an object")
    offset = build.op("offset", INT, [], place.field)
    is_float = build.const(BOOLEAN, int(place.type is FLOAT))
    owner = build.op("non_null", place.operands[0].type, place.operands, place.field, pos)
    return cx.library.call("Rates.add", owner, offset, is_float, conversions.assign(cx, value, DOUBLE, pos), pos=pos)


def _deferred(cx: Context, place: Place, symbol: str, value: Expr, pos: int) -> Expr:
    """Queue the assignment, with a small method of its own that `derive` calls to carry it out."""
    if not place.operands and place.field is None:
        raise Fault(pos, "a local variable cannot be assigned later", "use '='")
    if symbol and not value.type.is_reference and value.type is not VOID:
        value = conversions.unbox(cx, value, pos)
    elif value.type is VOID:
        raise Fault(pos, "this has no value to assign")
    top = cx.library["Object"]
    owner, position, bits, reference = parameters = [Local("", each) for each in (top, INT, LONG, top)]
    method = Method(
        cx.unit.fresh_name(f"<deferred>{cx.method.key}"), cx.owner, pos, {"static"}, [top, INT, LONG, top], VOID
    )
    held = [
        build.retype(build.load(each), given.type)
        for each, given in zip((owner, position), place.operands, strict=False)
    ]
    if isinstance(value.type, Primitive):
        passed = [build.op("to_bits", LONG, [value]), build.NULL_VALUE]
        taken: Expr = build.op("from_bits", value.type, [build.load(bits)])
    else:
        passed = [build.zero(LONG), value]
        taken = build.retype(build.load(reference), value.type)
    new = _combined(cx, symbol, place.read(held), taken, pos) if symbol else taken
    cx.unit.add(typed.Body(method, parameters, typed.Evaluate(place.write(held, new))))
    operands = [*place.operands, *[build.NULL_VALUE, build.integer(0)][len(place.operands) :]]
    return cx.library.call("Assignments.defer", build.op("address", LONG, [], method), *operands, *passed, pos=pos)
