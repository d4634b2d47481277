"""A compiled model and its state: starting, stepping, lines of the console, and going back."""

from __future__ import annotations

import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from ..compiler import images
from ..compiler.native.image import Image
from ..compiler.syntax.source import SourceMap
from ..errors import LimitError, ModelError, closest
from ..host.calls import Host
from ..runtime import parameters
from ..runtime.console import Console
from ..runtime.journal import Journal
from ..runtime.machine import PLAN_MODES, Exited, Machine, State
from ..stacks import cores

if TYPE_CHECKING:
    from .saved_scene import SavedScene

T = TypeVar("T")
_OPTIMIZING_PATIENCE, _SHORT_RUN = 2, 0.5


class Checkpoint(NamedTuple):
    state: State
    steps: int
    seed: int
    params: Mapping[str, Any]
    owner: object

    @property
    def nbytes(self) -> int:
        return self.state.nbytes


def _scattered(seed: int) -> int:
    """A Java long for a run's seed, by SplitMix64's mixing step. The seed 1 stays 1.

    Java's generator starts with nearly the same number for neighbouring seeds, and runs that are meant as replicates
    have just such seeds: whatever a model drew first would not vary among them.
    """
    bits = (seed - 1) % 2**64
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> shift) * factor % 2**64
    return (bits + 1 + 2**63) % 2**64 - 2**63


class Run:
    """A failed or stopped step leaves it as it was before that step."""

    def __init__(self, host: Host, seed: int, params: Mapping[str, Any], max_bytes: int) -> None:
        started = time.perf_counter()
        self.host, self.project, self.seed, self.params = host, host.project, seed, params
        self.max_seconds: float | None = None
        self.from_saved = False
        """Whether a reset takes the plant that the project has saved, in place of `init()`."""
        self.steps = 0
        self.uses = 0
        self.is_started = self.has_exited = self._is_closed = self._is_profiled = self.keeps_origins = False
        library = images.library_image()
        self.image = images.model_image(self.project.sources)
        machine = self.raw_machine = Machine(library, host, SourceMap(self.project.sources), max_bytes)
        """As it stands, which may be in the middle of a step that failed."""
        host.machine = weakref.proxy(machine)
        machine.load(library)
        machine.load(self.image)
        machine.lasting = self.image
        machine.run(lambda: machine.start(library))
        self._blank = machine.snapshot()
        self._journal = Journal(machine)
        self._optimized: list[Image] | None = None
        self._seconds_in_code = 0.0
        self._console = Console(machine, self.project.sources)
        self.seconds = {"compile": time.perf_counter() - started, "derive": 0.0, "scene": 0.0}

    def close(self) -> None:
        self._is_closed = True
        self._journal.forget()
        self.host.close()

    @property
    def machine(self) -> Machine:
        if self._is_closed:
            raise ModelError("the model is closed")
        self._journal.recover()
        return self.raw_machine

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        started, timer = time.perf_counter(), None
        self.uses += 1
        if self.max_seconds is not None:
            error = LimitError("the run has reached its time limit; raise --max-seconds (max_seconds in Python)")
            timer = threading.Timer(self.max_seconds, self.raw_machine.stop, [error])
            timer.daemon = True
            timer.start()
        try:
            yield
        except Exited:
            self.has_exited = True
            self.raw_machine.invoke("RGG.settle")
        finally:
            if timer:
                timer.cancel()
            self.seconds[phase] = self.seconds.get(phase, 0.0) + time.perf_counter() - started

    def _initialize(self, given: Mapping[int, Any]) -> None:
        machine = self.raw_machine
        machine.restore(self._blank)
        parameters.hand_over(machine, given)
        self.reseed(self.seed)
        machine.invoke("Plans.setMode", PLAN_MODES.get(os.environ.get("PHYTOMER_PLANS", ""), 0))
        if self._is_profiled:
            machine.invoke("Profile.start")
        machine.invoke("RGG.plant")
        machine.start(self.image)

    def reseed(self, seed: int) -> None:
        self.seed = int(seed)
        self.raw_machine.invoke("Chance.setSeed", _scattered(self.seed))

    def reset(self, seed: int | None, params: Mapping[str, Any] | None) -> None:
        machine = self.raw_machine
        given = parameters.resolve(machine, self.params if params is None else params)
        self.seed, self.params = (
            self.seed if seed is None else int(seed),
            self.params if params is None else dict(params),
        )

        def begin() -> None:
            self._journal.forget()
            self.steps, self.has_exited, self.is_started = 0, False, False
            with self.timed("derive"):
                self._initialize(given)
                if self.project.registry:
                    self._saved.place_surroundings()
                if self.from_saved:
                    machine.invoke("RGG.startAll")
                    self._saved.place_plant()
                    parameters.overwrite(machine, self.params)
                    machine.invoke("RGG.adopt")
                else:
                    machine.invoke("Origins.begin", self.keeps_origins)
                    machine.invoke("RGG.begin", self._instance(self.image.main))
            self.is_started = True

        machine.run(begin)

    @cached_property
    def _saved(self) -> SavedScene:
        """Only GroIMP's projects pay for loading its readers."""
        scene: SavedScene = import_module(".saved_scene", __package__).SavedScene(self.host)
        return scene

    def _instance(self, owner: str) -> int:
        return int(self.raw_machine.static(f"{owner}.INSTANCE")[0]) if owner else 0

    def do(self, job: Callable[[Machine], T]) -> T:
        machine = self.machine
        if not self.is_started:
            raise ModelError("the model has not started: call reset()")
        return machine.run(lambda: job(machine))

    @property
    def methods(self) -> list[str]:
        return sorted(
            (name for name, (_, _, is_public) in self.image.actions.items() if is_public),
            key=lambda name: name != "run",
        )

    def _action(self, name: str | None) -> Callable[[], object]:
        actions, machine = self.image.actions, self.raw_machine
        if not name:
            own = [each for each in self.methods if actions[each][1] == self.image.main]
            choices = ["run"] if "run" in actions else own or self.methods
            if len(choices) != 1:
                problem = f"several public methods and no run(); choose with --method: {', '.join(choices)}"
                raise ModelError(
                    f"the model has {problem if choices else 'no public method to call; run it with --steps 0'}",
                    self.project.name,
                )
            name = choices[0]
            if not actions[name][2] and self.methods:
                self.host.warn_once(
                    f"each step calls run(), which is not public; GroIMP would offer {', '.join(self.methods)}. "
                    "Choose with --method"
                )
        if name not in actions:
            hint = closest(name, actions) or f"its public ones are {', '.join(self.methods) or 'none'}"
            raise ModelError(f"the model has no method {name}() without parameters; {hint}", self.project.name)
        key, owner, _ = actions[name]
        return lambda: machine.invoke("RGG.perform", machine.address(key), self._instance(owner))

    def step(self, n: int, method: str | None) -> None:
        if n < 0:
            raise ValueError(f"a model cannot take {n} steps")
        action = self._action(method) if n else None

        def repeat(machine: Machine) -> None:
            with self.timed("derive"):
                for _ in range(0 if self.has_exited else n):
                    if machine.stop_error:
                        raise machine.stop_error
                    assert action
                    self._take(machine, action)
                    self.steps += 1
                    if self.has_stopped:
                        break

        self.do(repeat)

    @property
    def has_stopped(self) -> bool:
        return bool(
            self.raw_machine.memory[self.raw_machine.numbering.statics["de.grogra.rgg.RGG.isStopped"].place] & 1
        )

    def _take(self, machine: Machine, action: Callable[[], object]) -> None:
        self._optimize_when_due(machine)
        # Optimizing makes no host call faster, and would take a core from the light's rays.
        started = time.perf_counter() - self.host.seconds_served
        self._journal.take(action)
        self._seconds_in_code += time.perf_counter() - self.host.seconds_served - started

    def _optimize_when_due(self, machine: Machine) -> None:
        """A large model starts with only its hottest code optimized. The rest is done beside a run that lasts."""
        if self._optimized:
            machine.exchange(self._optimized.pop())
        elif self._optimized is None and (cost := machine.images[1].seconds_to_optimize):
            has_spare_core = min(self.host.threads or cores(), cores()) > 1
            if self._seconds_in_code > _OPTIMIZING_PATIENCE * (min(cost, _SHORT_RUN) if has_spare_core else cost):
                self._optimized = images.optimized_beside(self.project.sources)

    def call(self, method: str) -> None:
        """As a step, but it is not counted."""
        action = self._action(method)

        def once(machine: Machine) -> None:
            with self.timed("derive"):
                self._take(machine, action)

        self.do(once)

    def validate(self, names: Sequence[str], lines: Sequence[str], steps: int, method: str | None) -> None:
        for name in names:
            parameters.places(self.raw_machine, name)
        for line in lines:
            self.raw_machine.run(partial(self._console.check, line))
        if steps:
            self._action(method)

    def evaluate(self, text: str, as_text: bool = False) -> tuple[list[Any], bool]:

        def run(machine: Machine) -> tuple[list[Any], bool]:
            image, found = self._console.compile(text), []
            with self.timed("eval"):
                found = self._console.run(image, as_text)
            return found, image.values == "several"

        try:
            return self.do(run)
        except BaseException:
            if not self._is_closed and self.is_started:
                self.machine.call("Derivation.discard")
            raise
        finally:
            self._journal.forget()

    @property
    def has_variables(self) -> bool:
        return bool(self._console.compiler.variables)

    def checkpoint(self) -> Checkpoint:
        state = self.machine.snapshot()
        self._journal.start_from(state)
        return Checkpoint(state, self.steps, self.seed, self.params, self._blank)

    def restore(self, checkpoint: Checkpoint) -> None:
        if checkpoint.owner is not self._blank:
            raise ModelError("this checkpoint belongs to another model")
        self.uses += 1
        self._journal.forget()
        self.raw_machine.run(lambda: self.raw_machine.restore(checkpoint.state))
        self.steps, self.seed, self.params = checkpoint.steps, checkpoint.seed, checkpoint.params
        self.has_exited, self.is_started = False, True

    def edit(self, job: Callable[[Machine], object]) -> None:
        """Change the state by other means than a step."""
        self.uses += 1
        self.do(job)
        self._journal.forget()

    def change_surroundings(self, change: Callable[[], object]) -> None:
        """The steps so far would not give the same again afterwards."""
        self._journal.recover()
        self._journal.forget()
        change()

    def current_parameters(self) -> list[parameters.Parameter]:
        machine = self.machine
        if not self.is_started:
            with self.host.silenced():
                machine.run(lambda: self._initialize({}))
                machine.run(machine.finish_classes)
        return machine.run(lambda: parameters.current(machine))

    def start_profile(self) -> None:
        self._is_profiled = True
        self.machine.call("Profile.start")
