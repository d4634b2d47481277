"""The table of host calls: the Python functions that serve the library's `native` methods."""

from __future__ import annotations

import importlib
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ..errors import Diagnostic
from ..formats.remarks import about
from ..garbage import in_bulk
from ..project.project import Project
from ..runtime.machine import Machine
from .reach import Reach

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

HOST_CALLS: dict[str, Callable[..., Any]] = {}
_TOPICS = (
    "kernels",
    "java.text",
    "java.numerals",
    "java.dates",
    "sheet",
    "files",
    "resources",
    "java.regexes",
    "textures",
    "window",
    "solids",
    "light",
)
"""The modules that fill the table. Each is loaded when a call is not in it yet, so the cheapest come first."""
_REPEATABLE = (
    "Heap.",
    "Team.",
    "Classes.",
    "Text.",
    "Numerals.",
    "BigDecimal.",
    "Sheet.",
    "Carving.",
    "ChannelMapNode.",
    "QuickHull3D.",
    "LightModelBase.",
    "Notice.",
    "RGBSpectralCurve.",
)


def host_call(name: str) -> Callable[[F], F]:
    """Make a function serve the native method `Class.method`. It receives the `Host`, then the arguments."""

    def register(function: F) -> F:
        HOST_CALLS[name] = function
        return function

    return register


def _to_stdout(text: str) -> None:
    sys.stdout.write(text)


def _to_stderr(text: str) -> None:
    sys.stderr.write(text)


@dataclass
class Host:
    """What one model can reach outside its heap. None of it is in a checkpoint or a saved run."""

    project: Project
    reach: Reach
    arguments: Sequence[str] = ()
    write: Callable[[str], object] = _to_stdout
    warn: Callable[[str], object] = _to_stderr
    render: Callable[[Any, Project, Path, int], None] | None = None
    """Takes a picture of a `Scene`, of so many pixels. This and the next are handed down."""
    export_graph: Callable[[Host, Path, str], None] | None = None
    machine: Machine = field(init=False, repr=False)
    states: dict[Callable[[], Any], Any] = field(default_factory=dict)
    threads: int = 0
    """The most for tracing light and for rules; 0 is one for each core."""
    stand_ins: dict[str, Callable[..., Any]] = field(default_factory=dict)
    """By host call, a function of its name and arguments that answers in its place, unless it gives None."""
    divert: Callable[[str], Path] | None = None
    """Gives the place to write to, instead of a path that the model names."""
    has_looked_outside: bool = False
    """Whether the run has depended on more than its source: on a file, or on the clock."""
    seconds_served: float = 0
    """How long the model has waited for Python and for light. The threads of a team run its own code."""
    gaps: dict[tuple[str, str], str] = field(default_factory=dict)
    """By module and field, where a loaded file has left some numbers out: the warning for code that reads them."""
    _told: set[str] = field(default_factory=set)

    def serve(self, name: str, arguments: Sequence[Any]) -> Any:
        self.has_looked_outside |= not name.startswith((*_REPEATABLE, "Surroundings."))
        if name in self.stand_ins and (answer := self.stand_ins[name](name, *arguments)) is not None:
            return answer
        started, before = time.perf_counter(), self.seconds_served
        for topic in _TOPICS:
            if name in HOST_CALLS:
                break
            with in_bulk():
                importlib.import_module(f".{topic}", __package__)
        answer = HOST_CALLS[name](self, *arguments)
        if not name.startswith("Team."):
            self.seconds_served = before + time.perf_counter() - started
        return answer

    def warn_once(self, text: str, topic: str = "") -> None:
        """Once for each topic, which by default is the text."""
        if (topic or text) not in self._told and self.warn is not len:
            self._told.add(topic or text)
            self.warn(f"warning: {text}\n")

    def tell(self, warning: Diagnostic) -> None:
        self.warn_once(str(replace(warning, is_warning=False)))

    @contextmanager
    def reading(self, file: str) -> Iterator[None]:
        """Tell what is remarked on a file meanwhile."""
        with about(file) as warnings:
            yield
        for warning in warnings:
            self.tell(warning)

    def is_repeatable(self, name: str) -> bool:
        return name.startswith(_REPEATABLE)

    def resources_read(self) -> list[Path]:
        """The files on disk that resources have come from."""
        project = self.project
        names = project.resources.used if project.folder and not isinstance(project.files, dict) else ()
        return [project.folder / name for name in names if project.folder]

    def close(self) -> None:
        for state in self.states.values():
            getattr(state, "close", lambda: None)()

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


def warn_of_gaps(host: Host, code: str) -> None:
    """A field of XL cannot be empty, so code that reads one without asking `has` may take a gap for a 0.

    A gap without a module is one in a field of the library, where it is -1.
    """
    if host.gaps and not re.search(r'\bhas\s*\(\s*[^"\s]', code):
        words, fields = set(re.findall(r"\w+", code)), set(re.findall(r"[.[]\s*(\w+)", code))
        for (module, name), warning in host.gaps.items():
            test = rf'\bhas(\s*\(\s*"{re.escape(name)}"|{re.escape(name)}\s*\()' if module else rf"\b{name}\W?\s*[<>]"
            if module in (*words, "") and name in fields and not re.search(test, code):
                host.warn_once(warning)
