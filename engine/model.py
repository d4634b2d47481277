"""The one object that users hold: a compiled model and its current state."""

from __future__ import annotations

import json
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from . import compiler, inspection
from .formats.project import Project
from .inspection import Organ, Table
from .native.image import Effort
from .runtime import memory, parameters
from .runtime.console import Console
from .runtime.host.calls import Host
from .runtime.journal import Journal
from .runtime.machine import Exited, Machine, State
from .runtime.parameters import Parameter
from .syntax.diagnostics import Diagnostic, FileError, Inconsistent, LimitError, ModelError, closest
from .syntax.source import SourceMap

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .geometry.scene import Scene

T = TypeVar("T")
DEFAULT_SEED = 1
_OPTIMIZING_PATIENCE = 2
PICTURE_SUFFIXES = (".png", ".jpg", ".blend", ".glb", ".obj")
GRAPH_SUFFIXES = (".mtg", ".opf", ".graphml", ".xml", ".csv")
Writer = Callable[[str], object]


class Checkpoint(NamedTuple):
    state: State
    steps: int
    seed: int
    params: Mapping[str, Any]
    owner: object

    @property
    def nbytes(self) -> int:
        return self.state.nbytes


class Model:
    """A failed or stopped step leaves the model as it was before that step."""

    def __init__(
        self,
        project: Project,
        *,
        seed: int | None = None,
        params: Mapping[str, Any] | None = None,
        write: Writer | None = None,
        warn: Writer | None = None,
        max_memory: int | str | None = None,
        max_seconds: float | None = None,
        allowed: Sequence[str | os.PathLike[str]] = (),
        arguments: Sequence[str] = (),
        start: bool = True,
    ) -> None:
        started = time.perf_counter()
        self.project = project
        self.seed = DEFAULT_SEED if seed is None else int(seed)
        self.params: Mapping[str, Any] = dict(params or {})
        self.max_seconds = max_seconds
        """The longest that any one call may take."""
        self.steps = 0
        self.has_exited = False
        """Whether the model has ended its run with `System.exit(0)`."""
        folders = [*filter(None, [project.folder]), Path.cwd(), *map(Path, allowed)]
        self.host = Host(project, list(arguments), [each.absolute() for each in folders])
        self.host.write, self.host.warn = write or self.host.write, warn or self.host.warn
        library = compiler.library_image()
        self._image = compiler.model_image(project.sources)
        limit = memory.parse_size(max_memory) if max_memory else memory.default_limit()
        machine = self._machine = Machine(library, self.host, SourceMap(project.sources), limit)
        machine.load(self._image)
        machine.lasting = self._image
        machine.run(lambda: machine.start(library))
        self._blank = machine.snapshot()
        self._journal = Journal(machine)
        self._console = Console(machine, project.sources)
        self.is_started = self._is_closed = self._is_profiled = False
        self.seconds = {"compile": time.perf_counter() - started, "derive": 0.0, "scene": 0.0}
        if start:
            self.reset()

    def __repr__(self) -> str:
        return f"<Model {self.project.name!r} after {self.steps} steps>"

    def __enter__(self) -> Model:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the files that the model has open. Its memory goes with the last reference to it."""
        self._is_closed = True
        self._journal.forget()
        for state in self.host.states.values():
            getattr(state, "close", lambda: None)()

    @property
    def machine(self) -> Machine:
        if self._is_closed:
            raise ModelError("the model is closed")
        self._journal.recover()
        return self._machine

    @property
    def warnings(self) -> Sequence[Diagnostic]:
        return self._image.warnings

    # Running

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        started, timer = time.perf_counter(), None
        if self.max_seconds is not None:
            error = LimitError("the run has reached its time limit; raise --max-seconds (max_seconds in Python)")
            timer = threading.Timer(self.max_seconds, self._machine.stop, [error])
            timer.daemon = True
            timer.start()
        try:
            yield
        except Exited:
            self.has_exited = True
            self._machine.invoke("RGG.settle")
        finally:
            if timer:
                timer.cancel()
            self.seconds[phase] = self.seconds.get(phase, 0.0) + time.perf_counter() - started

    def _initialize(self, given: Mapping[int, Any]) -> None:
        machine = self._machine
        machine.restore(self._blank)
        parameters.hand_over(machine, given)
        self._apply_seed()
        if self._is_profiled:
            machine.invoke("Profile.start")
        machine.invoke("RGG.plant")
        machine.start(self._image)

    def _apply_seed(self) -> None:
        """The generator takes a Java long, so a larger seed wraps around."""
        self._machine.invoke("Chance.setSeed", (self.seed + 2**63) % 2**64 - 2**63)

    def reset(self, *, seed: int | None = None, params: Mapping[str, Any] | None = None) -> Model:
        """Start again from `init()`. The seed and the parameters stay, unless they are given."""
        machine = self._machine
        given = parameters.resolve(machine, self.params if params is None else params)
        self.seed, self.params = (
            self.seed if seed is None else int(seed),
            self.params if params is None else dict(params),
        )

        def begin() -> None:
            self._journal.forget()
            self.steps, self.has_exited, self.is_started = 0, False, False
            with self._timed("derive"):
                self._initialize(given)
                machine.invoke("RGG.begin", self._instance(self._image.main))
            self.is_started = True

        machine.run(begin)
        return self

    def _instance(self, owner: str) -> int:
        return int(self._machine.static(f"{owner}.INSTANCE")[0]) if owner else 0

    def _run(self, job: Callable[[Machine], T]) -> T:
        machine = self.machine
        if not self.is_started:
            raise ModelError("the model has not started: call reset()")
        return machine.run(lambda: job(machine))

    @property
    def methods(self) -> list[str]:
        """The public methods that a step can call, with the default first."""
        return sorted(
            (name for name, (_, _, is_public) in self._image.actions.items() if is_public),
            key=lambda name: name != "run",
        )

    @property
    def has_action(self) -> bool:
        """Whether there is any method for a step to call. A measured plant has none."""
        return "run" in self._image.actions or bool(self.methods)

    def _action(self, name: str | None) -> Callable[[], object]:
        actions, machine = self._image.actions, self._machine
        if not name:
            own = [each for each in self.methods if actions[each][1] == self._image.main]
            choices = ["run"] if "run" in actions else own or self.methods
            if len(choices) != 1:
                problem = f"several public methods and no run(); choose with --method: {', '.join(choices)}"
                raise ModelError(
                    f"the model has {problem if choices else 'no public method to call; run it with --steps 0'}",
                    self.project.name,
                )
            name = choices[0]
        if name not in actions:
            hint = closest(name, actions) or f"its public ones are {', '.join(self.methods) or 'none'}"
            raise ModelError(f"the model has no method {name}() without parameters; {hint}", self.project.name)
        key, owner, _ = actions[name]
        return lambda: machine.invoke("RGG.perform", machine.address(key), self._instance(owner))

    def step(self, n: int = 1, method: str | None = None) -> Model:
        """Call a method `n` times, and derive after each. It is `method`, else `run`, else the only public one."""
        if n < 0:
            raise ValueError(f"a model cannot take {n} steps")
        action = self._action(method) if n else None

        def repeat(machine: Machine) -> None:
            with self._timed("derive"):
                for _ in range(0 if self.has_exited else n):
                    if machine.stop_error:
                        raise machine.stop_error
                    assert action
                    self._optimize_when_due(machine)
                    self._journal.take(action)
                    self.steps += 1
                    if self.has_stopped:
                        break

        self._run(repeat)
        return self

    @property
    def has_stopped(self) -> bool:
        """Whether the last step called `stop()`."""
        return bool(self._machine.memory[self._machine.numbering.statics["de.grogra.rgg.RGG.isStopped"].place] & 1)

    def _optimize_when_due(self, machine: Machine) -> None:
        """A large model starts with only its hottest code optimized. The rest follows once the run has cost more."""
        if 0 < _OPTIMIZING_PATIENCE * machine.images[1].seconds_to_optimize < self._journal.total_seconds:
            started = time.perf_counter()
            machine.exchange(compiler.model_image(self.project.sources, Effort.ALL))
            self.seconds["compile"] += time.perf_counter() - started
            self.seconds["derive"] -= time.perf_counter() - started

    def call(self, method: str, *arguments: bool | float | str) -> Any:
        """Call a method of the model, derive, and return its value. This does not count as a step."""
        if not all(part.isidentifier() for part in method.split(".")):
            raise ModelError(f"'{method}' is not the name of a method")
        if arguments or method not in self.methods:
            return self.eval(f"{method}({', '.join(json.dumps(each) for each in arguments)})")
        action = self._action(method)

        def once(machine: Machine) -> None:
            with self._timed("derive"):
                self._journal.take(action)

        return self._run(once)

    def validate(self, names: Sequence[str], lines: Sequence[str], steps: int, method: str | None) -> None:
        """Raise now what a run with these parameters, lines of XL and steps would be refused with."""
        for name in names:
            parameters.places(self._machine, name)
        for line in lines:
            self._machine.run(partial(self._console.compile, line))
        if steps:
            self._action(method)

    def stop(self) -> None:
        """Make the call that another thread is in fail with `Stopped`."""
        self._machine.stop()

    def evaluate(self, text: str, as_text: bool = False) -> tuple[list[Any], bool]:
        """All values of a line of XL, and whether it is a generator."""

        def run(machine: Machine) -> tuple[list[Any], bool]:
            image, found = self._console.compile(text), []
            with self._timed("eval"):
                found = self._console.run(image, as_text)
            return found, image.values == "several"

        try:
            return self._run(run)
        except BaseException:
            if not self._is_closed and self.is_started:
                self.machine.call("Derivation.discard")
            raise
        finally:
            self._journal.forget()

    def eval(self, text: str) -> Any:
        """The value of an expression, or of the last of several statements. A generator gives a list."""
        found, several = self.evaluate(text)
        return found if several else next(iter(found), None)

    def apply(self, rules: str) -> None:
        """Apply rules once, in parallel."""
        self.evaluate(f"[{rules.rstrip().removesuffix(';')};\n]")

    # The state

    def checkpoint(self) -> Checkpoint:
        state = self.machine.snapshot()
        self._journal.start_from(state)
        return Checkpoint(state, self.steps, self.seed, self.params, self._blank)

    def restore(self, checkpoint: Checkpoint) -> None:
        if checkpoint.owner is not self._blank:
            raise ModelError("this checkpoint belongs to another model")
        self._journal.forget()
        self._machine.run(lambda: self._machine.restore(checkpoint.state))
        self.steps, self.seed, self.params = checkpoint.steps, checkpoint.seed, checkpoint.params
        self.has_exited, self.is_started = False, True

    def to_bytes(self) -> bytes:
        """The contents of a .phy file."""
        from .formats import phy

        return self._run(lambda machine: phy.write(phy.Run(self.project, self.seed, self.params, self.steps), machine))

    @classmethod
    def from_bytes(cls, data: bytes, name: str = "the saved run", folder: Path | None = None, **options: Any) -> Model:
        """A saved run, which goes on without `init()`. A seed or parameters given here apply from now on."""
        from .formats import phy

        seed, params = options.pop("seed", None), options.pop("params", None)
        saved = phy.Archive(data, name, folder)
        model = cls(saved.run.project, seed=saved.run.seed, params=saved.run.params, **{**options, "start": False})

        def fill() -> None:
            saved.restore(model._machine)
            model.steps, model.is_started = saved.run.steps, True
            if seed is not None:
                model.seed = int(seed)
                model._apply_seed()
            parameters.overwrite(model._machine, params or {})
            model.params = {**model.params, **(params or {})}

        model._machine.run(fill)
        return model

    def save(self, path: str | os.PathLike[str], scale: str | None = None) -> None:
        """Write a picture, a mesh, a graph, a table or the whole run, by the file's extension."""
        target = Path(path)
        check_output(target)
        suffix = target.suffix.lower()
        if suffix in PICTURE_SUFFIXES:
            from ..addon.save import save

            save(self, target, scale and inspection.scale_named(self.machine, scale))
        elif suffix in GRAPH_SUFFIXES:
            from .formats import export_graph

            export_graph(self, target)
        else:
            from .formats.storage import replacing

            data = self.to_bytes()
            with replacing(target) as scratch:
                scratch.write_bytes(data)

    # Questions

    @property
    def parameters(self) -> list[Parameter]:
        """What `params` can set, with the values of now."""
        machine = self.machine
        if not self.is_started:
            with self.host.silenced():
                machine.run(lambda: self._initialize({}))
                machine.run(machine.finish_classes)
        return machine.run(lambda: parameters.current(machine))

    @property
    def modules(self) -> list[str]:
        """The model's own types of nodes."""
        return [
            each.simple_name
            for each in inspection.node_classes(self._machine)
            if each.name.startswith("model.") and each.simple_name
        ]

    @property
    def scales(self) -> list[str]:
        """Coarsest first."""
        return inspection.scale_names(self.machine)

    @property
    def node_count(self) -> int:
        """With the root. Another thread may read it while the model runs."""
        machine = self._machine if self._machine.depth else self.machine
        return int(machine.static("de.grogra.graph.impl.Extents.nodes")[0])

    @property
    def edge_count(self) -> int:
        return int(self.machine.call("Inspector.edgeCount"))

    def count(self, pattern: str) -> int:
        """The number of nodes of a type, or of the matches of any pattern."""
        if not pattern.isidentifier() or pattern in ("int", "long", "float", "double", "boolean", "String"):
            return int(self.eval(f"count((* {pattern} *))"))
        return int(self.machine.call("Inspector.count", inspection.find_class(self._machine, pattern).number))

    def table(self, type: str, within: str | None = None) -> Table:
        """The nodes of a type: their ids and each field of a number or text type.

        `within` names a scale or a coarser type, and adds a column of that name with the id of each row's owner, or
        -1. The column of ids is `id`, or `node_id` where the module has a field named `id`.
        """
        return self._run(lambda machine: inspection.table(machine, type, within))

    def nodes(self) -> Table:
        """The `id` and `type` of every node, those of the type graph too."""
        return self._run(inspection.nodes)

    def edges(self) -> Table:
        """The `source` and `target` ids and the type `bits` of every edge."""
        return self._run(inspection.edges)

    def inspect(self, node: int) -> Organ:
        return self._run(lambda machine: inspection.inspect(machine, int(node)))

    def set_field(self, node: int, name: str, value: Any) -> None:
        self._run(lambda machine: inspection.set_field(machine, int(node), name, value))
        self._journal.forget()

    def prune(self, node: int) -> None:
        """Remove a node with all that grows from it."""
        self._run(lambda machine: machine.invoke("Inspector.prune", inspection.find_node(machine, int(node))))
        self._journal.forget()

    def set_obstacle(
        self, name: str, vertices: ArrayLike | None, triangles: ArrayLike = (), reflectance: float = 0.0
    ) -> None:
        """Hand the model a mesh that casts shade and that shoots can feel. Without vertices, take it away."""
        from .runtime.host.light import set_obstacle

        self._journal.recover()
        self._journal.forget()
        set_obstacle(self.host, name, vertices, triangles, reflectance)

    def verify(self) -> None:
        """Raise `Inconsistent` if the graph contradicts its type graph. The error names the rule behind each fault."""
        faults = [each.split(" ", 1) for each in self.machine.call("Consistency.faults")]
        if faults:
            places = self._machine.places
            raise Inconsistent.of(
                [places.diagnose(int(site), text, "by this rule" * (site != "0")) for site, text in faults]
            )

    def start_profile(self) -> None:
        """Count the matches and the time of each rule from now on."""
        self._is_profiled = True
        self.machine.call("Profile.start")

    def profile(self) -> str:
        """What was counted since `start_profile` or the last reset, as a table with the slowest rule first."""
        return inspection.profile(self.machine)

    def scene(self, scale: str | None = None) -> Scene:
        from .geometry.build import build_scene

        started = time.perf_counter()
        try:
            return build_scene(self, scale)
        finally:
            self.seconds["scene"] += time.perf_counter() - started


def check_output(path: Path) -> None:
    """Refuse a file that could not be written, before the work that would go into it."""
    known = (*PICTURE_SUFFIXES, *GRAPH_SUFFIXES, ".phy")
    if path.suffix.lower() not in known:
        raise FileError(f"the extension '{path.suffix}' is not one that can be written: {' '.join(known)}", str(path))
    if path.is_dir():
        raise FileError("this is a folder", str(path))
