"""Checks the code of a class: its methods, constructors and the initial values of its fields."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...syntax import tree
from ...syntax.faults import Fault
from ..program import build, constants, typed
from ..program.build import load
from ..program.relations import absent_in
from ..program.symbols import BOOLEAN, DOUBLE, FLOAT, INT, LONG, VOID, Array, Field, Local, Member, Method, Primitive
from ..program.typed import Expr, Stmt
from ..program.units import Declared, Unit
from . import (
    assignments,
    calls,
    conversions,
    expressions,
    functions,
    implicit,
    overloads,
    overriding,
    recalling,
    statements,
)
from .context import Context, Target


def prepare_constants(unit: Unit, declared: Declared) -> None:
    """Let each constant be checked when it is first needed, which may be before its place in the text."""
    for member in declared.syntax.members:
        if isinstance(member, tree.Fields):
            for variable in member.variables:
                field = declared.symbol.fields[variable.name]
                if field.is_static and field.pos == variable.pos:
                    unit.unchecked_constants[field] = _static_initializer(
                        unit, declared, field, variable, member.comment
                    )


def _initializer_context(unit: Unit, declared: Declared, name: str) -> Context:
    method = Method(name, declared.symbol, declared.syntax.pos, {"static"} if name == "<statics>" else set(), [], VOID)
    return Context.of(unit, declared.scope, method)


def _static_initializer(
    unit: Unit, declared: Declared, field: Field, variable: tree.Variable, comment: str
) -> Callable[[], None]:
    def check() -> None:
        cx = _initializer_context(unit, declared, "<statics>")
        statement = statements.guarded(cx, lambda: _initialize(cx, field, variable, comment))
        if field.constant is None:
            unit.static_values[field] = (statement, cx.uses)
        elif not unit.is_library:
            unit.constants.append(statement)

    return check


def _initialize(cx: Context, field: Field, variable: tree.Variable, comment: str) -> Stmt:
    if absent_in(field.type):
        return build.block()
    value = expressions.single(cx, variable.initial, field.type) if variable.initial else None
    if value and field.is_static and "final" in field.words and constants.is_constant(value):
        field.constant, field.known = value, constants.value_of(value)
    if not cx.unit.is_library and (field.is_static or field.owner.kind == "file") and is_settable(field):
        if value or "final" not in field.words:
            value = _unless_set(cx, field, value or build.zero(field.type), comment)
    return typed.Evaluate(build.set_field(load(cx.this) if cx.this else None, field, value)) if value else build.block()


def is_settable(field: Field) -> bool:
    type_ = field.type.element if isinstance(field.type, Array) else field.type
    return isinstance(type_, Primitive) or str(type_) == "String"


def _unless_set(cx: Context, field: Field, value: Expr, comment: str) -> Expr:
    """The initial value, or the one that the user gave in its place. Parameters therefore never recompile."""
    number = build.integer(cx.unit.parameter(field, comment))
    if not isinstance(field.type, Primitive):
        return build.retype(cx.library.call("Parameters.reference", number, value), field.type)
    name, wide = ("Parameters.real", DOUBLE) if field.type in (FLOAT, DOUBLE) else ("Parameters.whole", LONG)
    return conversions.primitive(cx.library.call(name, number, conversions.primitive(value, wide)), field.type)


def check_class(unit: Unit, declared: Declared) -> None:
    symbol = declared.symbol
    if not any(
        field in unit.unchecked_constants or field in unit.static_values or field.constant
        for field in symbol.fields.values()
    ):
        prepare_constants(unit, declared)
    parts: list[tree.Parameter | tree.Declaration] = [*declared.syntax.parameters, *declared.syntax.members]
    for each in parts:
        if "Tolerance" in dict(each.modifiers.annotations):
            unit.warn(each.pos, "@Tolerance has no effect here; setSolver sets the tolerance of all rates")
    fields = _check_fields(unit, declared)
    for method, syntax in declared.methods:
        if syntax.body:
            # The compiler writes some methods from all over the text of their class.
            span = range(syntax.pos, syntax.end) if syntax.end > 0 else range(symbol.pos, declared.syntax.end)
            recalling.check_part(unit, method, span, partial(_check_method, unit, declared, method, syntax, fields))
    waiting, declared.when_checked = declared.when_checked or [], None
    for finish in waiting:
        finish()


def _check_fields(unit: Unit, declared: Declared) -> Method | None:
    """Check the initializers. Those of the instance become a method, which each constructor calls."""
    symbol, members = declared.symbol, declared.syntax.members
    instance = _initializer_context(unit, declared, "<fields>")
    statics = unit.initializers.setdefault(symbol, [])
    blocks: dict[int, tuple[Stmt, set[Member]]] = {}
    check, span = partial(_check_initializers, instance, declared, blocks), range(symbol.pos, declared.syntax.end)
    has_body = recalling.check_part(unit, instance.method, span, check, not any(map(_is_static_code, members)))
    for index, member in enumerate(members):
        fields = [symbol.fields[each.name] for each in member.variables] if isinstance(member, tree.Fields) else []
        statics += filter(None, [blocks.get(index), *map(unit.static_values.get, fields)])
    return instance.method if has_body else None


def _is_static_code(member: tree.Declaration) -> bool:
    return isinstance(member, tree.Initializer | tree.EnumConstant) and "static" in member.modifiers.words


def _check_initializers(instance: Context, declared: Declared, blocks: dict[int, tuple[Stmt, set[Member]]]) -> None:
    """All in the order of the text, from which anonymous classes take their names."""
    unit, symbol = instance.unit, declared.symbol
    assert instance.this
    own: list[Stmt] = []
    if implicit.has_one_instance(unit, symbol):
        own.append(typed.Evaluate(build.set_field(None, symbol.fields["INSTANCE"], load(instance.this))))
    for index, member in enumerate(declared.syntax.members):
        cx = _initializer_context(unit, declared, "<statics>") if _is_static_code(member) else instance
        if isinstance(member, tree.Initializer) and cx is instance:
            own.append(statements.check(cx, member.body))
        elif isinstance(member, tree.Initializer):
            blocks[index] = statements.check(cx, member.body), cx.uses
        elif isinstance(member, tree.EnumConstant):
            blocks[index] = statements.guarded(cx, partial(_enum_constant, cx, declared, member)), cx.uses
        elif isinstance(member, tree.Fields):
            for variable in member.variables:
                field = symbol.fields[variable.name]
                if field.is_static:
                    unit.settle(field)
                elif variable.initial or symbol.kind == "file":
                    own.append(statements.guarded(cx, partial(_initialize, cx, field, variable, member.comment)))
    if own:
        unit.add(typed.Body(instance.method, [instance.this], build.block(*own), runs_once=symbol.kind == "file"))


def _enum_constant(cx: Context, declared: Declared, syntax: tree.EnumConstant) -> Stmt:
    symbol, arguments = declared.symbol, calls.arguments_of(cx, syntax.arguments)
    if syntax.body is None:
        made = calls.create(cx, symbol, arguments, syntax.pos)
    else:
        made = functions.anonymous(cx, symbol, arguments, syntax.body, syntax.pos)
    listed = [each for each in declared.syntax.members if isinstance(each, tree.EnumConstant)]
    enum = cx.library["Enum"]
    made.detail.hidden += [
        (enum.fields["name"], build.const(cx.library["String"], syntax.name)),
        (enum.fields["ordinal"], build.integer(listed.index(syntax))),
    ]
    return typed.Evaluate(build.set_field(None, symbol.fields[syntax.name], made))


def _check_method(unit: Unit, declared: Declared, method: Method, syntax: tree.Method, fields: Method | None) -> None:
    cx = Context.of(unit, declared.scope, method)
    cx.consumer = syntax.consumer
    parameters = [
        cx.declare(each.name, type_, each.pos) for each, type_ in zip(syntax.parameters, method.parameters, strict=True)
    ]
    code = syntax.body.read() if isinstance(syntax.body, tree.Unread) and syntax.body.read else syntax.body
    assert code
    if method.name == "<init>":
        body = _constructor(cx, declared, code, parameters, fields)
    elif "instantiation" in method.words:
        names = [each.name for each in declared.syntax.parameters]
        given: list[tree.Expr] = [tree.Name(syntax.pos, "producer$")]
        given += [
            tree.Index(syntax.pos, tree.Name(syntax.pos, "self$"), [tree.Name(syntax.pos, name)]) for name in names
        ]
        assert cx.this
        cx.scope.locals["self$"] = cx.this
        body = statements.check(cx, tree.Evaluate(syntax.pos, tree.Call(syntax.pos, None, "instantiate$", given)))
    elif "recursion" in method.words:
        assert declared.syntax.instantiation
        with cx.producing(parameters[0]), statements.leavable(cx, Target([], typed.Exit())) as left:
            body = typed.Region(left.end, statements.check(cx, declared.syntax.instantiation))
    elif "purity" in method.words:
        return  # `startup` writes it, once the effects of all methods are known.
    else:
        body = statements.check(cx, code)
        if method.result is not VOID and not method.generates and statements.can_complete(body):
            problem = f"'{method.name}' can reach its end without returning {method.result}"
            if unit.is_library:
                unit.report(Fault(syntax.pos, problem))
            else:
                nothing = "null" if method.result.is_reference else "false" if method.result is BOOLEAN else "0"
                # GroIMP accepts this, in .java files too, and published models rely on it.
                unit.warn(syntax.pos, f"{problem}, and then gives {nothing}")
    checks = _erasure_checks(method, parameters)
    unit.add(typed.Body(method, [*filter(None, [cx.this]), *parameters], build.block(*checks, body)))


def _erasure_checks(method: Method, parameters: list[Local]) -> list[Stmt]:
    """A caller of `compareTo(T)` promises only an Object, so `compareTo(Tree)` must see for itself."""
    inherited = overriding.overridden(method)
    return [
        typed.Evaluate(build.op("cast", local.type, [load(local)], local.type.erased, method.pos))
        for index, local in enumerate(parameters)
        if any(each.parameters[index].erased != local.type.erased for each in inherited) and not absent_in(local.type)
    ]


def _constructor(
    cx: Context, declared: Declared, body: tree.Block, parameters: list[Local], fields: Method | None
) -> Stmt:
    assert cx.this
    this, rest = load(cx.this), body.statements
    first = rest[0].expression if rest and isinstance(rest[0], tree.Evaluate) else None
    explicit = first if isinstance(first, tree.Call) and first.name in ("this", "super") and not first.target else None
    if "module" in cx.method.words:
        steps = [statements.guarded(cx, lambda: _module_start(cx, declared, parameters))]
    elif "forwarding" in cx.method.words:
        steps = [statements.guarded(cx, lambda: _chain(cx, "super", [load(each) for each in parameters], body.pos))]
    elif explicit:
        steps = [
            statements.guarded(
                cx, lambda: _chain(cx, explicit.name, calls.arguments_of(cx, explicit.arguments), explicit.pos)
            )
        ]
    else:
        steps = [statements.guarded(cx, lambda: _chain(cx, "super", [], cx.method.pos, "implicit" in cx.method.words))]
    if fields and not (explicit and explicit.name == "this"):
        cx.uses.add(fields)
        steps.append(typed.Evaluate(build.call(fields, [this])))
    if "module" in cx.method.words and declared.syntax.setup:
        steps.append(
            statements.guarded(
                cx, lambda: typed.Evaluate(expressions.expression_list(cx, declared.syntax.setup, build.NOTHING))
            )
        )
    return build.block(*steps, statements.check(cx, tree.Block(body.pos, rest[bool(explicit) :])))


def _chain(cx: Context, which: str, arguments: list[Expr], pos: int, by_any_means: bool = False) -> Stmt:
    """Call another constructor, of this class or of its superclass."""
    assert cx.this
    target = cx.this.type if which == "this" else cx.owner.base
    symbol = cx.owner if which == "this" else cx.owner.superclass
    if target is None or symbol is None or symbol.superclass is None or (cx.owner.lacks and which == "super"):
        return build.block()
    constructors = symbol.methods.get("<init>", [])
    if by_any_means and cx.is_a(target, "Node") and all(each.parameters for each in constructors):
        arguments = [build.zero(each) for each in min(constructors, key=lambda each: len(each.parameters)).parameters]
    choice = overloads.choose(cx, constructors, arguments, pos, target)
    if choice is None:
        raise overloads.mismatch(pos, symbol.name, constructors, arguments)
    return typed.Evaluate(overloads.invoke(cx, choice, load(cx.this), pos))


def _module_start(cx: Context, declared: Declared, parameters: list[Local]) -> Stmt:
    """Pass the inherited parameters up, and keep the others in fields (XL thesis, section 6.11.1)."""
    syntax, base = declared.syntax, cx.owner.superclass
    assert cx.this and base
    pairs = list(zip(syntax.parameters, parameters, strict=True))
    inherited = [local for each, local in pairs if each.type is None]
    kept = [local for each, local in pairs if each.type and not each.getter]
    pos = syntax.base.pos if syntax.base else syntax.pos
    if syntax.base_arguments is not None:
        arguments = calls.arguments_of(cx, syntax.base_arguments)
    elif overloads.choose(cx, base.methods.get("<init>", []), [load(each) for each in inherited], pos):
        arguments = [load(each) for each in inherited]
    else:
        arguments, kept = [], inherited + kept
    steps = [_chain(cx, "super", arguments, pos, by_any_means=not arguments)]
    for local in kept:
        if place := None if absent_in(local.type) else assignments.property_place(cx, load(cx.this), local.name, pos):
            steps.append(typed.Evaluate(place.write(place.operands, load(local))))
    return build.block(*steps)


def purity_body(method: Method, is_pure: bool, writes: bool) -> typed.Body:
    """`Node.turtle$rule` says what the numbers mean."""
    kind = 1 if is_pure else 3 if writes else 2
    return typed.Body(method, [Local("this", method.owner)], typed.Return(build.const(INT, kind)))
