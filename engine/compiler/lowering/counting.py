"""The pass that counts writes to the cells which the planner watches."""

from __future__ import annotations

from collections.abc import Mapping

from ..planning import access
from ..semantics.program.symbols import PRIMITIVES
from .ir import Function, Instruction

ELEMENT_CELLS = [f"{each}[]" for each in (*PRIMITIVES, "Object") if each != "void"]


def count_writes(function: Function, counters: Mapping[str, int], of_console: bool) -> set[str]:
    """Gives the cells that it writes. The console does not know what the model watches, so it outdates everything."""
    cells = set()
    for block in function.blocks:
        counted: list[Instruction] = []
        for each in block.instructions:
            counted.append(each)
            if cell := _cell(function, each):
                cells.add(cell)
            if (cell and of_console) or _copies_arrays(function, each):
                counted.append(Instruction("count_write", None, [], 0))
            elif cell and cell in counters:
                owner = each.operands[:1] if cell.startswith(access.OF_NODES) else []
                counted.append(Instruction("count_write", None, owner, counters[cell]))
        block.instructions = counted
    return cells


def _copies_arrays(function: Function, call: Instruction) -> bool:
    """A StringBuilder writes a field with each copy, and Arrays copies only into new arrays."""
    method = function.method
    is_copy = call.name == "call" and call.detail.key.startswith("phytomer.runtime.Memory.copy(")
    return is_copy and not access.is_kernel(method) and method.owner.name not in ("StringBuilder", "Arrays")


def _cell(function: Function, write: Instruction) -> str | None:
    method = function.method
    if write.name == "set_element":
        return None if access.is_kernel(method) else access.element_cell(write.detail)
    if write.name == "set_field" and method.owner.in_library and method.name in ("<init>", "<fields>"):
        if write.operands[0] is function.parameters[0]:
            return None  # no model has seen the object yet
    return access.cell_of(write.detail) if write.name in ("set_field", "set_static") else None
