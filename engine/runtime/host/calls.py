"""The table of host calls: the Python functions that serve the library's `native` methods."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from ...formats.project import Project
    from ..machine import Machine

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

HOST_CALLS: dict[str, Callable[..., Any]] = {}


def host_call(name: str) -> Callable[[F], F]:
    """Make a function serve the native method `Class.method`. It receives the `Host`, then the arguments.

    A null argument is a NullPointerException in the model, unless its parameter's annotation allows None.
    """

    def register(function: F) -> F:
        needed = [not text.endswith("| None") for key, text in function.__annotations__.items() if key != "return"]

        def served(*arguments: Any) -> Any:
            if any(each is None for each in compress(arguments, needed)):
                raise JavaError("java.lang.NullPointerException", "an argument is null")
            return function(*arguments)

        HOST_CALLS[name] = served
        return function

    return register


class JavaError(Exception):
    """Raised by a host call to throw the exception class `name` in the model."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(name, message)
        self.name = name
        self.message = message


def _to_stdout(text: str) -> None:
    sys.stdout.write(text)


def _to_stderr(text: str) -> None:
    sys.stderr.write(text)


@dataclass
class Host:
    """What one model can reach outside its heap. None of it is in a checkpoint or a saved run."""

    project: Project
    arguments: Sequence[str] = ()
    allowed: Sequence[Path] = ()
    """The folders in which the model may read and write files."""
    write: Callable[[str], object] = _to_stdout
    warn: Callable[[str], object] = _to_stderr
    machine: Machine = field(init=False, repr=False)
    states: dict[Callable[[], Any], Any] = field(default_factory=dict)

    @property
    def max_memory(self) -> int:
        return self.machine.memory.max_bytes

    def stopped(self) -> bool:
        """Whether the run is to end. A host call that takes long asks now and then."""
        return self.machine.stop_error is not None

    @contextmanager
    def silenced(self) -> Iterator[None]:
        streams, self.write, self.warn = (self.write, self.warn), len, len
        try:
            yield
        finally:
            self.write, self.warn = streams

    def state(self, factory: Callable[[], T]) -> T:
        """This model's own object of a topic, made on first use. One with `close()` is closed with the model."""
        if factory not in self.states:
            self.states[factory] = factory()
        made: T = self.states[factory]
        return made
