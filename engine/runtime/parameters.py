"""The fields of a model that can be set from outside, and the checking of the values given for them."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..compiler.native.image import Slot
from ..errors import ModelError, closest
from . import objects, values
from .machine import Machine

_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


class Parameter(NamedTuple):
    name: str
    """With its class in front, where several classes have one of that name."""
    type: str
    value: Any
    comment: str


def _simple(type_: str) -> str:
    return type_.rpartition(".")[2]


def _qualified(owner: str, name: str) -> str:
    return f"{_simple(owner)}.{name}"


def current(machine: Machine) -> list[Parameter]:
    image = machine.images[1]
    listed = [each for _, each in sorted(zip(image.parameter_positions, image.parameters, strict=True))]
    names = [each[1] for each in listed]
    found = []
    for owner, name, type_, comment, _ in listed:
        shown = name if names.count(name) == 1 else _qualified(owner, name)
        found.append(
            Parameter(shown, _simple(type_), objects.read_slot(machine, *_place(machine, owner, name)), comment)
        )
    return found


def _place(machine: Machine, owner: str, name: str) -> tuple[int, Slot]:
    """The object that has the field, or 0 for a static."""
    if slot := machine.numbering.statics.get(f"{owner}.{name}"):
        return 0, slot
    slot = next(each for each in machine.numbering.classes[owner].own_fields if each.name == name)
    return int(machine.static(f"{owner}.INSTANCE")[0]), slot


def overwrite(machine: Machine, given: Mapping[str, Any]) -> None:
    """Set parameters in a model that has already started. Only from inside `Machine.run`."""
    if given:
        machine.finish_classes()
    for index, value in resolve(machine, given).items():
        instance, slot = _place(machine, *machine.images[1].parameters[index][:2])
        with machine.pinned():
            machine.memory.view(8 * instance + slot.place, values.dtype_of(slot.type))[0] = values.write(
                machine, slot.type, value
            )


def resolve(machine: Machine, given: Mapping[str, Any]) -> dict[int, Any]:
    """The values by the numbers of their fields. A name without a class means every field of that name."""
    listed = machine.images[1].parameters
    return {
        index: convert(name, listed[index][2], value)
        for name, value in given.items()
        for index in places(machine, name)
    }


def places(machine: Machine, name: str) -> list[int]:
    listed = machine.images[1].parameters
    fitting = [index for index, each in enumerate(listed) if name in (each[1], _qualified(*each[:2]))]
    if not fitting:
        hint = (
            closest(name, [each[1] for each in listed])
            or "a parameter is a constant or field of a number, text or array type"
        )
        raise ModelError(f"the model has no parameter named '{name}'; {hint}")
    return fitting


def hand_over(machine: Machine, resolved: Mapping[int, Any]) -> None:
    """Only from inside `Machine.run`, before the model's initializers run."""
    listed = machine.images[1].parameters
    with machine.pinned():
        for index, value in resolved.items():
            type_ = listed[index][2]
            if type_ in values.DTYPES:
                type_, value = "double[]" if type_ in ("float", "double") else "long[]", [value]
            machine.invoke("Parameters.set", len(listed), index, values.write(machine, type_, value))


def convert(name: str, type_: str, value: Any) -> Any:
    """A Python value, or its text, as a value of a type of the model."""
    try:
        return _convert(type_, value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    except (ValueError, TypeError, KeyError, OverflowError):
        raise ModelError(f"'{name}' has the type {_simple(type_)}, which cannot hold {value!r}") from None


def _convert(type_: str, value: Any) -> Any:
    if type_.endswith("[]"):
        if isinstance(value, str):
            inner = value.strip().removeprefix("{").removeprefix("[").removesuffix("}").removesuffix("]")
            value = inner.replace(";", ",").split(",") if inner.strip() else []
        return [_convert(type_[:-2], each.strip() if isinstance(each, str) else each) for each in value]
    if type_ == values.STRING:
        is_quoted = isinstance(value, str) and len(value) > 1 and value[0] == value[-1] == '"'
        return value[1:-1] if is_quoted else json.dumps(value) if isinstance(value, bool) else str(value)
    if type_ == "boolean":
        return _TRUTHS[str(value).strip().lower()]
    if type_ == "char" and isinstance(value, str):
        value = ord(value)
    number = _number(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise TypeError
    if type_ in ("float", "double"):
        if type_ == "float" and math.isfinite(number) and abs(number) > float(np.finfo(np.float32).max):
            raise OverflowError
        return float(number)
    whole, limits = int(number), np.iinfo(values.DTYPES[type_].name)
    if whole != number or not limits.min <= whole <= limits.max:
        raise ValueError
    return whole


def _number(text: str) -> int | float:
    text = text.strip()
    try:
        return int(text.rstrip("lL"), 16 if "x" in text.lower() else 10)
    except ValueError:
        return float(text[:-1] if text[-1:] in tuple("fFdD") and text[-2:].lower() != "nf" else text)
