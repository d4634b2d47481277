"""Where the checker stands in a method, and what the names of variables and methods mean there."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

from ....errors import closest
from ...syntax.faults import Fault, is_slip
from ..program import build, typed
from ..program.notes import PROBE
from ..program.relations import find_field, find_methods, is_subtype, member_bindings, own_type, substitute
from ..program.scopes import Scope, globals_named
from ..program.symbols import Absent, Class, Field, Local, Member, Method, Type
from ..program.typed import Expr
from ..program.units import Lacking, Library, Unit, require_present


@dataclass
class Target:
    """A statement that `break` or `continue` can leave."""

    labels: list[str]
    end: typed.Exit
    again: typed.Exit | None = None
    unlabelled: bool = True


@dataclass
class Overloads:
    """Methods of one name from one place. Without a receiver, an instance method takes the `this` of `within`."""

    methods: list[Method]
    receiver: Expr | None = None
    within: Class | None = None


@dataclass(frozen=True)
class Dialect:
    """What XL adds to Java. Its checks call Java's, so they are handed down."""

    expressions: Mapping[type, Callable[[Context, Any], Expr]]
    statements: Mapping[type, Callable[[Context, Any], typed.Stmt]]
    aggregate_names: frozenset[str]
    aggregate: Callable[[Context, str, list[Expr], int, bool], Expr | None]
    aggregate_by_user: Callable[[Context, Sequence[Overloads], list[Expr], int], Expr | None]


@dataclass
class Context:
    dialect: ClassVar[Dialect]
    unit: Unit
    scope: Scope
    method: Method
    this: Local | None
    uses: set[Member] = field(default_factory=set)
    targets: list[Target] = field(default_factory=list)
    producer: Local | None = None
    consumer: str = ""
    watchers: list[set[Local]] = field(default_factory=list)
    """Each collects the variables that are read while it is in the list."""
    expanding: list[Class] = field(default_factory=list)
    """The user-defined patterns whose text is being read in the place of their use."""

    @classmethod
    def of(cls, unit: Unit, around: Scope, method: Method) -> Context:
        scope = Scope(around, around.imports, method=method)
        scope.types.update({each.name: each for each in method.type_parameters})
        this = None if method.is_static else Local("this", own_type(method.owner), final=True)
        return cls(unit, scope, method, this, unit.uses.setdefault(method, set()))

    @property
    def library(self) -> Library:
        return self.unit.library

    @property
    def owner(self) -> Class:
        return self.method.owner

    @property
    def narrows_doubles(self) -> bool:
        given = self.scope.annotation("ImplicitDoubleToFloat")
        return self.scope.imports.syntax.is_rgg if given is None else given != "false"

    @property
    def conversions(self) -> set[str]:
        """The kinds of user-defined conversion that apply here (XL thesis, section 6.12)."""
        given = self.scope.annotation("UseConversions")
        return set(
            re.findall(r"\w+", "VALUE_OF TO_TYPE TO_TYPE_IN_SCOPE CONVERSION_CONSTRUCTOR" if given is None else given)
        )

    def is_a(self, type_: Type, name: str) -> bool:
        """Whether `type_` is a class that extends the library's class `name`."""
        return isinstance(type_.erased, Class) and is_subtype(type_, self.library[name])

    def use(self, method: Method, pos: int) -> None:
        """Note a call, and warn if the method is known to do other than GroIMP's."""
        self.uses.add(method)
        self.unit.note(pos, method)
        how = method.annotations.get("Differs")
        if how is None and method.name == "<init>":
            how = dict(method.owner.annotations).get("Differs")
        if how and method.owner.in_library and not self.unit.is_library:
            self.note_difference(pos, how)

    def note_difference(self, pos: int, how: str) -> None:
        self.unit.warn(pos, self.unit.warnings.get(pos) or f"this may differ from GroIMP: {how}")

    def note_effect(self) -> None:
        self.unit.impure.add(self.method)

    @contextmanager
    def nested(self, instance: Local | None = None, is_producer: bool = False) -> Iterator[None]:
        around = self.scope
        self.scope = Scope(around, around.imports, instance=instance, is_producer=is_producer)
        try:
            yield
        finally:
            self.scope = around

    @contextmanager
    def producing(self, producer: Local) -> Iterator[None]:
        around, self.producer = self.producer, producer
        try:
            with self.nested(instance=producer, is_producer=True):
                yield
        finally:
            self.producer = around

    @contextmanager
    def watching(self) -> Iterator[set[Local]]:
        self.watchers.append(set())
        try:
            yield self.watchers[-1]
        finally:
            self.watchers.pop()

    def declare(self, name: str, type_: Type, pos: int, final: bool = False) -> Local:
        if name in self.scope.locals and not final:
            self.unit.report(Fault(pos, f"there already is a variable named '{name}'"))
        local = self.scope.locals[name] = Local(name, type_, final)
        if self.unit.notes:
            self.unit.notes.declarations[local] = pos
            self.unit.note(pos, local)
        return local

    def read(self, local: Local) -> Expr:
        for watcher in self.watchers:
            watcher.add(local)
        return build.load(local)

    def instance_of(self, wanted: Class, pos: int, name: str) -> Expr:
        """`this`, or the enclosing instance that is a `wanted`."""
        if self.this:
            found, symbol = self.read(self.this), self.owner
            while not symbol.extends(wanted) and symbol.outer_field and symbol.outer:
                found, symbol = build.field(found, symbol.outer_field), symbol.outer
            if symbol.extends(wanted):
                return found
        for scope in self.scope.outwards():
            if scope.symbol and scope.symbol.kind == "file" and scope.symbol.extends(wanted):
                wanted = scope.symbol
        if wanted.kind == "file":
            return self.field_value(None, wanted.fields["INSTANCE"], pos)
        raise Fault(pos, f"'{name}' belongs to each {wanted}, and there is none here", "this code is static")

    def field_value(self, receiver: Expr | None, member: Field, pos: int) -> Expr:
        self.unit.note(pos, member)
        require_present(member.type, pos)
        if "volatile" in member.words:
            self.note_effect()
        if member.is_static:
            self.unit.settle(member)
            if member.constant and member.owner.in_library:
                return member.constant
            self.uses.add(member)
            return build.field(None, member)
        assert receiver
        return self.narrowed(
            build.field(receiver, member, pos), substitute(member.type, member_bindings(receiver.type, member)), pos
        )

    def narrowed(self, value: Expr, type_: Type, pos: int) -> Expr:
        """A value whose declared type had type variables. Erasure means that only a check can tell."""
        if not type_.is_reference or is_subtype(value.type, type_):
            return value if value.type == type_ else build.retype(value, type_)
        return build.op("cast", type_, [value], type_.erased, pos)

    def find_local(self, name: str) -> Local | None:
        """A variable of this method, unless a member of a with-instance list hides it."""
        for scope in self.scope.outwards():
            if name in scope.locals:
                return scope.locals[name]
            if scope.method:
                break
        return None

    def variable(self, name: str, pos: int) -> Expr | None:
        """The value of the local variable or field that a simple name stands for."""
        crossed: Class | None = None
        internal = self.unit.is_library
        producers = []
        for scope in self.scope.outwards():
            if local := scope.locals.get(name):
                self.unit.note(pos, local)
                require_present(local.type, pos)
                return self.captured(local, crossed, pos) if crossed else self.read(local)
            if scope.symbol:
                crossed = scope.symbol
                if found := find_field(scope.symbol, name, internal):
                    receiver = None if found.is_static else self.instance_of(scope.symbol, pos, name)
                    return self.field_value(receiver, found, pos)
            elif scope.instance and isinstance(symbol := scope.instance.type.erased, Class) and not crossed:
                if (found := find_field(symbol, name, internal)) and scope.is_producer:
                    producers.append(self.field_value(self.read(scope.instance), found, pos))
                # A variable of the method wins, so that `Leaf.(setLength(length))` takes the one just computed.
                elif found and not self.find_local(name):
                    return self.field_value(self.read(scope.instance), found, pos)
        for source in self.scope.imports.static_sources(name):
            if isinstance(source, Class) and (found := find_field(source, name, internal)):
                if found.is_static or source.kind == "file":
                    return self.field_value(
                        None if found.is_static else self.instance_of(source, pos, name), found, pos
                    )
        for member in globals_named(self.unit, name):
            if isinstance(member, Field):
                return self.field_value(None, member, pos)
        if name == "PI":
            return self.field_value(None, self.library["Math"].fields[name], pos)
        return producers[0] if producers else None

    def captured(self, local: Local, symbol: Class, pos: int) -> Expr:
        """A variable of the method around the local class `symbol`, which holds a copy of it."""
        if local not in symbol.captures:
            name = self.unit.fresh_name(local.name)
            symbol.captures[local] = symbol.fields[name] = Field(name, symbol, pos, {"final", "captured"}, local.type)
        return build.field(self.instance_of(symbol, pos, local.name), symbol.captures[local])

    def overloads(self, name: str) -> list[Overloads]:
        """The methods that a simple name can stand for, nearest first."""
        internal = self.unit.is_library
        found: list[Overloads] = []
        producers: list[Overloads] = []
        crossed = False
        for scope in self.scope.outwards():
            if scope.symbol:
                crossed = True
                found.append(Overloads(find_methods(scope.symbol, name, internal), within=scope.symbol))
            elif scope.instance and isinstance(symbol := scope.instance.type.erased, Class) and not crossed:
                if methods := find_methods(symbol, name, internal):
                    (producers if scope.is_producer else found).append(Overloads(methods, self.read(scope.instance)))
        imported = [each for each in globals_named(self.unit, name) if isinstance(each, Method)]
        for source in self.scope.imports.static_sources(name):
            if isinstance(source, Class) and source.kind == "file":
                found.append(Overloads(source.methods.get(name, []), within=source))
            elif isinstance(source, Class):
                imported += [
                    each for each in find_methods(source, name, internal) if each.is_static and each not in imported
                ]
        places = [each for each in (*found, Overloads(imported), *producers) if each.methods]
        # Printed listings leave out `import static java.lang.Math.*`.
        in_math = [] if places or internal else find_methods(self.library["Math"], name, False)
        return [Overloads(in_math)] if in_math and in_math[0].is_static else places

    def unknown(self, pos: int, name: str, what: str) -> Exception:
        """The fault for a simple name that stands for nothing. A variable is never one that the library lacks."""
        could_lack = what != "variable"
        if name == PROBE:
            self.scope.offer_names()
        if name in self.library.absent_names and (could_lack or name.isupper()):
            return Lacking(pos, name)
        known: list[str] = [*self.library.global_members, *(self.scope.type_names() if name[0].isupper() else ())]
        for scope in self.scope.outwards():
            known += scope.locals
            symbol = scope.symbol or (scope.instance and scope.instance.type.erased)
            if isinstance(symbol, Class):
                known += member_names(symbol)
                if lacks := lacking_base(symbol):
                    return Lacking(pos, lacks.strip("?"))
        for source in self.scope.imports.static_sources(name):
            if isinstance(source, Absent):
                return Lacking(pos, f"{source.name}.{name}")
            known += member_names(source)
        hint = (
            f"it is a method: write {name}()" if what == "variable" and self.overloads(name) else closest(name, known)
        )
        could_lack = could_lack and not is_slip(name, hint)
        if could_lack and not hint and self.scope.imports.may_lack(name):
            return Lacking(pos, name)
        return Fault(pos, f"no {what} named '{name}'", hint, name * could_lack)


def member_names(symbol: Class) -> list[str]:
    names = [name for each in symbol.ancestors() for name, member in each.fields.items() if not member.is_internal]
    return names + [name for each in symbol.ancestors() for name, row in each.methods.items() if not row[0].is_internal]


def lacking_base(symbol: Class) -> str:
    return next((each.lacks for each in symbol.lineage() if each.lacks), "")
