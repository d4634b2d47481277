"""A part is what is compiled again after an edit: a method, or a class's initializers, with the functions made for it.

Each pass keeps with a part what it made of it, together with what it had asked about the rest of the program. While the
part's text and the program's outline stay the same, the pass asks again, in the same order, and does the work only if
an answer differs. So a part may never be read, and the result is still that of compiling everything.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from .symbols import Method
from .typed import Body

T = TypeVar("T")


@dataclass(eq=False)
class Part:
    method: Method
    span: range = range(0)
    """The positions of its text. Those that a pass keeps count from the first."""
    is_repeatable: bool = False
    """Whether it declares no class, and takes no code from outside its span."""
    kept: dict[type, Any] = field(default_factory=dict)
    checked: list[Body] = field(default_factory=list)
    unchecked: Callable[[], None] | None = None

    def bodies(self) -> list[Body]:
        if check := self.unchecked:
            self.unchecked = None
            check()
        return self.checked

    def methods(self) -> list[Method]:
        """Those with bodies. Until it is checked, those made for it are missing, which no code calls by name."""
        if self.unchecked:
            return [self.method] * self.kept[Findings].has_body
        return [each.method for each in self.checked]

    def recall(self, kind: type[T]) -> T | None:
        return self.kept.get(kind)

    def keep(self, made: T) -> T:
        self.kept[type(made)] = made
        return made

    def offset(self, pos: int) -> int:
        self.is_repeatable &= pos in self.span
        return pos - self.span.start


@dataclass
class Findings:
    """What checking a part tells the rest of the program."""

    asked: dict[str, tuple[object, ...]] = field(default_factory=dict)
    """By key, in their order: the statics that it reads with their values, and its parameters' numbers and comments."""
    warnings: dict[int, str] = field(default_factory=dict)
    uses: tuple[str, ...] = ()
    has_body: bool = False
    is_impure: bool = False
    writes: bool = False


class Entry(NamedTuple):
    text: str
    kept: dict[type, Any]


@dataclass
class Ledger:
    """What a compilation of a model leaves for the next."""

    outline: str = ""
    """A hash of the source without its code. Another outline voids all the rest."""
    bodies: list[list[tuple[str, int]]] = field(default_factory=list)
    """For each source: the text of each method from its name on, and where in that its body starts."""
    entries: dict[str, Entry] = field(default_factory=dict)
    basis: object = None
    """What all lowering depends on, and code can change. Another basis leaves only the findings."""
