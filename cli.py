"""The command line. stdout holds what the model prints and the values asked for; all else goes to stderr."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import os
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .engine.syntax.diagnostics import LimitError, ModelError

if TYPE_CHECKING:
    from .engine.model import Model

_QUIET_SECONDS = 2.0
_INTERRUPTED = 130


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, found '{text}'")
    return int(text)


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < 1e9:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number of seconds above 0, found '{text}'")


def _size(text: str) -> int:
    from .engine.runtime.memory import parse_size

    try:
        return parse_size(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, found '{text}'")
    return name.strip(), value


def _output(text: str) -> Path:
    from .engine.model import check_output

    try:
        check_output(Path(text))
    except ModelError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return Path(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="phytomer", description="Grows plants from XL rules.")
    commands = parser.add_subparsers(dest="command", required=True)
    running = argparse.ArgumentParser(add_help=False)
    add = running.add_argument
    add(
        "model", metavar="MODEL", help="an .rgg file, a project (folder, .gs, .gsz), a saved run (.phy) or a graph file"
    )
    add("--steps", type=_count, metavar="N", help="how often to call the method (default 1)")
    add("--method", metavar="NAME", help="default: run, else the only public method")
    add("--eval", action="append", default=[], metavar="EXPR", help="an expression to evaluate at the end")
    add("--max-memory", type=_size, metavar="4G", help="default: three quarters of the computer's")
    add("--max-seconds", type=_seconds, metavar="S", help="default: no limit")
    add(
        "--allow",
        action="append",
        default=[],
        metavar="FOLDER",
        help="a further folder that the model may read and write",
    )

    add = commands.add_parser(
        "run", parents=[running], help="run a model", epilog="Arguments after -- go to the model."
    ).add_argument
    add("--seed", type=int, metavar="S")
    add(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="replace the initial value of a constant or field",
    )
    add("--stats", type=Path, metavar="FILE", help="write counts and times as JSON")
    add(
        "-o",
        "--output",
        type=_output,
        action="append",
        default=[],
        metavar="FILE",
        help=".png .jpg .blend .glb .obj .mtg .opf .graphml .xml .csv .phy",
    )
    add("--scale", metavar="NAME", help="draw only this scale")
    add("--verify", action="store_true", help="check the graph against its type graph after each step")
    add("--profile", action="store_true", help="show the matches and the time of each rule")

    commands.add_parser("check", help="list all that is wrong or unsupported").add_argument(
        "models", nargs="+", metavar="MODEL"
    )

    add = commands.add_parser("convert", help="turn one kind of file into another").add_argument
    add("source", metavar="IN")
    add("target", type=_output, metavar="OUT")

    add = commands.add_parser("sweep", parents=[running], help="run a model for many parameters and seeds").add_argument
    add("--set", type=_setting, action="append", default=[], metavar="NAME=A,B,C", help="the values of one parameter")
    add("--params", type=Path, metavar="CSV", help="a table with one set of parameters a row")
    add("--seeds", type=_count, default=1, metavar="K", help="run with the seeds 1 to K")
    add("-o", "--output", type=Path, required=True, metavar="TABLE", help=".csv or .parquet")
    add("--workers", type=_count, metavar="N", help="default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="a running Dask scheduler")
    return parser


def _say(text: str) -> None:
    sys.stdout.flush()
    print(text, file=sys.stderr, flush=True)


class _Progress:
    """A line on stderr, once a run has taken a while. On a terminal it is rewritten in place."""

    def __init__(self) -> None:
        self.due = time.monotonic() + _QUIET_SECONDS
        self.in_place = sys.stderr.isatty()
        self.is_shown = False

    def show(self, text: str) -> None:
        if time.monotonic() >= self.due:
            self.due = time.monotonic() + (0.2 if self.in_place else 5)
            print(
                f"\r\x1b[K{text}" if self.in_place else text,
                end="" if self.in_place else "\n",
                file=sys.stderr,
                flush=True,
            )
            self.is_shown = self.in_place

    def clear(self) -> None:
        if self.is_shown:
            self.is_shown = False
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def write(self, text: str) -> None:
        self.clear()
        sys.stdout.write(text)


@contextlib.contextmanager
def _progress() -> Iterator[_Progress]:
    progress = _Progress()
    try:
        yield progress
    finally:
        progress.clear()


def _limits(options: argparse.Namespace) -> dict[str, Any]:
    return {
        "max_memory": options.max_memory,
        "max_seconds": options.max_seconds,
        "allowed": options.allow,
        "arguments": options.arguments,
    }


def _run(options: argparse.Namespace) -> int:
    from .engine.inspection import scale_named
    from .engine.opening import load

    with (
        _progress() as progress,
        load(
            options.model, options.seed, dict(options.set), output=progress.write, start=False, **_limits(options)
        ) as model,
    ):
        try:
            _grow(model, options, progress)
        except LimitError as error:
            if not (model.is_started and options.output):
                raise
            _say(f"{error}\nphytomer: writing the last good step, number {model.steps}")
            for path in options.output:
                model.save(path, options.scale)
            return 1
        for text in options.eval:
            for line in model.evaluate(text, as_text=True)[0]:
                progress.write(f"{line}\n")
        if options.profile:
            _say(model.profile())
        if options.scale:
            scale_named(model.machine, options.scale)  # refuses an unknown one, also where nothing is drawn
        if options.stats:
            _write_stats(model, options.stats, options.scale)
        for path in options.output:
            progress.clear()
            model.save(path, options.scale)
    return 0


def _grow(model: Model, options: argparse.Namespace, progress: _Progress) -> None:
    only_looks = options.steps is None and options.method is None and not model.has_action
    steps = 0 if only_looks else 1 if options.steps is None else options.steps
    end, deadline = model.steps + steps, time.monotonic() + (options.max_seconds or 0)
    model.machine.tick = lambda: progress.show(
        f"phytomer: step {min(model.steps + 1, end)} of {end}, {model.node_count:,} nodes"
    )
    if options.profile:
        model.start_profile()
    if not model.is_started:
        model.reset()
    for stretch in [0, *[1] * steps] if options.verify else [steps]:
        if options.max_seconds:
            model.max_seconds = max(deadline - time.monotonic(), 0.001)
        model.step(stretch, options.method)
        if options.verify:
            model.verify()
        if model.has_stopped:
            break
    model.machine.tick = None


def _write_stats(model: Model, path: Path, scale: str | None) -> None:
    from .engine.formats.storage import write_text

    scene = model.scene(scale)
    counts = {
        "nodes": model.node_count,
        "edges": model.edge_count,
        "shapes": int(scene.shape_count),
        "stored_shapes": int(scene.stored_count),
    }
    seconds = {phase: model.seconds[phase] for phase in ("compile", "derive", "scene")}
    write_text(path, json.dumps({**counts, "seconds": seconds}, indent=2) + "\n")


def _check(options: argparse.Namespace) -> int:
    from .engine.opening import check

    failed = False
    for path in options.models:
        try:
            findings = check(path)
        except ModelError as error:
            _say(str(error))
            failed = True
            continue
        errors = sum(not each.is_warning for each in findings)
        _say("".join(f"{each}\n" for each in findings) + f"{path}: {errors} errors, {len(findings) - errors} warnings")
        failed |= errors > 0
    return int(failed)


def _convert(options: argparse.Namespace) -> int:
    from .engine.opening import load

    with load(options.source) as model:
        model.save(options.target)
    return 0


def _sweep(options: argparse.Namespace) -> int:
    from .engine.sweep import sweep

    if options.params and options.set:
        raise SystemExit(_usage("give the parameters either by --set or by --params"))
    with _progress() as progress:
        rows = sweep(
            options.model,
            steps=1 if options.steps is None else options.steps,
            params=options.params
            or {name: [each.strip() for each in values.split(",")] for name, values in options.set},
            seeds=options.seeds,
            evals=options.eval,
            output=options.output,
            method=options.method,
            workers=options.workers,
            scheduler=options.scheduler,
            progress=lambda done, total: progress.show(f"phytomer: {done} of {total} runs"),
            **_limits(options),
        )
    if failures := sum(bool(row["error"]) for row in rows):
        _say(f"phytomer: {failures} of {len(rows)} runs failed; the column 'error' says why")
    return 0


def _usage(message: str) -> int:
    _say(f"phytomer: error: {message}")
    return 2


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    own = words.index("--") if "--" in words else len(words)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        options = _parser().parse_args(_joined(words[:own]))
        options.arguments = words[own + 1 :]
        status = {"run": _run, "check": _check, "convert": _convert, "sweep": _sweep}[options.command](options)
        sys.stdout.flush()
        return status
    except ModelError as error:
        _say(str(error))
    except KeyboardInterrupt:
        _say("phytomer: interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        _say("phytomer: the computer is out of memory")
    except OSError as error:
        _say(f"{error.filename or 'phytomer'}: {error.strerror or error}")
    return 1


def _joined(words: list[str]) -> list[str]:
    """An expression may begin with a minus, which argparse would take for an option."""
    found: list[str] = []
    for word in words:
        if found and found[-1] == "--eval":
            found[-1] = f"--eval={word}"
        else:
            found.append(word)
    return found
