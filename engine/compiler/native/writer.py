"""The text of one LLVM function as it is being written, and the ways to reach a model's memory from it."""

from __future__ import annotations

import re
import struct
from dataclasses import dataclass

from ..lowering.effects import FAILS, Effects
from ..lowering.ir import Block, Function, Immediate, Operand, Register, kind_of
from ..semantics.program.parts import Part
from ..semantics.program.symbols import Method, Type
from ..syntax.literals import to_float32
from . import layout
from .tables import Placer

TYPES = {"int": "i32", "ref": "i32", "long": "i64", "float": "float", "double": "double", "void": "void"}
_STORED = {"boolean": ("i8", "zext"), "byte": ("i8", "sext"), "short": ("i16", "sext"), "char": ("i16", "zext")}

# Alias classes. Two accesses with different tags never touch the same bytes, which lets LLVM keep values in
# registers across stores. Fields are told apart by their offset and by whether they hold references.
STATIC_TAG, CONTROL_TAG, SHADOW_TAG, TABLE_TAG, FRAME_TAG = range(5)
_ELEMENT_TAGS = {
    name: 5 + index for index, name in enumerate("boolean byte short char int long float double ref".split())
}
WRITES_TAG = 15
_FIELD_TAGS, _FIELD_OFFSETS = 16, 61
METADATA = '!0 = !{!"model"}\n!1 = !{!"branch_weights", i32 1, i32 100000}\n' + "".join(
    f'!{10 + 2 * tag} = !{{!{11 + 2 * tag}, !{11 + 2 * tag}, i64 0}}\n!{11 + 2 * tag} = !{{!"t{tag}", !0}}\n'
    for tag in range(_FIELD_TAGS + 2 * _FIELD_OFFSETS)
)


def field_tag(offset: int, is_reference: bool = False) -> int:
    return _FIELD_TAGS + 2 * (offset % _FIELD_OFFSETS) + is_reference


def element_tag(type_: Type) -> int:
    return _ELEMENT_TAGS["ref" if type_.is_reference else str(type_)]


def symbol(key: str) -> str:
    return '@"' + re.sub(r'[^ -~]|["\\]', lambda match: f"u{ord(match[0]):x}", key) + '"'


def linked_symbol(key: str) -> str:
    return symbol(f"{key}#")


def signature(method: Method) -> tuple[str, list[str]]:
    """The LLVM types of a method's result and of its parameters after the memory and the shadow stack."""
    parameters = ["i32"] * (not method.is_static) + [TYPES[kind_of(each)] for each in method.parameters]
    return "i32" if method.generates else TYPES[kind_of(method.result)], parameters


def literal(value: Immediate) -> str:
    if value.kind not in ("float", "double"):
        return str(value.value)
    number = to_float32(value.value) if value.kind == "float" else float(value.value)
    return f"0x{struct.unpack('<Q', struct.pack('<d', number))[0]:016X}"


Linked = tuple[str, int | str]
"""A "string" by its text, a "plan" by its number in the part, or a "position" or "failure" by its offset there."""


@dataclass
class Target:
    """What all functions of a unit are written against."""

    placer: Placer
    effects: Effects
    located: bool
    """Whether faults name this unit's positions. The library's and the console's mean nothing to a modeller."""


class Writer:
    def __init__(self, target: Target, function: Function, part: Part) -> None:
        self.target = target
        self.part = part
        self.placer = target.placer
        self.function = function
        self.lines: list[str] = []
        self.values: dict[Register, str] = {}
        self.places: dict[Register, str] = {}
        self.declarations: dict[str, str] = {}
        """What the function refers to, by key."""
        self.failures: dict[Block | None, list[tuple[int, str]]] = {}
        self.linked_numbers: dict[Linked, int] = {}
        self.label = "entry"
        self.handler: Block | None = None
        self.count = 0

    def new(self, text: str) -> str:
        self.count += 1
        self.lines.append(f"%v{self.count} = {text}")
        return f"%v{self.count}"

    def begin(self, label: str) -> None:
        self.label = label
        self.lines.append(f"{label}:")

    def fresh_label(self) -> str:
        self.count += 1
        return f"c{self.count}"

    def position(self, pos: int, kind: str = "position") -> str:
        return self.linked((kind, self.part.offset(pos))) if pos > 0 and self.target.located else "0"

    def linked(self, number: Linked) -> str:
        """A number that edits elsewhere in a model shift. It is kept out of the text; see `modules`."""
        table = linked_symbol(self.function.method.key)
        self.declarations[table] = f"{table} = external constant [0 x i32]"
        index = self.linked_numbers.setdefault(number, len(self.linked_numbers))
        return self.new(f"load i32, ptr {self.new(f'getelementptr i32, ptr {table}, i64 {index}')}")

    @property
    def start(self) -> int:
        """The position from which those of its failures count."""
        return max(self.function.method.pos, 0) * self.target.located

    # Registers

    def place(self, register: Register) -> str:
        return self.places.setdefault(register, f"%r{register.number}")

    def read(self, operand: Operand) -> str:
        if isinstance(operand, Immediate):
            return literal(operand)
        if operand.in_memory:
            return self.new(f"load {TYPES[operand.kind]}, ptr {self.place(operand)}{self._frame_tag()}")
        return self.values[operand]

    def write(self, register: Register, value: str) -> None:
        if register.in_memory:
            self.lines.append(f"store {TYPES[register.kind]} {value}, ptr {self.place(register)}{self._frame_tag()}")
        else:
            self.values[register] = value
        if register.root >= 0:
            self.store("i32", value, self.offset("%sp", 4 * register.root), SHADOW_TAG)

    def _frame_tag(self) -> str:
        return f", !tbaa !{10 + 2 * FRAME_TAG}" if self.function.method.generates else ""

    # Memory

    def offset(self, pointer: str, offset: int | str) -> str:
        return self.new(f"getelementptr inbounds i8, ptr {pointer}, i64 {offset}") if offset else pointer

    def indexed(self, pointer: str, index: str, size: int) -> str:
        return self.new(
            f"getelementptr inbounds [{size} x i8], ptr {pointer}, i64 {self.new(f'zext i32 {index} to i64')}"
        )

    def inside(self, reference: str, offset: int) -> str:
        return self.offset(self.indexed("%vm", reference, 8), offset)

    def load(self, type_: str, pointer: str, tag: int) -> str:
        return self.new(f"load {type_}, ptr {pointer}, !tbaa !{10 + 2 * tag}")

    def store(self, type_: str, value: str, pointer: str, tag: int) -> None:
        self.lines.append(f"store {type_} {value}, ptr {pointer}, !tbaa !{10 + 2 * tag}")

    def load_as(self, type_: Type, pointer: str, tag: int) -> str:
        if narrow := None if type_.is_reference else _STORED.get(str(type_)):
            return self.new(f"{narrow[1]} {narrow[0]} {self.load(narrow[0], pointer, tag)} to i32")
        return self.load(TYPES[kind_of(type_)], pointer, tag)

    def store_as(self, type_: Type, value: str, pointer: str, tag: int) -> None:
        if narrow := None if type_.is_reference else _STORED.get(str(type_)):
            self.store(narrow[0], self.new(f"trunc i32 {value} to {narrow[0]}"), pointer, tag)
        else:
            self.store(TYPES[kind_of(type_)], value, pointer, tag)

    def length(self, array: str) -> str:
        return self.load("i32", self.inside(array, 4), field_tag(4))

    def class_of(self, reference: str) -> str:
        return self.new(f"zext i16 {self.load('i16', self.inside(reference, 0), field_tag(0))} to i32")

    def class_word(self, number: str, offset: int) -> str:
        return self.load(
            "i32", self.indexed(self.offset("%vm", layout.CLASSES + offset), number, layout.CLASS_RECORD), TABLE_TAG
        )

    def is_subtype(self, number: str, of: str) -> str:
        row = self.indexed(self.offset("%vm", layout.SUBTYPES), of, layout.MAX_CLASSES)
        return self.new(f"icmp ne i8 {self.load('i8', self.indexed(row, number, 1), TABLE_TAG)}, 0")

    # Calls and failures

    def declare(self, method: Method) -> str:
        name = symbol(method.key)
        if method.key not in self.declarations:
            result, parameters = signature(method)
            self.declarations[method.key] = (
                f"declare {result} {name}({', '.join(['ptr', 'ptr', *parameters])}) nounwind"
                + " cold" * ("Rare" in method.annotations)
            )
        return name

    def external(self, result: str, name: str, arguments: list[tuple[str, str]], attributes: str = "") -> str:
        """Call an intrinsic of LLVM or a function of the C library."""
        self.declarations[name] = f"declare {result} @{name}({', '.join(type_ for type_, _ in arguments)}) {attributes}"
        return self._call(result, f"@{name}({', '.join(' '.join(each) for each in arguments)})")

    def frame_address(self) -> str:
        return self.external("ptr", "llvm.frameaddress.p0", [("i32", "0")])

    def _call(self, result: str, text: str) -> str:
        if result != "void":
            return self.new(f"call {result} {text}")
        self.lines.append(f"call void {text}")
        return ""

    def call_pointer(self, result: str, pointer: str, arguments: list[tuple[str, str]]) -> str:
        return self._call(
            result, f"{pointer}({', '.join(['ptr %vm, ptr %top', *(' '.join(each) for each in arguments)])})"
        )

    def call(self, method: Method, arguments: list[str], pos: int, pointer: str | None = None) -> str:
        result, parameters = signature(method)
        value = self.call_pointer(
            result, pointer or self.declare(method), list(zip(parameters, arguments, strict=True))
        )
        if pointer or self.target.effects.of_method(method) & FAILS:
            self.check_pending(pos)
        return value

    def check_pending(self, pos: int) -> None:
        pending = self.load("i32", self.offset("%vm", layout.PENDING), CONTROL_TAG)
        self.fail_if(self.new(f"icmp ne i32 {pending}, 0"), 0, pos)

    def fail_if(self, condition: str, kind: int, pos: int, details: tuple[str, str] | None = None) -> None:
        passed = self.fresh_label()
        if details is None:
            self.lines.append(f"br i1 {condition}, label %{self._failure(kind, pos)}, label %{passed}, !prof !1")
        else:
            failed = self.fresh_label()
            self.lines.append(f"br i1 {condition}, label %{failed}, label %{passed}, !prof !1")
            self.begin(failed)
            for value, place in zip(details, (layout.CHECKED_VALUE, layout.CHECKED_LIMIT), strict=True):
                self.store("i32", value, self.offset("%vm", place), CONTROL_TAG)
            self.fail(kind, pos)
        self.begin(passed)

    def fail(self, kind: int, pos: int) -> None:
        self.lines.append(f"br label %{self._failure(kind, pos)}")

    def _failure(self, kind: int, pos: int) -> str:
        code = kind
        if pos > 0 and self.target.located:
            code += 16 * (self.part.offset(pos) + self.part.span.start - self.start)
        self.failures.setdefault(self.handler, []).append((code, self.label))
        return f"failed.{self.handler or 'out'}"
