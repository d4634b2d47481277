"""Source text, and positions in it.

A position is one integer that counts characters through all files of a compilation, so that tree nodes
and machine code carry a place at the cost of a number. Position 0 means nowhere.
"""

from __future__ import annotations

import codecs
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from .diagnostics import Diagnostic

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_EXCERPT_WIDTH = 160


_STRAY = re.compile("[\udc80-\udcff]")


def decode(data: bytes) -> str:
    """Text from bytes in UTF-8, UTF-16 or Windows-1252, with any line ends turned into line feeds."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) * 4 > len(head):
        encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if encoding:
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Mostly UTF-8 with a stray byte pasted in, or else Windows-1252 throughout.
            text = data.decode("utf-8", "surrogateescape")
            if len(_STRAY.findall(text)) >= len(re.findall("[\xa0-\ud7ff]", text)):
                text = data.decode("ascii", "surrogateescape")
            text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)
    return normalized(text)


def normalized(text: str) -> str:
    """With line feeds as line ends, and without the marks that editors put at a file's start and end."""
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


@dataclass(frozen=True)
class Source:
    """One file of a model."""

    name: str
    text: str
    is_from_groimp: bool = False
    """Whether GroIMP saved it. It compiled there, so a name that is unknown here is likely one that we lack."""

    @property
    def stem(self) -> str:
        """The name of the class that an .rgg file stands for."""
        return PurePosixPath(self.name.replace("\\", "/")).stem.strip()


class SourceMap:
    """Turns positions into files, lines and columns."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = list(sources)
        self.starts: list[int] = []
        start = 1
        for source in sources:
            self.starts.append(start)
            start += len(source.text) + 1

    def diagnose(self, pos: int, message: str, hint: str = "", is_warning: bool = False) -> Diagnostic:
        index = bisect_right(self.starts, pos) - 1
        if index < 0:
            return Diagnostic(f"{message}; {hint}" if hint else message, is_warning=is_warning)
        source = self.sources[index]
        text, offset = source.text, pos - self.starts[index]
        begin = text.rfind("\n", 0, offset) + 1
        end = text.find("\n", offset)
        shown_from = max(begin, offset - _EXCERPT_WIDTH // 2)
        shown = text[shown_from : min(len(text) if end < 0 else end, shown_from + _EXCERPT_WIDTH)].replace("\t", " ")
        indent = min(len(shown) - len(shown.lstrip()), offset - shown_from)
        word = re.compile(r"[\w$]{1,80}").match(text, offset)
        marker = " " * (offset - shown_from - indent) + "^" * (len(word[0]) if word else 1)
        excerpt = f"    {shown[indent:].rstrip()}\n    {marker} {hint}".rstrip()
        return Diagnostic(
            message, source.name, text.count("\n", 0, offset) + 1, offset - begin + 1, excerpt, is_warning
        )
