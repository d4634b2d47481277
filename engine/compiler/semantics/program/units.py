"""The classes of a program, and the unit that is being compiled."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from ...syntax import tree
from ...syntax.faults import Fault
from ...syntax.source import SourceMap
from . import build, typed
from .notes import Meaning, Notes
from .parts import Findings, Ledger, Part
from .relations import absent_in
from .symbols import Class, Field, Member, Method, Type
from .type_graph import TypeGraph

if TYPE_CHECKING:
    from .scopes import Scope

# What an .rgg file imports without saying so (XL thesis, appendix B.4), in the order that settles a clash.
AUTOMATIC_PACKAGES = (
    "java.lang de.grogra.graph.impl de.grogra.turtle de.grogra.imp3d.objects de.grogra.imp3d.shading de.grogra.rgg "
    "de.grogra.xl.lang de.grogra.math javax.vecmath de.grogra.pf.data"
).split()


class Lacking(Exception):
    """Code uses a name of Java or GroIMP that the library lacks. With no name: something already reported."""

    def __init__(self, pos: int, name: str) -> None:
        super().__init__(name)
        self.pos = pos
        self.name = name


def require_present(type_: Type, pos: int) -> None:
    if lacking := absent_in(type_):
        raise Lacking(pos, lacking.name)


@dataclass
class Library:
    """The symbols of the standard library."""

    by_full_name: dict[str, Class] = field(default_factory=dict)
    by_name: dict[str, list[Class]] = field(default_factory=dict)
    global_members: dict[str, list[Member]] = field(default_factory=dict)
    absent_names: frozenset[str] = frozenset()

    def add(self, symbol: Class) -> None:
        self.by_full_name[symbol.full_name] = symbol
        if symbol.outer is None:
            peers = self.by_name.setdefault(symbol.name, [])
            peers.append(symbol)
            peers.sort(key=_precedence)

    def __getitem__(self, name: str) -> Class:
        """A class on which the compiler itself relies."""
        return self.by_name[name][0]

    def method(self, name: str, arity: int | None = None) -> Method:
        owner, _, member = name.rpartition(".")
        return next(each for each in self[owner].methods[member] if arity in (None, len(each.parameters)))

    def call(self, name: str, *arguments: typed.Expr, pos: int = 0) -> typed.Expr:
        """A call of `Class.method`, whose overloads differ in their number of parameters."""
        owner, _, member = name.rpartition(".")
        overloads = self[owner].methods[member]
        method = next(each for each in overloads if len(each.parameters) + (not each.is_static) == len(arguments))
        return build.call(method, arguments, pos)

    def run(self, name: str, *arguments: typed.Expr, pos: int = 0) -> typed.Stmt:
        return typed.Evaluate(self.call(name, *arguments, pos=pos))

    def read(self, name: str, owner: typed.Expr | None = None) -> typed.Expr:
        """The value of `Class.field` of an object that is known to exist, or of a static field."""
        symbol, _, member = name.rpartition(".")
        found = self[symbol].fields[member]
        if owner is None:
            return found.constant or build.field(None, found)
        return build.op("known_field", found.type, [owner], found)


def _precedence(symbol: Class) -> int:
    package = symbol.full_name.rpartition(".")[0]
    return AUTOMATIC_PACKAGES.index(package) if package in AUTOMATIC_PACKAGES else len(AUTOMATIC_PACKAGES)


@dataclass(eq=False)
class Declared:
    """A class of the unit, with the source from which its code is still to be made."""

    symbol: Class
    syntax: tree.Class
    scope: Scope
    methods: list[tuple[Method, tree.Method]] = field(default_factory=list)
    state: int = 0
    """How far its declaration has come; see `declarations`."""
    when_checked: list[Callable[[], None]] | None = field(default_factory=list)


@dataclass
class Unit:
    """What is compiled in one go: the library, a model, or a line of the console."""

    library: Library
    places: SourceMap
    is_library: bool = False
    prefix: str = ""
    """Keeps the names that the compiler makes up apart from those of the model's other units."""
    top_level: dict[str, Class] = field(default_factory=dict)
    declared: dict[Class, Declared] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    part: Part | None = None
    """The one that is being checked."""
    ledger: Ledger = field(default_factory=Ledger)
    outlined: frozenset[str] = frozenset()
    """The full names of the classes that are not declared inside code."""
    faults: list[Fault] = field(default_factory=list)
    syntax_faults: list[Fault] = field(default_factory=list)
    warnings: dict[int, str] = field(default_factory=dict)
    parameters: dict[Field, tuple[int, str]] = field(default_factory=dict)
    """The fields whose initial values can be set from outside, with their numbers and comments."""
    unchecked_constants: dict[Field, Callable[[], None]] = field(default_factory=dict)
    static_values: dict[Field, tuple[typed.Stmt, set[Member]]] = field(default_factory=dict)
    constants: list[typed.Stmt] = field(default_factory=list)
    """Sets the constants, each after those that it is made of."""
    initializers: dict[Class, list[tuple[typed.Stmt, set[Member]]]] = field(default_factory=dict)
    late_classes: dict[Class, Method] = field(default_factory=dict)
    """The classes that are initialized at their first use, each with the method that does it once."""
    uses: dict[Method, set[Member]] = field(default_factory=dict)
    impure: set[Method] = field(default_factory=set)
    """The methods that themselves read the graph, draw random numbers, or in a model write to fields."""
    writers: set[Method] = field(default_factory=set)
    """Those of them that write."""
    notes: Notes | None = None
    spans: dict[object, tuple[int, int]] | None = None
    """Only in a traced model: where the text of each variable and constraint of a pattern starts and ends."""
    arrows: re.Pattern[str] | None = None
    type_graph: TypeGraph | None = None
    model: Unit | None = None
    """For a line of the console, the model that it belongs to."""
    made_up: Counter[str] = field(default_factory=Counter)

    def fresh_name(self, stem: str) -> str:
        """Counted by stem, so that the names of anonymous classes, which saved runs hold, depend on little else."""
        self.made_up[stem] += 1
        return f"{stem}${self.prefix}{self.made_up[stem]}"

    @cached_property
    def members(self) -> dict[str, Member]:
        """The fields and methods of the unit and the library, by key."""
        classes = [*self.library.by_full_name.values(), *self.declared]
        found: dict[str, Member] = {each.key: each for symbol in classes for each in symbol.fields.values()}
        return found | {each.key: each for symbol in classes for row in symbol.methods.values() for each in row}

    @contextmanager
    def checking(self, part: Part | None) -> Iterator[None]:
        around, self.part = self.part, part
        try:
            yield
        finally:
            self.part = around

    def add(self, body: typed.Body) -> None:
        if self.part:
            self.part.checked.append(body)
        else:
            self.parts.append(Part(body.method, checked=[body]))

    def settle(self, static: Field) -> tuple[object, ...]:
        """Check its initializer, if that is still to do, and give what code may learn of its value."""
        if check := self.unchecked_constants.pop(static, None):
            with self.checking(None):
                check()
        answer = (static.constant is None, repr(static.known))
        if self.part and not static.owner.in_library:
            self.part.kept[Findings].asked[static.key] = answer
        return answer

    def parameter(self, member: Field, comment: str) -> int:
        number, _ = self.parameters.setdefault(member, (len(self.parameters), comment))
        if self.part:
            self.part.kept[Findings].asked[member.key] = (number, comment)
        return number

    def warn(self, pos: int, text: str) -> None:
        """The last at a position stands."""
        self.warnings[pos] = text
        if self.part:
            self.part.kept[Findings].warnings[self.part.offset(pos)] = text

    def note(self, pos: int, meaning: Meaning | Type | None) -> None:
        """The first that is noted at a position is what the text names; conversions come after."""
        found = meaning.erased if isinstance(meaning, Type) else meaning
        if self.notes and isinstance(found, Meaning):
            self.notes.meanings.setdefault(pos, found)

    def report(self, problem: Fault | Lacking) -> None:
        if isinstance(problem, Fault):
            self.faults.append(problem)
        elif problem.name and self.is_library:
            self.faults.append(Fault(problem.pos, f"the library has no '{problem.name}'"))
        elif problem.name:
            self.warn(problem.pos, f"'{problem.name}' is not supported; a run that reaches it stops there")
