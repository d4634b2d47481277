"""Brings a model back to its last good step, without copying the heap before each step.

A model does the same again from the same state. So the journal keeps one earlier copy and the steps taken since,
and after a failure takes those again in silence. It makes a new copy only when the steps have cost far more than
that would, or when one of them has reached outside the model and so cannot be repeated.
"""

from __future__ import annotations

import time
from collections.abc import Callable

from ..compiler.native import layout
from .machine import Exited, Machine, State

_COPY_BYTES_PER_SECOND = 1 << 30
_PATIENCE = 20
_MOST_STEPS = 100_000


class Journal:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.copy: State | None = None
        self.steps: list[Callable[[], object]] = []
        self.seconds = 0.0
        self.is_broken = False

    def forget(self) -> None:
        """The state has changed by other means than a step."""
        self.copy, self.steps, self.is_broken = None, [], False

    def start_from(self, state: State) -> None:
        """`state` is a copy of the present one."""
        self.forget()
        self.copy, self.seconds, self.machine.has_reached_out = state, 0.0, False

    def take(self, step: Callable[[], object]) -> None:
        """Only from inside `Machine.run`."""
        machine = self.machine
        if self.copy is None or machine.has_reached_out or len(self.steps) > _MOST_STEPS or self._is_due():
            self.forget()
            self.start_from(machine.snapshot())
        started, self.is_broken = time.perf_counter(), True
        try:
            step()
        except Exited:
            self.forget()
            raise
        self.is_broken = False
        self.steps.append(step)
        self.seconds += time.perf_counter() - started

    def _is_due(self) -> bool:
        if self.seconds < 1:
            return False
        size = self.machine.used_blocks() * layout.BLOCK_SIZE
        return size < self.machine.memory.max_bytes // 4 and self.seconds > _PATIENCE * size / _COPY_BYTES_PER_SECOND

    def recover(self) -> None:
        """Undo a failed step. It waits for the model's next use, so that the failure itself is reported at once."""
        machine = self.machine

        def replay() -> None:
            if self.is_broken and self.copy:
                with machine.host.silenced():
                    machine.restore(self.copy)
                    for step in self.steps:
                        step()
                self.is_broken = machine.has_reached_out = False

        if self.is_broken and not machine.depth:
            machine.run(replay)
