"""How a plant's actions are run: each is a job on the plant's session.

By default a job is awaited and its faults are raised. With `wait=False` it runs in the background, and the timer
(handlers.py) shows its result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..engine.errors import ModelError
from . import settings, storing
from .drawing.belongings import is_foreign
from .drawing.exports.snapshots import render_waiting
from .live.session import SESSIONS, Session
from .mirror import clear_errors, finish
from .plants import join_copies

if TYPE_CHECKING:
    from ..engine.model.model import Model


class Jobs:
    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

    @property
    def session(self) -> Session:
        if not self.is_live:
            join_copies()
        if not self.is_live:
            SESSIONS[self.id_data.session_uid] = Session(self.uid)
        return SESSIONS[self.id_data.session_uid]

    @property
    def is_live(self) -> bool:
        """Whether its model has been run since the file was opened."""
        return self.id_data.session_uid in SESSIONS

    @property
    def is_busy(self) -> bool:
        return self.is_live and self.session.job is not None

    @property
    def model(self) -> Model:
        """The plant's Model, for `table`, `eval` and the rest. After changing it, call `phytomer.show(model)`."""
        self.wait()
        model: Model = self._do("Loading", self.session.lend, True, looks=True)
        return model

    def take_in(self) -> None:
        """Enter into the recipe what a script has done to `model`. Every action does this first."""
        history = self.session.history
        if history.is_touched and not history.guests:
            self._look(lambda _: None)

    def _look(self, question: Callable[[Model], Any], step: int | None = None) -> Any:
        self.wait()
        session = self.session
        return self._do("Looking", lambda: session.look(question, step), True, looks=True)

    def _do(self, label: str, work: Callable[[], Any], wait: bool, *, looks: bool = False, **changes: Any) -> Any:
        """A job that only `looks` leaves the objects and the listed errors alone. `changes` go into its order."""
        if not looks:
            self._check_own()
        session = self.session
        session.halt()
        if session.fresh:
            finish(self)
        storing.upgrade(self)
        join_copies()
        if not looks:
            clear_errors(self)
            session.failed = None
        order = replace(settings.order_of(self), stored=storing.hand_over(self, session), **changes)
        job = session.launch(label, order, work, show=not looks)
        job.settings = None if looks else settings.signature(self)
        return self.wait() if wait else None

    def _check_own(self) -> None:
        if is_foreign(self.id_data):
            raise ModelError(f"'{self.id_data.name}' is linked from another file; append it, or make it local")

    def wait(self) -> Any:
        """Wait for the job in progress, show what came of it, and raise its fault if it had one."""
        job = self.session.job if self.is_live else None
        if job is None:
            return None
        try:
            while job.thread.is_alive():
                job.thread.join(0.05)
                render_waiting()
        except KeyboardInterrupt:
            self.session.halt()
            raise
        if error := finish(self):
            raise error
        return job.result

    def stop(self) -> None:
        """End the job in progress. The plant stays at its last whole step."""
        if self.is_live:
            self.session.stop()
