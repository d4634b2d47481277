"""What compiling a unit leaves: machine code, and the tables that it needs to run. All of it is plain data."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple

from ...errors import Diagnostic
from . import layout

SIZES = {"boolean": 1, "byte": 1, "short": 2, "char": 2, "int": 4, "float": 4, "long": 8, "double": 8}
"""The bytes of each primitive type. Any other type is a reference, of 4."""


class Effort(Enum):
    """Which functions of a unit are optimized."""

    NONE = 0
    HOTTEST = 1
    ALL = 2


class Slot(NamedTuple):
    """A field. `place` counts bytes from the start of its object, or for a static from the start of the memory."""

    name: str
    owner: str
    type: str
    place: int
    is_public: bool
    is_transient: bool


class ClassLayout(NamedTuple):
    name: str
    simple_name: str
    number: int
    size: int
    """Without the padding at the end, which a subclass may use. For an array, the size of an element."""
    base: str
    own_fields: tuple[Slot, ...]
    supertypes: frozenset[str]
    is_abstract: bool
    is_kernel: bool = False
    """Whether its code has no checks, and so trusts its fields. Such an object is never saved or loaded."""


class Signature(NamedTuple):
    """A function that the host calls, or one that calls the host. A receiver is its first parameter."""

    key: str
    parameters: tuple[str, ...]
    result: str


@dataclass
class Numbering:
    """The numbers and places given out so far. Each unit goes on from those of the units that it links to."""

    classes: dict[str, ClassLayout] = field(default_factory=dict)
    statics: dict[str, Slot] = field(default_factory=dict)
    strings: dict[str, int] = field(default_factory=dict)
    selectors: dict[str, int] = field(default_factory=dict)
    functions: dict[str, int] = field(default_factory=dict)
    references_end: int = layout.REFERENCES
    vtables_end: int = layout.VTABLES

    def copy(self) -> Numbering:
        tables = ("classes", "statics", "strings", "selectors", "functions")
        copies: dict[str, Any] = {name: dict(getattr(self, name)) for name in tables}
        return replace(self, **copies)

    def next_static(self) -> int:
        return layout.STATICS + 8 * (len(self.statics) + len(self.strings))

    def fields_of(self, name: str) -> list[Slot]:
        """A class's fields, those of its superclasses first."""
        found: list[Slot] = []
        while name:
            found[:0] = self.classes[name].own_fields
            name = self.classes[name].base
        return found


@dataclass
class Tables:
    """The new classes as they lie in memory, but with function numbers where addresses will stand."""

    first_class: int
    first_references: int
    first_vtable: int
    records: list[int] = field(default_factory=list)
    references: list[int] = field(default_factory=list)
    vtables: list[int] = field(default_factory=list)
    subtypes: list[int] = field(default_factory=list)


@dataclass
class Image:
    key: str
    objects: list[bytes]
    table_symbols: list[tuple[str, list[int]]]
    """The arrays, one an object file, that hold addresses of functions; with the functions' numbers in the unit."""
    numbering: Numbering
    tables: Tables
    strings: list[tuple[str, int]]
    start: str
    seconds_to_optimize: float = 0.0
    """Roughly what it would take to compile the unit again with all of it optimized, or 0 if it is."""
    is_large: bool = False
    """Whether it is compiled in pieces, which are kept for the time after an edit."""
    warnings: list[Diagnostic] = field(default_factory=list)
    entries: dict[str, Signature] = field(default_factory=dict)
    host_calls: list[Signature] = field(default_factory=list)
    main: str = ""
    actions: dict[str, tuple[str, str, bool]] = field(default_factory=dict)
    """A model's methods without parameters: the function, the class whose instance it takes, and if it is public."""
    parameters: list[tuple[str, str, str, str, bool]] = field(default_factory=list)
    """The class, name, type and comment of each field that can be set, and whether it is a constant."""
    parameter_positions: list[int] = field(default_factory=list)
    """Their numbers follow their first use, and users get them in the order of the text."""
    methods: list[tuple[int, str]] = field(default_factory=list)
    """For call stacks, in the order of the text: the name that a model's code has from each position on."""
    slow_searches: dict[int, tuple[str, str]] = field(default_factory=dict)
    """By the position of a query in a loop: why it may stay slow, and what its plans depend on."""
    values: str = ""
    """For a console line: "one" or "several", if it has a value."""
