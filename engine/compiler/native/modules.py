"""Gathers functions into the modules that LLVM compiles, so that an edit leaves the text of most of them as it was.

A module is found in the cache by its text. So where a large model is cut depends on the function at each cut alone, and
the numbers that an edit shifts everywhere, such as positions, stand in a module of their own.
"""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from . import cache
from .functions import Code
from .writer import METADATA, linked_symbol, symbol

_INLINE_DEPTH = 6
_PIECE_LINES = 3000
_FEWEST_PIECES = 4


class Module(NamedTuple):
    codes: Sequence[Code]
    is_optimized: bool
    copies: Sequence[Code] = ()
    """The small functions that it calls, for LLVM to inline."""
    data: str = ""

    @property
    def table(self) -> str:
        """The symbol of the array that holds the addresses of its functions."""
        return f"table.{symbol(self.codes[0].key)[2:-1]}"

    @property
    def digest(self) -> str:
        """For a module of functions."""
        codes = (each.digest for each in (*self.codes, *self.copies))
        return cache.digest(METADATA, self.table, f"{len(self.codes)} {self.is_optimized}", " ".join(codes))

    def text(self) -> str:
        parts, declarations = [self.data], {}
        for codes, linkage in ((self.codes, ""), (self.copies, "available_externally ")):
            for text, wanted in map(Code.unpack, codes):
                parts.append(f"define {linkage}{text}")
                declarations.update(wanted)
        defined = {each.key for each in (*self.codes, *self.copies)}
        parts += [text for key, text in declarations.items() if key not in defined]
        if addresses := ", ".join(f"ptr {symbol(each.key)}" for each in self.codes):
            parts += [f"{symbol(self.table)} = global [{len(self.codes)} x ptr] [{addresses}]", METADATA]
        return "\n".join(parts)


def is_large(codes: Sequence[Code]) -> bool:
    return sum(each.lines for each in codes) > _FEWEST_PIECES * _PIECE_LINES


def pieces(codes: Sequence[Code]) -> Iterator[Sequence[Code]]:
    start = 0
    for end, code in enumerate(codes, 1):
        if end == len(codes) or zlib.crc32(code.key.encode("utf-8", "replace")) % _PIECE_LINES < code.lines:
            yield codes[start:end]
            start = end


def split(codes: Sequence[Code], optimized: Collection[str], inlinable: Mapping[str, Code]) -> list[Module]:
    """One module of those to optimize, and one of the others."""
    hot, plain = ([each for each in codes if (each.key in optimized) == wanted] for wanted in (True, False))
    found = [Module(hot, True, _called(hot, inlinable)), Module(plain, False)]
    return [each for each in found if each.codes]


def _called(own: list[Code], inlinable: Mapping[str, Code]) -> list[Code]:
    found = {each.key: each for each in own}
    level = own
    for _ in range(_INLINE_DEPTH):
        wanted = {
            key: inlinable[key] for each in level for key in each.refers_to if key in inlinable and key not in found
        }
        found |= wanted
        level = list(wanted.values())
    return list(found.values())[len(own) :]


def of_linked_numbers(numbers: Mapping[str, Sequence[int]]) -> list[Module]:
    rows = {key: [f"i32 {number}" for number in row] for key, row in numbers.items()}
    lines = [f"{linked_symbol(key)} = constant [{len(row)} x i32] [{', '.join(row)}]" for key, row in rows.items()]
    return [Module([], False, data="\n".join(lines))] if lines else []
