"""The LLVM text of each instruction of the IR, with Java's arithmetic where LLVM leaves a result undefined."""

from __future__ import annotations

from collections.abc import Callable

from ..lowering.ir import Instruction, kind_of
from ..semantics.program.symbols import Class, Type
from . import intrinsics, layout
from .tables import padded, size_of
from .writer import CONTROL_TAG, FRAME_TAG, STATIC_TAG, TABLE_TAG, TYPES, WRITES_TAG, Writer, element_tag, field_tag

Rule = Callable[[Writer, Instruction, list[str]], str | None]
RULES: dict[str, Rule] = {}

_WHOLE_COMPARISONS = {"eq": "eq", "ne": "ne", "lt": "slt", "le": "sle", "gt": "sgt", "ge": "sge"}
_REAL_COMPARISONS = {"eq": "oeq", "ne": "une", "lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge"}
_NARROW = {"byte": ("i8", "sext"), "short": ("i16", "sext"), "char": ("i16", "zext")}
_SUFFIXES = {"float": "f32", "double": "f64"}


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


def _type(instruction: Instruction) -> str:
    return TYPES[instruction.operands[0].kind]


def _truth(w: Writer, bit: str) -> str:
    return w.new(f"zext i1 {bit} to i32")


@rule("copy")
def _copy(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return a[0]


@rule("add", "sub", "mul", "and", "or", "xor")
def _arithmetic(w: Writer, instruction: Instruction, a: list[str]) -> str:
    type_ = _type(instruction)
    return w.new(f"{'f' * (type_ in _SUFFIXES)}{instruction.name} {type_} {a[0]}, {a[1]}")


@rule("neg")
def _negate(w: Writer, instruction: Instruction, a: list[str]) -> str:
    type_ = _type(instruction)
    return w.new(f"fneg {type_} {a[0]}" if type_ in _SUFFIXES else f"sub {type_} 0, {a[0]}")


@rule("div", "rem")
def _divide(w: Writer, instruction: Instruction, a: list[str]) -> str:
    type_, name = _type(instruction), instruction.name
    if type_ in _SUFFIXES:
        return w.new(f"f{name} {type_} {a[0]}, {a[1]}")
    if a[1][0] not in "%-0":
        return w.new(f"s{name} {type_} {a[0]}, {a[1]}")
    # The least number divided by -1 overflows, which traps on most processors and wraps in Java.
    is_minus_one = w.new(f"icmp eq {type_} {a[1]}, -1")
    result = w.new(f"s{name} {type_} {a[0]}, {w.new(f'select i1 {is_minus_one}, {type_} 1, {type_} {a[1]}')}")
    if name == "rem":
        return result
    return w.new(f"select i1 {is_minus_one}, {type_} {w.new(f'sub {type_} 0, {a[0]}')}, {type_} {result}")


@rule("shl", "shr", "ushr")
def _shift(w: Writer, instruction: Instruction, a: list[str]) -> str:
    type_ = _type(instruction)
    distance = w.new(f"and {type_} {a[1]}, {int(type_[1:]) - 1}")
    return w.new(f"{ {'shl': 'shl', 'shr': 'ashr', 'ushr': 'lshr'}[instruction.name] } {type_} {a[0]}, {distance}")


@rule(*_WHOLE_COMPARISONS)
def _compare(w: Writer, instruction: Instruction, a: list[str]) -> str:
    type_, name = _type(instruction), instruction.name
    test = f"fcmp {_REAL_COMPARISONS[name]}" if type_ in _SUFFIXES else f"icmp {_WHOLE_COMPARISONS[name]}"
    return _truth(w, w.new(f"{test} {type_} {a[0]}, {a[1]}"))


@rule("convert")
def _convert(w: Writer, instruction: Instruction, a: list[str]) -> str:
    source, target, value = _type(instruction), TYPES[kind_of(instruction.detail)], a[0]
    if source in _SUFFIXES and target not in _SUFFIXES:
        value = w.external(target, f"llvm.fptosi.sat.{target}.{_SUFFIXES[source]}", [(source, value)])
    elif source != target:
        by_types = {
            ("float", "double"): "fpext",
            ("double", "float"): "fptrunc",
            ("i32", "i64"): "sext",
            ("i64", "i32"): "trunc",
        }
        value = w.new(f"{by_types.get((source, target), 'sitofp')} {source} {value} to {target}")
    if narrow := _NARROW.get(str(instruction.detail)):
        value = w.new(f"{narrow[1]} {narrow[0]} {w.new(f'trunc i32 {value} to {narrow[0]}')} to i32")
    return value


@rule("to_bits")
def _to_bits(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return to_bits(w, _type(instruction), a[0])


@rule("from_bits")
def _from_bits(w: Writer, instruction: Instruction, a: list[str]) -> str:
    assert instruction.result
    return from_bits(w, TYPES[instruction.result.kind], a[0])


def to_bits(w: Writer, type_: str, value: str) -> str:
    if type_ in ("i32", "float"):
        return w.new(f"zext i32 {w.new(f'bitcast {type_} {value} to i32')} to i64")
    return w.new(f"bitcast {type_} {value} to i64")


def from_bits(w: Writer, type_: str, bits: str) -> str:
    if type_ in ("i32", "float"):
        return w.new(f"bitcast i32 {w.new(f'trunc i64 {bits} to i32')} to {type_}")
    return w.new(f"bitcast i64 {bits} to {type_}")


@rule("field", "known_field", "set_field")
def _field(w: Writer, instruction: Instruction, a: list[str]) -> str | None:
    offset, type_ = w.placer.offset(instruction.detail), instruction.detail.type
    place, tag = w.inside(a[0], offset), field_tag(offset, type_.is_reference)
    if instruction.name != "set_field":
        return w.load_as(type_, place, tag)
    w.store_as(type_, a[1], place, tag)
    return None


@rule("static", "set_static")
def _static(w: Writer, instruction: Instruction, a: list[str]) -> str | None:
    place = w.offset("%vm", w.placer.static(instruction.detail))
    if instruction.name == "static":
        return w.load_as(instruction.detail.type, place, STATIC_TAG)
    w.store_as(instruction.detail.type, a[0], place, STATIC_TAG)
    return None


@rule("string")
def _string(w: Writer, instruction: Instruction, a: list[str]) -> str:
    place = w.linked(("string", instruction.detail)) if w.target.located else str(w.placer.string(instruction.detail))
    return w.load("i32", w.indexed("%vm", place, 1), TABLE_TAG)


@rule("length")
def _length(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return w.length(a[0])


@rule("element", "known_element", "set_element", "set_known_element")
def _element(w: Writer, instruction: Instruction, a: list[str]) -> str | None:
    type_ = instruction.detail
    place = w.indexed(w.inside(a[0], layout.HEADER), a[1], size_of(type_))
    if len(a) == 2:
        return w.load_as(type_, place, element_tag(type_))
    w.store_as(type_, a[2], place, element_tag(type_))
    return None


@rule("allocate")
def _allocate(w: Writer, instruction: Instruction, a: list[str]) -> str:
    """The short way of `Heap.object`, with alias tags, so that what is held in registers stays there."""
    made = w.placer.layout_of(instruction.detail)
    units, allocator = padded(made.size) // 8, w.placer.library.method("Heap.object")
    if units > layout.EXACT_UNITS or w.function.runs_once:
        return w.call(allocator, [str(made.number), str(8 * units)], instruction.pos)
    cursor, limit = (
        w.offset("%vm", layout.STATE + layout.LANE * units + each) for each in (layout.CURSOR, layout.LIMIT)
    )
    at, before = w.load("i32", cursor, CONTROL_TAG), w.label
    room = w.new(f"sub i32 {w.load('i32', limit, CONTROL_TAG)}, {at}")
    slow, ready = w.fresh_label(), w.fresh_label()
    w.lines.append(f"br i1 {w.new(f'icmp slt i32 {room}, {units}')}, label %{slow}, label %{ready}, !prof !1")
    w.begin(slow)
    refilled = w.call(w.placer.library.method("Heap.refill"), [str(units)], instruction.pos)
    w.lines.append(f"br label %{ready}")
    after = w.label
    w.begin(ready)
    found = w.new(f"phi i32 [{at}, %{before}], [{refilled}, %{after}]")
    w.store("i32", w.new(f"add i32 {found}, {units}"), cursor, CONTROL_TAG)
    w.store("i16", str(made.number), w.inside(found, 0), field_tag(0))
    return found


@rule("allocate_array")
def _allocate_array(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return w.call(
        w.placer.library.method("Heap.array"),
        [str(w.placer.layout_of(instruction.detail).number), a[0]],
        instruction.pos,
    )


@rule("call")
def _call(w: Writer, instruction: Instruction, a: list[str]) -> str:
    if intrinsic := intrinsics.find(instruction.detail):
        return intrinsic(w, instruction, a)
    return w.call(instruction.detail, a, instruction.pos)


@rule("virtual")
def _virtual(w: Writer, instruction: Instruction, a: list[str]) -> str:
    vtable = w.indexed("%vm", w.class_word(w.class_of(a[0]), layout.CLASS_VTABLE), 1)
    code = w.load("ptr", w.offset(vtable, 8 * w.placer.dispatch_slot(instruction.detail)), TABLE_TAG)
    return w.call(instruction.detail, a, instruction.pos, code)


@rule("resume")
def _resume(w: Writer, instruction: Instruction, a: list[str]) -> str:
    more = w.call_pointer("i32", w.load("ptr", w.inside(a[0], layout.FRAME_CODE), FRAME_TAG), [("i32", a[0])])
    w.check_pending(instruction.pos)
    return more


@rule("yielded")
def _yielded(w: Writer, instruction: Instruction, a: list[str]) -> str:
    assert instruction.result
    return w.load(TYPES[instruction.result.kind], w.inside(a[0], layout.FRAME_VALUE), FRAME_TAG)


def _is_instance(w: Writer, reference: str, type_: Type) -> str:
    """Null reads as class 0, which is a subtype of nothing."""
    number = w.placer.layout_of(type_).number
    if isinstance(type_, Class) and "final" in type_.words:
        return w.new(f"icmp eq i32 {w.class_of(reference)}, {number}")
    return w.is_subtype(w.class_of(reference), str(number))


@rule("instanceof")
def _instance_of(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return _truth(w, _is_instance(w, a[0], instruction.detail))


@rule("class_id")
def _class_id(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return str(w.placer.layout_of(instruction.detail).number)


@rule("address")
def _address(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return w.new(f"ptrtoint ptr {w.declare(instruction.detail)} to i64")


@rule("offset")
def _offset(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return str(w.placer.offset(instruction.detail))


@rule("site")
def _site(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return w.position(instruction.pos)


@rule("linked")
def _linked(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return w.linked(("plan", instruction.detail))


@rule("writes")
def _writes(w: Writer, instruction: Instruction, a: list[str]) -> str:
    return w.load("i64", w.offset("%vm", layout.WRITES + 8 * instruction.detail), WRITES_TAG)


@rule("count_write")
def _count_write(w: Writer, instruction: Instruction, a: list[str]) -> None:
    """A node that was never in the graph has no flags, and counts in the next counter."""
    place = w.offset("%vm", layout.WRITES + 8 * instruction.detail)
    if a:
        flags = w.load("i8", w.inside(a[0], 2), field_tag(2))
        place = w.indexed(place, _truth(w, w.new(f"icmp eq i8 {flags}, 0")), 8)
    w.store("i64", w.new(f"add i64 {w.load('i64', place, WRITES_TAG)}, 1"), place, WRITES_TAG)


@rule("catch")
def _catch(w: Writer, instruction: Instruction, a: list[str]) -> str:
    place = w.offset("%vm", layout.PENDING)
    thrown = w.load("i32", place, CONTROL_TAG)
    w.store("i32", "0", place, CONTROL_TAG)
    return thrown


@rule("check_null", "check_divisor")
def _check_not_zero(w: Writer, instruction: Instruction, a: list[str]) -> None:
    kind = layout.NULL_FAULT if instruction.name == "check_null" else layout.DIVISOR_FAULT
    w.fail_if(w.new(f"icmp eq {_type(instruction)} {a[0]}, 0"), kind, instruction.pos)


@rule("check_bounds")
def _check_bounds(w: Writer, instruction: Instruction, a: list[str]) -> None:
    length = w.length(a[0])
    w.fail_if(w.new(f"icmp uge i32 {a[1]}, {length}"), layout.BOUNDS_FAULT, instruction.pos, (a[1], length))


def _fail_unless_null_or(w: Writer, reference: str, fits: str, kind: int, pos: int, wanted: str) -> None:
    passes = w.new(f"or i1 {fits}, {w.new(f'icmp eq i32 {reference}, 0')}")
    w.fail_if(w.new(f"xor i1 {passes}, true"), kind, pos, (reference, wanted))


@rule("check_cast")
def _check_cast(w: Writer, instruction: Instruction, a: list[str]) -> None:
    wanted = str(w.placer.layout_of(instruction.detail).number)
    _fail_unless_null_or(w, a[0], _is_instance(w, a[0], instruction.detail), layout.CAST_FAULT, instruction.pos, wanted)


@rule("check_store")
def _check_store(w: Writer, instruction: Instruction, a: list[str]) -> None:
    wanted = w.class_word(w.class_of(a[0]), layout.CLASS_ELEMENT)
    _fail_unless_null_or(w, a[1], w.is_subtype(w.class_of(a[1]), wanted), layout.STORE_FAULT, instruction.pos, wanted)


@rule("poll")
def _poll(w: Writer, instruction: Instruction, a: list[str]) -> None:
    flag = w.new(f"load volatile i32, ptr {w.offset('%vm', layout.STOP)}, !tbaa !{10 + 2 * CONTROL_TAG}")
    w.fail_if(w.new(f"icmp ne i32 {flag}, 0"), layout.STOP_FAULT, instruction.pos)
