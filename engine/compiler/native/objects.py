"""Object code for many modules: from the cache, or from LLVM in this process and in others.

llvmlite lets one thread of a process in at a time. So further cores take further processes, which run `llvm.py` as a
program. Whatever such a process fails to do is done here.
"""

from __future__ import annotations

import contextlib
import pickle
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Sequence

from ...stacks import cores
from . import cache, llvm, programs
from .modules import Module

_MOST_PROCESSES = 7
_SECONDS_A_PROCESS = 0.25
"""The work that is worth starting one for."""
SECONDS_A_LINE = {True: 1e-4, False: 1e-5}
"""With and without optimization."""


def _key(module: Module) -> str:
    return cache.digest(llvm.fingerprint(), module.digest)


def is_cached(module: Module) -> bool:
    return cache.has(_key(module))


def _seconds(module: Module) -> float:
    return SECONDS_A_LINE[module.is_optimized] * sum(each.lines for each in module.codes)


def compile_all(
    modules: Sequence[Module], keeps: bool, is_beside: bool, progress: Callable[[int, int], None] | None
) -> list[bytes]:
    """With `is_beside`, a model is running: one other process does it all, when nothing else wants its core."""
    found: list[bytes | None] = [cache.read(_key(each)) if keeps and each.codes else None for each in modules]
    waiting = deque(sorted((i for i, each in enumerate(found) if each is None), key=lambda i: -_seconds(modules[i])))
    lock = threading.Lock()

    def work(compile_text: Callable[[str, bool], bytes]) -> None:
        while True:
            with lock:
                if not waiting:
                    return
                module = modules[index := waiting.popleft()]
            code = compile_text(module.text(), module.is_optimized)
            if keeps and module.codes:
                cache.write(_key(module), code)
            with lock:
                found[index] = code
                if progress:
                    progress(len(found) - found.count(None), len(found))

    worth = int(sum(_seconds(modules[i]) for i in waiting) / _SECONDS_A_PROCESS) - 1
    count = 1 if is_beside else min(cores() - 1, _MOST_PROCESSES, worth)
    others = [threading.Thread(target=_in_process, args=(work, is_beside), daemon=True) for _ in range(count)]
    for each in others:
        each.start()
    try:
        if not is_beside:
            work(llvm.compile_text)
    except BaseException:
        waiting.clear()
        raise
    finally:
        for each in others:
            each.join()
    waiting = deque(i for i, each in enumerate(found) if each is None)
    work(llvm.compile_text)
    return [each for each in found if each is not None]


def _in_process(work: Callable[[Callable[[str, bool], bytes]], None], yields: bool) -> None:
    if not programs.can_start():
        return
    with (
        contextlib.suppress(OSError, EOFError, pickle.UnpicklingError),
        programs.start([llvm.__file__], subprocess.PIPE, yields and cores() > 1) as process,
    ):

        def compile_text(text: str, optimize: bool) -> bytes:
            assert process.stdin and process.stdout
            pickle.dump((text, optimize), process.stdin)
            process.stdin.flush()
            code: bytes = pickle.load(process.stdout)
            return code

        work(compile_text)
