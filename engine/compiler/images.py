"""Compiles the library, models and console lines, each only if the disk cache lacks it.

A run that finds everything cached imports none of the compiler's passes.
"""

from __future__ import annotations

import contextlib
import os
import re
import sys
import threading
import zlib
from collections.abc import Callable, Sequence
from functools import cache as once
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ..errors import CompileError, Diagnostic
from ..garbage import in_bulk
from ..stacks import on_large_stack
from .native import cache, layout, llvm, prebuilt
from .native.image import Effort, Image, Numbering
from .syntax.faults import Fault
from .syntax.source import Source, SourceMap

if TYPE_CHECKING:
    from .native.assembly import Interface
    from .semantics.program.notes import Notes
    from .semantics.program.symbols import Field
    from .semantics.program.units import Library, Unit

T = TypeVar("T")

_ENGINE = Path(__file__).parent.parent
_LIBRARY_EFFORT = Effort.NONE if os.environ.get("PHYTOMER_QUICK_LIBRARY") else Effort.ALL
"""Whoever edits the library can have it built in a quarter of the time, and run slower."""
_CLASS_NAMES = re.compile(r"\n(?:public |abstract )*(?:module|class) +(\w+)")
_lock = threading.RLock()
_built: dict[str, Image] = {}
_interfaces: list[Interface] = []


def _to_stderr(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def on_worker(job: Callable[[], T]) -> T:
    with in_bulk():
        return on_large_stack(job)


def library_files() -> list[Path]:
    """A file of the library lies in the folder of its package, and one of the kernel names its package."""
    return sorted(_ENGINE.glob("*/*/*.xl"), key=lambda path: path.parts[-3:])


@once
def _sources_key() -> str:
    files = [
        *library_files(),
        _ENGINE / "library/absent.txt",
        *sorted((_ENGINE / "compiler").rglob("*.py"), key=lambda path: path.parts),
    ]
    return cache.digest(_LIBRARY_EFFORT.name, llvm.VERSION, *(path.read_bytes() for path in files))


def _library_key() -> str:
    return cache.digest(_sources_key(), __name__, sys.version, llvm.fingerprint())


def prebuilt_key(system: str, part: str) -> str:
    """The parts are the "image", its "symbols", and the "texts" from which its objects were made."""
    return f"{cache.digest(_sources_key(), system)}-{part}"


def _tuned_key(image: Image) -> str:
    return cache.digest(image.key, llvm.fingerprint(), "tuned")


def _prebuilt_library() -> Image | None:
    """Only together with its symbols, since another compilation of the library may number things differently."""
    image: Image | None = prebuilt.read(prebuilt_key(llvm.system(), "image"))
    if image is None or cache.content(prebuilt.FOLDER / f"{prebuilt_key(llvm.system(), 'symbols')}.bin") is None:
        return None
    if tuned := cache.read(_tuned_key(image)):
        image.objects = tuned
    else:
        prebuilt.start_tuning()
    image.key = cache.digest(image.key, _library_key())
    return image


def tune_library() -> None:
    image = prebuilt.read(prebuilt_key(llvm.system(), "image"))
    if image and cache.read(_tuned_key(image)) is None:
        texts = prebuilt.read(prebuilt_key(llvm.system(), "texts"))
        cache.write(_tuned_key(image), [llvm.compile_text(zlib.decompress(text).decode(), how) for text, how in texts])


def library_image(say: Callable[[str], None] = _to_stderr) -> Image:
    """The compiled library. `say` is told how its one-time compile is getting on."""
    key = _library_key()
    with _lock:
        if key not in _built:
            _built[key] = _prebuilt_library() or cache.read(key) or on_worker(lambda: _build_library(say, reuse=True))
        return _built[key]


def assemble_library(
    key: str, progress: Callable[[int, int], None] | None, texts: list[tuple[str, bool]] | None = None
) -> tuple[Image, Interface]:
    from .native.assembly import Interface, assemble
    from .semantics.checker import check_library

    files = library_files()
    sources = [Source(f"{path.parent.name}/{path.name}", path.read_text(encoding="utf-8")) for path in files]
    absent = [
        line.partition("#")[0] for line in (_ENGINE / "library/absent.txt").read_text(encoding="utf-8").splitlines()
    ]
    checked = check_library(
        [*sources, Source("Layout.xl", layout.as_library_source())],
        [*(path.parent.name for path in files), "phytomer.runtime"],
        frozenset(" ".join(absent).split()),
    )
    interface = Interface(checked.unit.library)
    return assemble(checked, key, interface, Numbering(), _LIBRARY_EFFORT, progress, texts=texts), interface


def _build_library(say: Callable[[str], None], reuse: bool) -> Image:
    key = _library_key()
    say("phytomer: compiling the kernels and the library for this computer; this happens once")
    with cache.building(key):
        image: Image | None = cache.read(key) if reuse else None
        if image:
            return image

        def progress(done: int, total: int) -> None:
            if done % 8 == 0:
                say(f"phytomer: compiled {done} of {total} parts")

        image, interface = assemble_library(key, progress)
        _interfaces[:] = [interface]
        cache.write(f"{key}-symbols", interface)
        cache.write(key, image)
    return image


def _interface() -> Interface:
    with _lock:
        if not _interfaces:
            key = _library_key()
            if library_image().key != key:
                _interfaces.append(prebuilt.read(prebuilt_key(llvm.system(), "symbols")))
            elif found := cache.read(f"{key}-symbols"):
                _interfaces[:] = [found]
            else:
                _build_library(_to_stderr, reuse=False)
        return _interfaces[0]


def library_symbols() -> Library:
    library_image()
    return _interface().symbols


def _cached(key: str, build: Callable[[], Image], is_beside: bool = False) -> Image:
    image: Image | None = cache.read(key)
    if image is None:
        image = on_large_stack(build) if is_beside else on_worker(build)
        cache.write(key, image)
    return image


def _ledger_key(library: Image, sources: Sequence[Source]) -> str | None:
    """Edits leave it the same. Many projects are one Model.rgg, so the names of their classes tell them apart."""
    if os.environ.get("PHYTOMER_COMPILE") == "whole" or any(each.is_traced for each in sources):
        return None
    rows = ((each.name, str(each.is_from_groimp), *_CLASS_NAMES.findall(each.text)) for each in sources)
    return cache.digest(library.key, "ledger", *(part for row in rows for part in row))


def model_image(sources: Sequence[Source], effort: Effort = Effort.HOTTEST, is_beside: bool = False) -> Image:
    """Both efforts give the same numbering and the same results, so a running model can change between them."""
    library = library_image()
    parts = ((each.name, each.text, f"{each.is_from_groimp} {each.is_traced}") for each in sources)
    key = cache.digest(library.key, *(part for row in parts for part in row))

    def build() -> Image:
        from .native.assembly import assemble
        from .semantics.checker import check_model
        from .semantics.edits import ledger_of

        ledger_key = _ledger_key(library, sources)
        try:
            checked = check_model(_interface().symbols, sources, cache.read(ledger_key) if ledger_key else None)
            image = assemble(checked, key, _interface(), library.numbering, effort, is_beside=is_beside)
        except Fault as fault:
            raise CompileError.of([SourceMap(sources).diagnose(fault.pos, fault.message, fault.hint)]) from None
        if ledger_key and image.is_large:
            cache.write(ledger_key, ledger_of(checked.unit))
        return image

    return _cached(
        f"{key}-optimized" if effort is Effort.ALL or cache.has(f"{key}-optimized") else key, build, is_beside
    )


def optimized_beside(sources: Sequence[Source]) -> list[Image]:
    """A list that gets the model's fully optimized image once that is ready. A failure only costs speed."""
    ready: list[Image] = []

    def work() -> None:
        with contextlib.suppress(Exception):
            ready.append(model_image(sources, Effort.ALL, is_beside=True))

    threading.Thread(target=work, name="phytomer-optimizer", daemon=True).start()
    return ready


def diagnose(sources: Sequence[Source], notes: Notes | None = None, only: int | None = None) -> Sequence[Diagnostic]:
    """Everything that is wrong or unsupported in a model. It makes no code. The options are for an editor."""
    from .semantics.checker import check_code, check_model

    library_image()
    try:
        if notes:
            return on_worker(lambda: check_code(_interface().symbols, sources, notes, only)[1])
        return on_worker(lambda: check_model(_interface().symbols, sources).warnings)
    except CompileError as error:
        return error.diagnostics


class Console:
    """Compiles lines against one live model. Each line is a unit that goes on from the one before."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = sources
        self.model: Unit | None = None
        self.variables: dict[str, Field] = {}

    def line_image(self, text: str, after: Image) -> Image:
        key = cache.digest(after.key, text)

        def build() -> Image:
            from .native.assembly import assemble
            from .semantics.checker import check_console, declare_model

            self.model = self.model or declare_model(_interface().symbols, SourceMap(self.sources))
            return assemble(
                check_console(self.model, text, len(after.numbering.classes), self.variables),
                key,
                _interface(),
                after.numbering,
                Effort.HOTTEST,
            )

        # A line with `=` may declare a variable, which later lines know only if it is really checked.
        return on_worker(build) if "=" in text.replace("==", "") or self.variables else _cached(key, build)
