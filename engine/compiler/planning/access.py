"""Finds what a piece of code reads and writes, also through the methods that it calls.

Memory is told apart by *cell*: a field, or all arrays of one element type. Each access also has an *origin*, which
says whose cell it is: that of a parameter or a free variable, of a node in the graph, or of any object. Objects that
the code has just made are its own affair. Code that writes to any object, or does what cannot be followed, has an
*obstacle*, and is left alone.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ..semantics.program import typed
from ..semantics.program.parts import Part
from ..semantics.program.symbols import Array, Class, Field, Local, Method, Type
from ..semantics.program.typed import Expr
from ..semantics.program.units import Unit
from . import trees
from .trees import Node

FRESH, LIVING, ANY = "fresh", "living", "any"
Origin = str | int | Local
PLACES = "places"
"""Where the turtle puts nodes. The graph's edges need no cell, as every plan depends on them."""
OF_NODES = "node "

_LINKS = frozenset("Node.firstOut Node.firstIn Object.word$ Object.type$".split())
_MOST_IMPLEMENTATIONS = 12
_FUNCTION_COST, _TURNS, _MOST_COST = 20, 8, 100_000
_ARITHMETIC_CLASSES = frozenset("Math Double Float Integer Long".split())


@dataclass(frozen=True)
class Access:
    reads: frozenset[tuple[Origin, str]] = frozenset()
    writes: frozenset[tuple[Origin, str]] = frozenset()
    result: frozenset[Origin] = frozenset()
    traits: frozenset[str] = frozenset()
    """Of "searches", "may not end", "recurses" and "allocates"."""
    overridable: frozenset[str] = frozenset()
    """The library's methods that it calls and a model may override."""
    obstacle: str = ""
    cost: int = 0
    """A guess at its instructions."""

    @property
    def is_pure(self) -> bool:
        return not self.obstacle and not self.writes


@dataclass
class Summaries:
    """What the library's compilation leaves for that of models, by the keys of methods."""

    methods: dict[str, Access] = field(default_factory=dict)
    overriders: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class Analysed:
    """Kept with a part: the access of its method, and those of others from which that followed."""

    access: Access
    asked: dict[str, Access]


class _Obstacle(Exception):
    pass


def cell_of(member: Field) -> str | None:
    """None for what never changes, or only with the graph; "" for what the kernel changes uncounted."""
    owner = member.owner
    if "final" in member.words or (owner.in_library and (owner.name == "Edge" or f"{owner}.{member.name}" in _LINKS)):
        return None
    if owner.in_library and ("transient" in member.words or owner.annotated("Unchecked") or "$" in member.name):
        return ""
    if not member.is_static and "de.grogra.graph.impl.Node" in owner.supertypes:
        return OF_NODES + member.key
    return owner.full_name if owner.in_library and not member.is_static else member.key


def element_cell(element: Type) -> str:
    return f"{'Object' if element.is_reference else element}[]"


def is_kernel(method: Method) -> bool:
    return method.owner.in_library and ("Unchecked" in method.annotations or method.owner.annotated("Unchecked"))


def name_of(cell: str) -> str:
    return cell.rpartition(".")[2]


class Accesses:
    """The analysis of one unit. A method is looked at when it is first asked for."""

    def __init__(self, unit: Unit, library: Summaries, intrinsic: Collection[str]) -> None:
        self.unit, self.library, self.intrinsic = unit, library, intrinsic
        self.parts = {each.key: part for part in unit.parts for each in part.methods()}
        self.asked: dict[str, Access] = {}
        self.known: dict[str, Access] = {}
        self.begun: list[str] = []
        self.overriders = _overriders(unit.declared)

    def summaries(self) -> Summaries:
        return Summaries({key: self.of_method(key) for key in self.parts}, self.overriders)

    @contextmanager
    def noting(self) -> Iterator[dict[str, Access]]:
        """Collects the methods that are asked for meanwhile, but not those that they call."""
        around, self.asked = self.asked, {}
        try:
            yield self.asked
        finally:
            self.asked = around

    def agree_with(self, asked: Mapping[str, Access]) -> bool:
        return all(self.of_method(key) == access for key, access in asked.items())

    def of_method(self, key: str) -> Access:
        if key in self.begun[:-1]:
            self.asked[key] = Access(obstacle="calls methods that call each other")
        elif key in self.known:
            self.asked[key] = self.known[key]
        else:
            with self.noting():
                self.known[key] = self._of_part(self.parts[key], key) if key in self.parts else self._of_library(key)
            self.asked[key] = self.known[key]
        return self.asked[key]

    def _of_part(self, part: Part, key: str) -> Access:
        self.begun.append(key)
        known = part.recall(Analysed) if key == part.method.key else None
        if known is None or not self.agree_with(known.asked):
            with self.noting() as asked:
                known = Analysed(self._of_body(next(each for each in part.bodies() if each.method.key == key)), asked)
            asked.pop(key, None)
            if key == part.method.key:
                part.keep(known)
        self.begun.pop()
        return known.access

    def _of_library(self, key: str) -> Access:
        found = self.library.methods.get(key, Access(obstacle="leaves the model"))
        self.begun.append(key)
        for other in (each for inherited in sorted(found.overridable) for each in self.overriders.get(inherited, ())):
            self.known[key] = Access(obstacle="calls methods that call each other")
            own = self.of_method(other)
            reads = found.reads | {(ANY, cell) for _, cell in own.reads}
            found = replace(found, reads=reads, traits=found.traits | own.traits, result=found.result | {ANY})
            found = found if own.is_pure else replace(found, obstacle="calls a method that the model overrides")
        self.begun.pop()
        return found

    def _of_body(self, body: typed.Body) -> Access:
        method = body.method
        if (given := method.annotations.get("Reads")) is not None and method.owner.in_library:
            reads = frozenset([(ANY, PLACES)] * (PLACES in given))
            traits = frozenset(["searches"] * ("graph" in given))
            return Access(reads, result=frozenset([FRESH if PLACES in given else ANY]), traits=traits | {"allocates"})
        found, before = Access(), None
        while found != before and not found.obstacle:
            before = self.known[method.key] = found
            look = _Look(self, method, {each: index for index, each in enumerate(body.parameters)}, ())
            found = look.at(body.statement)
            before = before if look.recurses else found
        return found

    def of_code(self, node: Node, within: Method, free: Iterable[Local], skipped: Collection[Node] = ()) -> Access:
        """The values of the `skipped` expressions count as given."""
        return _Look(self, within, {each: each for each in free}, skipped).at(node)


def _overriders(classes: Iterable[Class]) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = {}
    for symbol in classes:
        own = [(slot, each) for slot, each in enumerate(symbol.vtable) if each.owner is symbol]
        inherited = [(base.vtable[i], each) for base in symbol.lineage() for i, each in own if i < len(base.vtable)]
        for method, other in (*inherited, *symbol.itable):
            if method is not other and "abstract" not in other.words:
                found.setdefault(method.key, {})[other.key] = None
    return {key: list(each) for key, each in found.items()}


class _Look:
    """One look at one piece of code."""

    def __init__(
        self, accesses: Accesses, within: Method, given: dict[Local, Origin], skipped: Collection[Node]
    ) -> None:
        self.accesses, self.within, self.given, self.skipped = accesses, within, given, skipped
        self.sources: dict[Local, list[Expr | str]] = {}
        self.reads: set[tuple[Origin, str]] = set()
        self.writes: set[tuple[Origin, str]] = set()
        self.traits: set[str] = set()
        self.overridable: set[str] = set()
        self.recurses = False
        self.cost = 0

    def at(self, root: Node) -> Access:
        nodes = [each for each in trees.walk(root, self._enters) if each not in self.skipped]
        results = [root] if isinstance(root, Expr) else []
        generators = (each for each in nodes if isinstance(each, typed.Generate))
        finite = {each for generator in generators for each in trees.walk(generator)}
        for node in nodes:
            if isinstance(node, typed.Store | typed.Let | typed.Each) and node.local:
                self.sources.setdefault(node.local, []).append(
                    node.values if isinstance(node, typed.Each) else node.value
                )
            elif isinstance(node, typed.Match):
                self._note_variables(node.pattern)
            elif isinstance(node, typed.Return | typed.Yield) and node.value:
                results.append(node.value)
            elif isinstance(node, typed.Loop) and node not in finite and not self.within.owner.in_library:
                self.traits.add("may not end")
            elif isinstance(node, typed.Throw):
                self.traits.add("allocates")
            elif isinstance(node, typed.Try) and node.catches:
                return Access(obstacle="catches exceptions")
        try:
            for node in nodes:
                if isinstance(node, typed.Op):
                    self._operation(node)
            result = frozenset(origin for each in results for origin in self._origins(each, set()))
        except _Obstacle as obstacle:
            return Access(obstacle=str(obstacle))
        cost = self.cost * (_TURNS if any(isinstance(each, typed.Loop) for each in nodes) else 1)
        return Access(
            frozenset(self.reads),
            frozenset(self.writes),
            result,
            frozenset(self.traits),
            frozenset(self.overridable),
            cost=_MOST_COST if self.recurses else min(cost, _MOST_COST),
        )

    def _enters(self, node: Node) -> bool:
        """Nothing is kept of code that throws, so the making of a message does not matter."""
        if isinstance(node, typed.Throw):
            return not all(map(_only_makes_text, trees.walk(node.value)))
        return node not in self.skipped

    def _note_variables(self, pattern: typed.Pattern) -> None:
        """Nodes are in the graph, unless the search may start from one that an expression gives."""
        self.traits |= {"searches", "allocates"}
        parts = list(trees.walk(pattern))
        nodes = {each for part in parts if isinstance(part, typed.Pattern) for each in part.nodes}
        is_open = any(
            each not in nodes if not isinstance(part, typed.Bind) else each in nodes
            for part in parts
            if isinstance(part, typed.Constraint)
            for each in trees.loaded(part)
        )
        for each in nodes:
            self.sources.setdefault(each, []).append(ANY if is_open else LIVING)
        for part in parts:
            if isinstance(part, typed.Bind):
                self.sources.setdefault(part.variable, []).append(part.values)

    def _origins(self, value: Expr | str, seen: set[Local]) -> set[Origin]:
        if isinstance(value, str):
            return {value}
        if isinstance(value, typed.Const) or not value.type.is_reference:
            return set()
        if value in self.skipped:
            return {ANY}
        parts: list[Expr | str]
        match value:
            case typed.Load(_, _, local):
                if local in seen:
                    return set()
                seen.add(local)
                own = {self.given[local]} if local in self.given else set() if local in self.sources else {ANY}
                return own.union(*(self._origins(each, seen) for each in self.sources.get(local, ())))
            case typed.Store(_, _, _, inner) | typed.Let(_, _, _, _, inner) | typed.Do(_, _, _, inner):
                parts = [inner]
            case typed.Choose(_, _, _, then, otherwise):
                parts = [then, otherwise]
            case typed.Generate(_, _, statement):
                parts = list(trees.emitted(statement))
            case typed.Op(
                _, _, "retype" | "cast" | "non_null" | "yielded" | "set_field" | "set_static" | "set_element"
            ):
                parts = [value.operands[-1]]
            case typed.Op(_, _, "new" | "new_array" | "array"):
                parts = [FRESH]
            case typed.Op(_, _, "call" | "virtual", operands):
                results = [origin for each in self._callees(value) for origin in each.result]
                parts = [operands[each] if isinstance(each, int) else str(each) for each in results]
            case _:
                parts = [ANY]
        return {origin for each in parts for origin in self._origins(each, seen)}

    def _operation(self, node: typed.Op) -> None:
        name = node.name
        self.cost += 1
        if name in ("field", "known_field", "set_field", "static", "set_static"):
            self._require_initialized(node.detail)
            self._touch(ANY if "static" in name else node.operands[0], cell_of(node.detail), name.startswith("set"))
        elif name in ("element", "known_element", "set_element"):
            assert isinstance(array := node.operands[0].type.erased, Array)
            self._touch(node.operands[0], "" if is_kernel(self.within) else element_cell(array.element), name[0] == "s")
        elif name in ("call", "virtual", "joined", "new"):
            arguments: list[Expr | str] = [*[FRESH] * (name == "new"), *node.operands]
            for callee in self._callees(node):
                self.traits |= callee.traits
                self.cost += callee.cost
                self.overridable |= callee.overridable
                for accesses, is_write in ((callee.reads, False), (callee.writes, True)):
                    for origin, cell in accesses:
                        self._touch(arguments[origin] if isinstance(origin, int) else str(origin), cell, is_write)
        if name in ("new", "new_array", "array", "resume"):
            self.traits.add("allocates")

    def _touch(self, owner: Expr | str, cell: str | None, is_write: bool) -> None:
        if cell is None and not is_write:
            return
        for origin in self._origins(owner, set()) - {FRESH}:
            if is_write and origin in (ANY, LIVING):
                raise _Obstacle(f"writes to {name_of(cell or 'the graph')}")
            if cell == "" and not isinstance(origin, int):
                raise _Obstacle("asks the library for something that it does not watch")
            (self.writes if is_write else self.reads).add((origin, cell or ""))

    def _require_initialized(self, member: Field | Method) -> None:
        late = self.accesses.unit.late_classes
        if late and (member.is_static or member.name == "<init>"):
            for owner in member.owner.lineage():
                if owner in late and owner is not self.within.owner:
                    raise _Obstacle(f"may initialize {owner}")

    def _callees(self, node: typed.Op) -> list[Access]:
        accesses = self.accesses
        method: Method = node.detail.constructor if node.name == "new" else node.detail
        self._require_initialized(method)
        if "native" in method.words:
            if method.owner.name in _ARITHMETIC_CLASSES and f"{method.owner}.{method.name}" in accesses.intrinsic:
                return [Access(cost=_FUNCTION_COST)]
            raise _Obstacle(f"calls {method.name}()")
        keys = self._implementations(method, node.operands[0].type) if node.name == "virtual" else [method.key]
        if len(keys) > _MOST_IMPLEMENTATIONS:
            raise _Obstacle(f"calls {method.name}(), which has many implementations")
        if accesses.begun and accesses.begun[-1] in keys:
            self.recurses = True
            self.traits |= {"may not end", "recurses"}
        found = [accesses.of_method(each) for each in keys]
        for each in found:
            if each.obstacle:
                called = method.owner if node.name == "new" else f"{method.name}()"
                cause = "has effects" if method.owner.in_library else each.obstacle
                raise _Obstacle(f"calls {called}, which {cause}")
        return found

    def _implementations(self, method: Method, receiver: Type) -> list[str]:
        symbol, accesses = receiver.erased, self.accesses
        if isinstance(symbol, Class) and 0 <= method.slot < len(symbol.vtable):
            method = symbol.vtable[method.slot]
            if "final" in symbol.words:
                return [method.key]
        if accesses.unit.is_library:
            self.overridable.add(method.key)
        own = [] if "abstract" in method.words else [method.key]
        return [*own, *accesses.library.overriders.get(method.key, ()), *accesses.overriders.get(method.key, ())]


def _only_makes_text(node: Node) -> bool:
    if not isinstance(node, typed.Op):
        return not isinstance(node, typed.Store)
    method = node.detail.constructor if node.name == "new" else node.detail
    if node.name in ("call", "virtual", "joined", "new"):
        return bool(method.owner.in_library and "native" not in method.words)
    return not node.name.startswith("set_")
