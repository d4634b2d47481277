"""Aggregates and filters (XL thesis, sections 6.3.5 and 6.4). The standard ones become loops at the place of use."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...syntax.faults import Fault
from ..java import calls, conversions, operators, overloads
from ..java.context import Context, Overloads
from ..java.conversions import number_type, promoted
from ..program import build, constants, typed
from ..program.build import load
from ..program.relations import find_methods, is_subtype
from ..program.symbols import (
    BOOLEAN,
    DOUBLE,
    FLOAT,
    INT,
    LONG,
    VOID,
    Array,
    Class,
    Generic,
    Local,
    Method,
    Primitive,
    Type,
)
from ..program.typed import Expr, Stmt

NAMES = frozenset(
    "array count empty exist forall first last max min prod sum mean string statistics slice "
    "selectRandomly selectWhere selectWhereMax selectWhereMin".split()
)
_LIMITS = {INT: 2**31, LONG: 2**63}


def builtin(cx: Context, name: str, arguments: list[Expr], pos: int, last_resort: bool = False) -> Expr | None:
    """A standard aggregate. Of a value that is no sequence, it is taken only where no method fits."""
    if not arguments or arguments[0].type is VOID:
        return None
    values, rest = arguments[0], arguments[1:]
    if not values.generates:
        values = calls.contents(cx, values, pos) or values
    elif isinstance(values.type, Array) and name in ("sum", "prod", "mean", "min", "max"):
        values = build.elements(values, pos)
    if not (values.generates or last_resort or any(each.generates for each in rest)):
        return None
    if name.startswith("select"):
        return _select(cx, name, values, rest, pos)
    if (
        len(rest) == 1
        and name in ("sum", "prod", "mean", "min", "max")
        and number_type(values.type)
        and cx.is_a(rest[0].type, "String")
    ):
        return _of_numbers(cx, name, _without_nan(cx, values, rest[0], pos), pos)
    if rest:
        return _slice(cx, name, values, rest, pos)
    if name in ("sum", "prod", "mean", "min", "max"):
        return _of_numbers(cx, name, values, pos) if number_type(values.type) else _of_vectors(cx, name, values, pos)
    return _of_anything(cx, name, values, pos)


def _without_nan(cx: Context, values: Expr, option: Expr, pos: int) -> Expr:
    if constants.value_of(option, with_parameters=False) != "omitnan":
        raise Fault(pos, 'the only option of this aggregate is "omitnan"')
    return build.bind(
        conversions.unbox(cx, values, pos), lambda each: build.guard(each, build.compare("eq", each, each))
    )


def _of_anything(cx: Context, name: str, values: Expr, pos: int) -> Expr | None:
    if name == "count":
        return build.op(
            "counted", LONG, [build.fold(values, build.zero(LONG), lambda n, item, stop: build.increment(n))]
        )
    if name == "empty":
        return build.negate(build.exists(build.let(None, values, build.TRUE)))
    if name in ("exist", "forall"):
        if conversions.unboxed(values.type) is not BOOLEAN:
            return build.exists(build.let(None, values, build.TRUE)) if name == "exist" else None
        holds = conversions.condition(cx, values, pos)
        return build.exists(holds) if name == "exist" else build.negate(build.exists(build.negate(holds)))
    if name in ("first", "last"):
        return build.fold(
            values,
            _nothing(values.type),
            lambda found, item, stop: build.block(build.store(found, item), *[stop][: name == "first"]),
        )
    if name == "array":
        return _array(cx, values, pos)
    if name == "statistics":
        numbers = conversions.assign(cx, values, DOUBLE, pos)
        start = calls.create(cx, cx.library["Statistics"], [], pos)
        return build.fold(numbers, start, lambda held, item, stop: cx.library.run("Statistics.add", load(held), item))
    if name == "string":
        start = calls.create(cx, cx.library["Listing"], [], pos)
        listing = build.fold(
            values,
            start,
            lambda held, item, stop: typed.Evaluate(
                operators.append(cx, cx.library.call("Listing.next", load(held)), item, pos)
            ),
        )
        return cx.library.call("Listing.close", listing)
    return None


def _nothing(type_: Type) -> Expr:
    """What is chosen from no values."""
    return build.const(type_, math.nan) if type_ in (FLOAT, DOUBLE) else build.zero(type_)


def _array(cx: Context, values: Expr, pos: int) -> Expr:
    type_, count = Array(values.type), Local("", INT)

    def resized(held: Expr, length: Expr) -> Expr:
        return build.retype(cx.library.call("Memory.resized", held, length, pos=pos), type_)

    def add(held: Local, item: Expr, stop: Stmt) -> Stmt:
        full = build.compare("eq", load(count), build.op("length", INT, [load(held)]))
        grow = build.store(held, resized(load(held), build.op("add", INT, [load(count), load(count)])))
        put = build.op("set_element", item.type, [load(held), load(count), item], None, pos)
        return build.block(typed.If(full, grow), typed.Evaluate(put), build.increment(count))

    filled = build.fold(values, build.op("new_array", type_, [build.integer(8)], None, pos), add)
    return build.do([build.store(count, build.integer(0))], resized(filled, load(count)))


def _of_numbers(cx: Context, name: str, values: Expr, pos: int) -> Expr:
    held = number_type(values.type)
    assert held
    type_ = promoted(held)
    values = conversions.assign(cx, values, type_, pos)
    if name in ("min", "max"):
        # Math's own, so that one NaN makes the result NaN.
        choose = next(each for each in cx.library["Math"].methods[name] if each.result is type_)
        return build.fold(
            values,
            _worst(type_, name == "max"),
            lambda best, item, stop: build.store(best, build.call(choose, [load(best), item])),
        )
    count = Local("", LONG)

    def add(total: Local, item: Expr, stop: Stmt) -> Stmt:
        added = build.store(total, build.op("mul" if name == "prod" else "add", type_, [load(total), item]))
        return build.block(added, build.increment(count)) if name == "mean" else added

    total = build.fold(values, build.const(type_, int(name == "prod")), add)
    if name != "mean":
        return total
    if type_ in _LIMITS and not cx.unit.is_library:
        cx.unit.warn(pos, f"the mean of {type_}s is cut to a whole number, as in GroIMP; cast them to double")
    mean = operators.apply(cx, "/", total, conversions.primitive(load(count), type_), pos)
    return build.do([build.store(count, build.zero(LONG))], mean)


def _worst(type_: Primitive, for_most: bool) -> Expr:
    """The value that no other loses to."""
    if limit := _LIMITS.get(type_):
        return build.const(type_, -limit if for_most else limit - 1)
    return build.const(type_, -math.inf if for_most else math.inf)


def _of_vectors(cx: Context, name: str, values: Expr, pos: int) -> Expr | None:
    kind = next((each for each in ("3d", "3f") if cx.is_a(values.type, f"Tuple{each}")), None)
    if kind is None or name not in ("sum", "mean"):
        return None
    made = cx.library[f"{'Vector' if cx.is_a(values.type, f'Vector{kind}') else 'Point'}{kind}"]
    count = Local("", DOUBLE)

    def add(total: Local, item: Expr, stop: Stmt) -> Stmt:
        return build.block(typed.Evaluate(calls.on(cx, load(total), "add", [item], pos)), build.increment(count))

    def divide(total: Expr) -> Expr:
        factor = conversions.primitive(
            build.op("div", DOUBLE, [build.const(DOUBLE, 1), load(count)]), DOUBLE if kind == "3d" else FLOAT
        )
        return build.let(None, calls.on(cx, total, "scale", [factor], pos), total)

    total = build.do([build.store(count, build.zero(DOUBLE))], build.fold(values, calls.create(cx, made, [], pos), add))
    return build.bind(total, divide) if name == "mean" else total


def _select(cx: Context, name: str, values: Expr, rest: list[Expr], pos: int) -> Expr | None:
    if len(rest) > 1 or not (rest or name == "selectRandomly"):
        return None
    type_: Primitive = BOOLEAN if name == "selectWhere" else DOUBLE
    if name.startswith("selectWhereM") and number_type(rest[0].type) is LONG:
        type_ = LONG
    keys = conversions.assign(cx, rest[0], type_, pos) if rest else build.const(DOUBLE, 1)
    key, best = Local("", type_), Local("", type_)

    def consider(found: Local, item: Expr, stop: Stmt) -> Stmt:
        take = build.store(found, item)
        if name == "selectWhere":
            step: Stmt = typed.If(load(key), build.block(take, stop))
        elif name == "selectRandomly":
            # Each value displaces the choice so far with its share of the weights so far.
            total = build.store(best, build.op("add", DOUBLE, [load(best), load(key)]))
            if rest:
                draw: Expr = build.op("mul", DOUBLE, [cx.library.call("Chance.nextDouble"), load(best)])
                wins = build.compare("le", draw, load(key))
                no_weight = build.compare("lt", load(key), build.zero(DOUBLE))
                total = build.block(typed.If(no_weight, build.store(key, build.zero(DOUBLE))), total)
            else:
                draw = cx.library.call("Chance.below", conversions.primitive(load(best), INT), pos=pos)
                wins = build.compare("eq", draw, build.integer(0))
            step = build.block(total, typed.If(wins, take))
        else:
            # Of equal values the last one wins.
            better = build.compare("ge" if name == "selectWhereMax" else "le", load(key), load(best))
            step = typed.If(better, build.block(take, build.store(best, load(key))))
        return typed.Each(key, keys, step)

    if name == "selectRandomly":
        cx.note_effect()
    start = _worst(type_, name == "selectWhereMax") if name.startswith("selectWhereM") else build.zero(type_)
    return build.do([build.store(best, start)], build.fold(values, _nothing(values.type), consider))


def _slice(cx: Context, name: str, values: Expr, rest: list[Expr], pos: int) -> Expr | None:
    if (name, len(rest)) not in (("first", 1), ("slice", 2)):
        return None
    limits = [build.integer(0), *(conversions.assign(cx, each, INT, pos) for each in rest)][-2:]

    def between(held: list[Expr]) -> Expr:
        count, item, end = Local("", INT), Local("", values.type), typed.Exit()
        done = typed.If(build.compare("ge", load(count), held[1]), build.jump(end))
        step = build.block(
            typed.If(build.compare("ge", load(count), held[0]), typed.Emit(load(item))), build.increment(count), done
        )
        loop = build.block(build.store(count, build.integer(0)), done, typed.Each(item, values, step))
        return build.generate(values.type, typed.Region(end, loop))

    return build.bind_all(limits, between)


def by_user(cx: Context, places: Sequence[Overloads], arguments: list[Expr], pos: int) -> Expr | None:
    """A call of a method that takes its own state first, and is called once for each value."""
    for place in places:
        for method in place.methods:
            state = method.parameters[0].erased if method.parameters else None
            if not isinstance(state, Class) or not arguments or is_subtype(arguments[0].type, state):
                continue
            kind = next(
                (each for each in ("AggregateState", "FilterState", "Aggregate", "Filter") if cx.is_a(state, each)),
                None,
            )
            if kind and (
                found := _stateful(cx, Overloads([method], place.receiver, place.within), kind, arguments, pos)
            ):
                return found
    return None


def _stateful(cx: Context, place: Overloads, kind: str, arguments: list[Expr], pos: int) -> Expr | None:
    method = place.methods[0]
    fixed = 1 + (kind == "AggregateState")
    takes_class = len(method.parameters) > fixed and method.parameters[fixed].erased is cx.library["Class"]
    wanted = method.parameters[fixed + takes_class :]
    if len(wanted) != len(arguments):
        return None
    if not arguments[0].generates and not is_subtype(arguments[0].type, wanted[0]):
        arguments = [calls.contents(cx, arguments[0], pos) or arguments[0], *arguments[1:]]
    state, end = Local("", method.parameters[0]), typed.Exit()
    element = arguments[0].type

    def step(finished: Expr, given: list[Expr]) -> Stmt | None:
        leading = [
            load(state),
            *[finished][: fixed - 1],
            *([calls.class_object(cx, element, pos)] if takes_class else []),
        ]
        made = overloads.first_fit(cx, [place], [*leading, *given], pos)
        if made is None:
            return None
        return (
            typed.Evaluate(made)
            if made.type is VOID
            else build.store(state, conversions.cast(cx, made, state.type, pos))
        )

    items = [Local("", each.type) for each in arguments]
    body = step(build.FALSE, [load(each) for each in items])
    if body is None:
        return None
    result = _result(cx, method, load(state), element, pos)
    done = typed.If(calls.on(cx, load(state), "isFinished", [], pos), build.jump(end))
    if kind.startswith("Filter"):
        body = build.block(body, typed.If(calls.on(cx, load(state), "isAccepted", [], pos), typed.Emit(result)))
    body = build.block(body, done)
    for item, values in reversed(list(zip(items, arguments, strict=True))):
        body = typed.Each(item, values, body)
    own = kind in ("Aggregate", "Filter")
    start = build.store(state, calls.create(cx, state.type, [], pos) if own else build.zero(state.type))
    if kind.startswith("Filter"):
        return build.generate(result.type, build.block(start, typed.Region(end, body)))
    closing = [cx.library.run("Aggregate.setFinished", load(state))] if own else []
    last = step(build.TRUE, [build.zero(each.type) for each in items])
    assert last
    return build.do([start, typed.Region(end, build.block(body, *closing, last))], result)


def _result(cx: Context, method: Method, state: Expr, element: Type, pos: int) -> Expr:
    symbol = state.type.erased
    assert isinstance(symbol, Class)
    for kind in ("Boolean", "Byte", "Short", "Char", "Int", "Long", "Float", "Double", "Object"):
        if find_methods(symbol, f"get{kind}Result", False):
            result = calls.on(cx, state, f"get{kind}Result", [], pos)
            generic = isinstance(state.type, Generic) and state.type.arguments[0] in method.type_parameters
            return cx.narrowed(result, element, pos) if generic else result
    if symbol.in_library and method.parameters[1:]:
        # GroIMP's own form keeps the result in a field that is named for the type of the values.
        value = method.parameters[1]
        letter = {LONG: "l", FLOAT: "f", DOUBLE: "d"}.get(value, "i") if isinstance(value, Primitive) else "a"
        held = cx.library.read(f"Aggregate.{letter}val", state)
        if value is BOOLEAN:
            return build.compare("ne", held, build.integer(0))
        return conversions.cast(cx, held, element if letter == "a" else value, pos)
    raise Fault(pos, f"{symbol} does not say the type of its result", "implement IntAggregateState or one of its kin")
