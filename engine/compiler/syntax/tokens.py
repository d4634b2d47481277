"""The lexer, and the cursor through which the parser reads its tokens.

`>` is always a token of its own, and edge operators such as `-->` are not tokens at all: what these
characters mean depends on whether they stand in a type, an expression or a pattern. The parser asks for
them by their text, and the cursor steps over the tokens that the text covers.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .faults import Fault

PRIMITIVES = frozenset("boolean byte short char int long float double void".split())
MODIFIERS = frozenset(
    "public protected private static final const abstract native synchronized transient volatile strictfp".split()
)
KEYWORDS = (
    PRIMITIVES
    | MODIFIERS
    | frozenset(
        "assert break case catch class continue default do else extends false finally for if implements import "
        "instanceof interface new null package return super switch this throw throws true try while".split()
    )
)
MAX_NESTING = 200

_TOKEN = re.compile(
    r"""(?:\s+|//[^\n]*|/\*.*?\*/)*+
    (?: (?P<name>(?:[^\W\d]|\$)[\w$]*)
      | (?P<number>0[xX][0-9a-fA-F_]*\.?[0-9a-fA-F_]*[pP][-+]?\d{1,4}[fFdD]?|0[xX][0-9a-fA-F_]+[lL]?|0[bB][01_]+[lL]?
            |(?:\d[\d_]*(?:\.(?![(]|[^\W\deEfFdD])[\d_]*)?|\.\d[\d_]*)(?:[eE][-+]?\d+)?[fFdDlL]?)
      | (?P<string>"(?:[^"\\\n]|\\.)*+")
      | (?P<character>'(?:[^'\\\n]|\\u+[0-9a-fA-F]{4}|\\[0-7]{1,3}|\\.)')
      | (?P<symbol>==>>|==>|::>|:'=(?!')|:(?:\*\*|<<|>>>|>>|[-+*/%&^|])?=|::|=>|<=>|\.\.\.|\{\#|\#\}
            |\*\*=?|<<=?|\+\+|--|&&|\|\||/(?!\*)=?|[-+*%&|^!=<]=?|[(){}\[\];,.@~?:>`])
      | (?P<end>\Z)
      | (?P<stray>.)
    )""",
    re.VERBOSE | re.DOTALL,
)
_STRAY = {
    '"': "this string is not closed on its line",
    "'": "a character literal holds one character between single quotes",
    "/": "this comment is never closed",
}
_DESCRIPTIONS = {"name": "a name", "end": "the end of the file"}


class Cursor:
    """The tokens of one file. A token's kind is its text, or name, number, string, character, unread or end."""

    def __init__(
        self, text: str, start: int, arrows: re.Pattern[str] | None = None, unread: Mapping[int, int] | None = None
    ) -> None:
        """`unread` gives, by their first offsets, the ends of stretches that each count as one token."""
        self.arrows = arrows
        self.text = text
        self.start = start
        self.kinds: list[str] = []
        self.texts: list[str] = []
        self.offsets: list[int] = []
        self.faults: list[Fault] = []
        self.index = 0
        self.depth = 0
        self.is_in_code = False
        self._code: list[tuple[int, int]] = []
        offset: int | None = 0
        while offset is not None:
            offset = self._scan(offset, unread or {})
        # Lookahead never runs off the end.
        self.kinds += ["end"] * 4
        self.texts += [""] * 4
        self.offsets += [len(text)] * 4

    def _scan(self, offset: int, unread: Mapping[int, int]) -> int | None:
        """Where to go on, after a stretch that stays unread."""
        kinds, texts, offsets = self.kinds, self.texts, self.offsets
        for match in _TOKEN.finditer(self.text, offset):
            kind = match.lastgroup or "end"
            word, offset = match[kind], match.start(kind)
            if kind == "stray":
                self.faults.append(Fault(self.start + offset, _STRAY.get(word, f"stray character {word!r}")))
                if word in '"/' or len(self.faults) > 20:
                    break
                continue
            offsets.append(offset)
            if offset in unread:
                kinds.append("unread")
                texts.append(self.text[offset : unread[offset]])
                return unread[offset]
            kinds.append(word if kind == "symbol" or (kind == "name" and word in KEYWORDS) else kind)
            texts.append(word)
        return None

    @contextmanager
    def code(self) -> Iterator[None]:
        """What is parsed meanwhile is no part of the outline."""
        first, was_in_code, self.is_in_code = self.index, self.is_in_code, True
        try:
            yield
        finally:
            self.is_in_code = was_in_code
        if not was_in_code:
            self._code.append((first, self.index))

    def outline(self) -> str:
        bounds = [0, *(index for stretch in self._code for index in stretch), len(self.texts)]
        return "\0".join(" ".join(self.texts[begin:end]) for begin, end in zip(bounds[::2], bounds[1::2], strict=True))

    @property
    def end_of_last(self) -> int:
        return self.start + self.offsets[self.index - 1] + len(self.texts[self.index - 1])

    @property
    def kind(self) -> str:
        return self.kinds[self.index]

    @property
    def pos(self) -> int:
        return self.start + self.offsets[self.index]

    def peek(self, ahead: int = 1) -> str:
        return self.kinds[self.index + ahead]

    def at_word(self, word: str) -> bool:
        """Whether the next token is `word`, which is a keyword only in some places."""
        return self.texts[self.index] == word

    def at_text(self, pattern: re.Pattern[str]) -> str:
        """The source text at the next token that `pattern` matches, or ""."""
        match = pattern.match(self.text, self.offsets[self.index])
        return match[0] if match else ""

    def at_arrow(self) -> str:
        return self.at_text(self.arrows) if self.arrows else ""

    def skip_text(self, text: str) -> None:
        end = self.offsets[self.index] + len(text)
        while self.offsets[self.index] < end:
            self.index += 1

    def take(self) -> str:
        text = self.texts[self.index]
        if self.kinds[self.index] != "end":
            self.index += 1
        return text

    def accept(self, kind: str) -> bool:
        if self.kinds[self.index] == kind:
            self.index += 1
            return True
        return False

    def expect(self, kind: str, purpose: str = "") -> str:
        if self.kinds[self.index] != kind:
            wanted = _DESCRIPTIONS.get(kind, f"'{kind}'")
            fault = self.unexpected(f"{wanted} {purpose}".rstrip())
            if kind == ";" and self.index:
                fault.pos = self.end_of_last
            raise fault
        return self.take()

    def unexpected(self, wanted: str) -> Fault:
        found = "the end of the file" if self.kind == "end" else f"'{self.texts[self.index][:40]}'"
        return Fault(self.pos, f"expected {wanted}, found {found}")

    def descend(self) -> None:
        """Count one more level of nesting. The caller takes it off again when it returns."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise Fault(self.pos, f"the source is nested more than {MAX_NESTING} deep", "split it into methods")

    def recover(self, fault: Fault, begin: int, depth: int) -> None:
        """Note a fault, and skip the statement or declaration that began at token `begin`."""
        if not self.faults or self.faults[-1].pos != fault.pos:
            self.faults.append(fault)
        failed_at, self.index, self.depth = self.index, begin, depth
        braces = brackets = 0
        while self.kind != "end":
            kind = self.kind
            braces += (kind == "{") - (kind == "}")
            brackets += (kind == "[") - (kind == "]")
            if (braces < 0 or (brackets < 0 and braces == 0)) and self.index > begin:
                return
            self.index += 1
            # A fault at a semicolon inside brackets is most often a bracket that was never closed.
            ends = kind == "}" or (kind == ";" and (brackets <= 0 or self.index == failed_at + 1))
            if self.index > failed_at and braces <= 0 and ends:
                return

    def comment_at(self, first: int, last: int) -> str:
        """The comment that documents tokens `first` to `last`: behind them on their line, or above them."""
        behind = self.text[self.offsets[last] + len(self.texts[last]) : self.offsets[last + 1]].split("\n")[0]
        above = self.text[self.offsets[first - 1] + len(self.texts[first - 1]) if first else 0 : self.offsets[first]]
        if behind.strip():
            comment = behind
        else:
            lines = above.split("\n", 1)[-1] if first else above
            comment = re.split(r"\n[ \t]*\n", lines)[-1]
        return " ".join(re.sub(r"/\*+|\*+/|//+|^\s*\*", " ", comment, flags=re.MULTILINE).split())
