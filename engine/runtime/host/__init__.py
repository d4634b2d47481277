"""What compiled code asks of Python. Importing a topic enters its functions in the table of host calls."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

from .calls import HOST_CALLS

_TOPICS = ("kernels", "text", "numerals", "formatting", "decimals", "sheet", "files", "resources", "light", "regexes")
"""The cheapest to import come first."""
_REPEATABLE = ("Heap.", "Classes.", "Text.", "Numerals.", "DecimalFormat.", "BigDecimal.", "Sheet.", "LightModelBase.")


def serve(name: str) -> Callable[..., Any]:
    for topic in _TOPICS:
        if name in HOST_CALLS:
            break
        importlib.import_module(f"{__name__}.{topic}")
    return HOST_CALLS[name]


def is_repeatable(name: str) -> bool:
    """Whether a call gives the same result again, and changes nothing outside the model but what is printed."""
    return name.startswith(_REPEATABLE)
