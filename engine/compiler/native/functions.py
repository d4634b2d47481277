"""Writes whole functions as LLVM text.

Every function takes the model's memory and the free end of the shadow stack before its own parameters. A generator
method only makes a frame; a second function resumes that frame, and says whether it yielded once more.
"""

from __future__ import annotations

import zlib
from typing import NamedTuple

from ..lowering.ir import Block, Function, Instruction
from ..semantics.program.parts import Part
from ..semantics.program.symbols import Method
from . import cache, layout
from .instructions import RULES, from_bits, to_bits
from .writer import CONTROL_TAG, FRAME_TAG, TYPES, Linked, Target, Writer, signature, symbol

_INLINE_LINES = 90
_LARGE_FRAME = 1000
_NO_PROBES = '"no-stack-arg-probe"'
"""On Windows a large frame would call into the C runtime, though a worker's stack is committed whole."""


class Code(NamedTuple):
    """A function's text. Most are stored and loaded after each edit without being read, so it is kept packed."""

    key: str
    packed: bytes
    digest: str
    refers_to: tuple[str, ...]
    lines: int
    is_small: bool = False
    runs_once: bool = False
    linked: tuple[Linked, ...] = ()

    def unpack(self) -> tuple[str, dict[str, str]]:
        """The definition without its first word, and the declarations of what it refers to."""
        text, *declarations = zlib.decompress(self.packed).decode().split("\0")
        return text, dict(zip(self.refers_to, declarations, strict=True))


def _head(method: Method, name: str, attributes: str = "") -> str:
    result, parameters = signature(method)
    listed = "".join(f", {type_} %p{index}" for index, type_ in enumerate(parameters))
    return f"{result} {name}(ptr %vm, ptr %sp{listed}) nounwind {attributes} {_NO_PROBES} {{\nentry:\n"


def write_function(target: Target, function: Function, part: Part) -> Code:
    w, method = Writer(target, function, part), function.method
    result = signature(method)[0]
    if method.generates:
        resumptions = [
            block.instructions[-1].detail[0] for block in function.blocks if block.instructions[-1].name == "yield"
        ]
        for each in function.parameters:
            w.place(each)
    else:
        resumptions = []
        for index, each in enumerate(function.parameters):
            w.write(each, f"%p{index}")
    if function.checks_stack or function.roots > _LARGE_FRAME:
        _check_stack(w, method.pos)
    cases = " ".join(f"i32 {index}, label %{block}" for index, block in enumerate(resumptions, 1))
    state = w.load("i32", "%state", FRAME_TAG) if method.generates else ""
    w.lines.append(
        f"switch i32 {state}, label %{function.blocks[0]} [{cases}]" if state else f"br label %{function.blocks[0]}"
    )
    for block in function.blocks:
        w.begin(str(block))
        w.handler = block.handler
        for instruction in block.instructions[:-1]:
            value = RULES[instruction.name](w, instruction, [w.read(each) for each in instruction.operands])
            if instruction.result:
                assert value
                w.write(instruction.result, value)
        _end(w, block.instructions[-1], result, resumptions)
    _failures(w, result)
    top = f"%top = getelementptr inbounds i8, ptr %sp, i64 {4 * function.roots}\n"
    body = "\n".join(w.lines) + "\n}\n"
    if method.generates:
        return _generator(w, top + body)
    # A `case` or a condition can pass over a variable's declaration, and code after it may still read the variable.
    places = "".join(
        f"{place} = alloca {TYPES[each.kind]} store {TYPES[each.kind]} zeroinitializer, ptr {place}\n"
        for each, place in w.places.items()
    )
    loops = any(each.name == "poll" for block in function.blocks for each in block.instructions)
    attributes = "noinline" if function.runs_once else ""
    attributes = "noinline cold" if "Rare" in method.annotations else attributes
    is_small = not attributes and (len(w.lines) <= _INLINE_LINES or "Inline" in method.annotations)
    text = (
        _head(method, symbol(method.key), "alwaysinline" if "Inline" in method.annotations else attributes)
        + places
        + top
        + body
    )
    return _code(w, text, is_small, function.runs_once and not loops)


def _code(w: Writer, text: str, is_small: bool = False, runs_once: bool = False) -> Code:
    key, data = w.function.method.key, "\0".join([text, *w.declarations.values()]).encode()
    return Code(
        key,
        zlib.compress(data, 1),
        cache.digest(data),
        tuple(w.declarations),
        text.count("\n"),
        is_small,
        runs_once,
        tuple(w.linked_numbers),
    )


def _check_stack(w: Writer, pos: int) -> None:
    """The host also stops a recursion that has no loops in it, by raising this limit."""
    limit = w.new(f"load volatile ptr, ptr {w.offset('%vm', layout.STACK_LIMIT)}, !tbaa !{10 + 2 * CONTROL_TAG}")
    native = w.new(f"icmp ult ptr {w.frame_address()}, {limit}")
    shadow = w.new(f"icmp ugt ptr %top, {w.offset('%vm', layout.SHADOW_LIMIT)}")
    w.fail_if(w.new(f"or i1 {native}, {shadow}"), layout.STACK_FAULT, pos)


def _return_nothing(result: str) -> str:
    return "ret void" if result == "void" else f"ret {result} zeroinitializer"


def _end(w: Writer, last: Instruction, result: str, resumptions: list[Block]) -> None:
    value = w.read(last.operands[0]) if last.operands else ""
    if last.name == "goto":
        w.lines.append(f"br label %{last.detail[0]}")
    elif last.name == "branch":
        w.lines.append(f"br i1 {w.new(f'icmp ne i32 {value}, 0')}, label %{last.detail[0]}, label %{last.detail[1]}")
    elif last.name == "switch":
        cases = " ".join(f"i32 {index}, label %{block}" for index, block in enumerate(last.detail) if index)
        w.lines.append(f"switch i32 {value}, label %{last.detail[0]} [{cases}]")
    elif last.name == "throw":
        w.store("i32", value, w.offset("%vm", layout.PENDING), CONTROL_TAG)
        w.fail(0, last.pos)
    elif last.name == "yield":
        w.store(TYPES[last.operands[0].kind], value, w.offset("%frame", layout.FRAME_VALUE), FRAME_TAG)
        w.store("i32", str(resumptions.index(last.detail[0]) + 1), "%state", FRAME_TAG)
        w.lines.append("ret i32 1")
    else:
        w.lines.append(f"ret {result} {value}" if value else _return_nothing(result))


def _failures(w: Writer, result: str) -> None:
    """One landing for each handler, where a failed check becomes an exception and an exception learns its place."""
    for handler, sources in w.failures.items():
        w.begin(f"failed.{handler or 'out'}")
        if w.target.located or any(code for code, _ in sources):
            code = w.new("phi i32 " + ", ".join(f"[{code}, %{label}]" for code, label in sources))
            code = w.new(f"add i32 {code}, {w.position(w.start, 'failure')}") if w.start else code
            w.call_pointer("void", w.declare(w.placer.library.method("Faults.raise")), [("i32", code)])
        w.lines.append(f"br label %{handler}" if handler else _return_nothing(result))


def _generator(w: Writer, body: str) -> Code:
    function, method = w.function, w.function.method
    resume = symbol(method.key + "<resume>")
    offsets = {each: layout.FRAME_REGISTERS + 8 * index for index, each in enumerate(w.places)}
    text = (
        f"internal i32 {resume}(ptr %vm, ptr %sp, i32 %self) nounwind {_NO_PROBES} {{\n"
        "entry:\n%index = zext i32 %self to i64\n"
        "%frame = getelementptr inbounds i64, ptr %vm, i64 %index\n"
        f"%state = getelementptr inbounds i8, ptr %frame, i64 {layout.FRAME_STATE}\n"
        + "".join(
            f"{w.places[each]} = getelementptr inbounds i8, ptr %frame, i64 {at}\n" for each, at in offsets.items()
        )
        + body
    )
    start = Writer(w.target, function, w.part)
    start.declarations, start.linked_numbers = w.declarations, w.linked_numbers
    start.lines.append(f"%top = getelementptr inbounds i8, ptr %sp, i64 {4 * len(function.parameters)}")
    for index, each in enumerate(function.parameters):
        if each.kind == "ref":
            start.lines.append(f"store i32 %p{index}, ptr {start.offset('%sp', 4 * index)}")
    words = (layout.FRAME_REGISTERS - layout.HEADER) // 4 + 2 * len(offsets)
    frame = start.call(w.placer.library.method("Heap.array"), [str(layout.WORDS_CLASS), str(words)], 0)
    start.store("ptr", resume, start.inside(frame, layout.FRAME_CODE), FRAME_TAG)
    for index, each in enumerate(function.parameters):
        start.store(TYPES[each.kind], f"%p{index}", start.inside(frame, offsets[each]), FRAME_TAG)
    start.lines.append(f"ret i32 {frame}")
    _failures(start, "i32")
    return _code(w, _head(method, symbol(method.key)) + "\n".join(start.lines) + "\n}\ndefine " + text)


def write_host_call(target: Target, method: Method, number: int) -> Code:
    """A function that hands its arguments to the host as 64-bit words, and finds the result in the first."""
    w = Writer(target, Function(method, [], [], is_checked=False, runs_once=False), Part(method))
    result, parameters = signature(method)
    words = w.new(f"alloca [{max(len(parameters), 1)} x i64]")
    for index, type_ in enumerate(parameters):
        w.lines.append(f"store i64 {to_bits(w, type_, f'%p{index}')}, ptr {w.offset(words, 8 * index)}")
    w.lines.append(
        f"call void {w.new('load ptr, ptr ' + w.offset('%vm', layout.HOST))}(ptr %sp, i32 {number}, ptr {words})"
    )
    w.lines.append(
        "ret void" if result == "void" else f"ret {result} {from_bits(w, result, w.new(f'load i64, ptr {words}'))}"
    )
    return _code(w, _head(method, symbol(method.key)) + "\n".join(w.lines) + "\n}\n")
