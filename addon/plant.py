"""Growing and editing a plant. With its outputs this is `collection.phytomer`, for operators and scripts alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from ..engine.errors import LimitError, ModelError
from ..engine.scene.extent import first_hit
from ..engine.scene.instancing.layout import MOST_INSTANCES
from . import folders, parameters, settings, storing
from .drawing.belongings import remove_collection
from .drawing.objects import plant_objects
from .explaining import Rules
from .live.recipe import Edit, from_text
from .mirror import clear_errors, show_organ
from .outputs import Outputs


class Plant(Outputs):
    """The actions; properties.py adds the settings."""

    @property
    def outdated(self) -> bool:
        """Whether it is baked, and has changed since."""
        return settings.is_outdated(self)

    @property
    def edits(self) -> tuple[Edit, ...]:
        """The hand edits, in the order of making."""
        recipe = settings.recipe_of(self)
        return recipe.edits if recipe else ()

    @property
    def rules(self) -> Rules:
        """Its next step rule by rule, and the rule behind an organ."""
        return Rules(self)

    def _start(self, work: Callable[[], Any], wait: bool) -> None:
        """A job that reads the source and the data anew."""
        self._check_own()
        storing.upgrade(self)
        try:
            recipe = settings.recipe_of(self)
        except ModelError:
            recipe, self.recipe, self.revision = None, "", ""
        self.edition = uuid4().hex
        has_source = self.source != "STORED" and bool(self.text if self.source == "TEXT" else self.filepath)
        self._do(
            "Compiling", work, wait, wanted=settings.asked_origin(self, recipe.origin if recipe else None, has_source)
        )

    def reset(self, *, wait: bool = True) -> None:
        """Compile the source and start again, with the present seed and parameters, and without hand edits."""
        session = self.session
        self._start(lambda: session.regrow((), edits=False), wait)

    def regrow(self, steps: int | None = None, *, wait: bool = True, **values: Any) -> None:
        """Start again and grow as far as before, or by `steps`. Keywords set parameters: `regrow(ANGLE=40)`."""
        if values and not parameters.defaults(self.id_data):
            self.reset()
        parameters.assign(self.id_data, values)
        session = self.session
        self._start(lambda: session.regrow(None if steps is None else session.moves(steps)), wait)

    def take_fit(self, path: str | Path) -> None:
        """Set the parameters to those in the JSON file of a fit."""
        self._check_own()
        parameters.assign(self.id_data, parameters.fitted(self.id_data, Path(path)))

    def resume(self, *, wait: bool = True) -> None:
        """Run the model from where it was saved. The plant changes only where its settings have."""
        storing.upgrade(self)
        is_shown = self.drawn == settings.look_of(self) and "" in plant_objects(self.id_data)
        if is_shown and not settings.wanted_origin(self):
            session = self.session
            self._do("Loading", lambda: session.look(lambda _: None), wait, looks=True)
        else:
            self.redraw(wait=wait)

    def step(self, count: int = 1, method: str = "", *, wait: bool = True) -> None:
        """Call a public method of the model `count` times, and derive after each."""
        session = self.session
        self._do("Growing", lambda: session.grow(count, method), wait)

    def go_to(self, step: int, *, wait: bool = True, is_asked: bool = True) -> None:
        """Return to an earlier step, or grow on to a later one. The timeline goes there without `is_asked`."""
        session = self.session
        self._do("Growing", lambda: session.go_to(max(step, 0), is_asked), wait)

    def redraw(self, *, wait: bool = True) -> None:
        """Show the plant again, with its present settings. A bake gets the new look only if its growth stays."""
        storing.upgrade(self)
        session, recipe, last = self.session, settings.recipe_of(self), self.baked_steps
        is_same = self.baked and self.animate and recipe and self.baked_shape == recipe.shape(last)
        is_due = self.drawn != settings.look_of(self) or "" not in plant_objects(self.id_data)
        if is_same and recipe and is_due and not (self.terrain or settings.wanted_origin(self)):
            known = all(session.history.knows(recipe.key(step)) for step in range(last + 1))
            if known or all(storing.is_repeatable(row) for row in self.stored if row.stamp == recipe.origin.stamp):
                return self.bake(last, wait=wait)
        self._do("Drawing", session.follow, wait, **({"is_baked": False} if self.terrain else {}))

    def bake(self, steps: int | None = None, *, wait: bool = True) -> None:
        """Store the growth up to a step (by default all that was run) as an animation that needs no add-on."""
        self._check_own()
        session, was_timed = self.session, settings.clock_of(self) is not None
        self.animate = True
        self._do("Baking", lambda: session.bake(steps), wait, moves_playhead=not was_timed)

    def free_bake(self, *, wait: bool = True) -> None:
        """Keep only the present step in the objects."""
        self._do("Drawing", self.session.follow, wait, is_baked=False)

    def console(self, line: str, *, wait: bool = True) -> Any:
        """Apply a rule to the graph, or give the value of an expression. A line that changes the plant is an edit."""
        if self.is_live and wait:
            self.wait()
        session = self.session
        if session.failed is None:
            clear_errors(self)
        return self._do("Running", lambda: session.console(line), wait, looks=True)

    def pick(self, origin: Any, direction: Any) -> Any:
        """Inspect the first organ along a ray in world coordinates. Returns what `model.inspect` does, or None."""
        storing.upgrade(self)
        step = settings.step_on_show(self)
        scene = self._look(lambda model: model.scene(share=False), step)
        if scene.shape_count > MOST_INSTANCES:
            raise LimitError(f"{scene.shape_count:,} shapes are too many to pick from; the limit is {MOST_INSTANCES:,}")
        records = scene.expand()
        records = records[np.array(self.layers)[np.minimum(records["layer"], len(self.layers) - 1)]]
        into = np.linalg.pinv(settings.placement(self))
        row = first_hit(scene, records, (into @ (*origin, 1))[:3], into[:3, :3] @ tuple(direction))
        found = self.inspect(None if row is None else int(records["node"][row]), step)
        show_organ(self, found, None if row is None else (scene, records[records["node"] == records["node"][row]]))
        return found

    def inspect(self, node: int | None, step: int | None = None) -> Any:
        """Show a node's type, fields and owners in the panel."""
        found = None if node is None else self._look(lambda model: model.inspect(node), step)
        self.node, self.node_step = -1 if node is None else node, self.steps if step is None else step
        show_organ(self, found, None)
        return found

    def _edit(self, label: str, edit: Edit) -> None:
        self.wait()
        session, step = self.session, self.node_step if edit.node == self.node and self.baked else None
        self._do(label, lambda: session.edit(edit, step), True)

    def set_field(self, node: int, name: str, value: Any) -> None:
        """Change one field of a node. Growth goes on from the changed plant."""
        self._edit("Editing", Edit(0, "set", name, value, int(node)))

    def prune(self, node: int) -> None:
        """Cut off a node and all that grows from it."""
        self._edit("Pruning", Edit(0, "prune", node=int(node)))
        self.inspect(None)

    def remove_edit(self, index: int, *, wait: bool = True) -> None:
        """Grow the plant as if one of `edits` had not been made."""
        session, recipe, step = self.session, settings.recipe_of(self), self.steps
        if recipe is None or not 0 <= index < len(recipe.edits):
            raise ModelError(f"the plant has no edit number {index}")
        without = replace(recipe, edits=recipe.edits[:index] + recipe.edits[index + 1 :])
        self._do("Growing", lambda: session.arrive(without, step), wait)

    def restore(self, index: int, *, wait: bool = True) -> None:
        """Return to one of the `stored` states, with the settings and the edits that it had."""
        storing.upgrade(self)
        if not 0 <= index < len(self.stored):
            raise ModelError(f"the plant has no stored state number {index}")
        session, recipe, step = self.session, from_text(self.stored[index].recipe), self.stored[index].step
        self._do("Loading", lambda: session.impose(recipe, step), wait)

    def allow(self, folder: str | Path | None = None) -> None:
        """Let the model read and write in the folder that the plant names, or make another one its Data Folder."""
        self._check_own()
        if folder is not None:
            if not folders.absolute(str(folder)).is_dir():
                raise ModelError(f"there is no folder '{folder}'")
            folders.put_path(self, "folder", folders.absolute(str(folder)))
        folders.allow(self)
        if self.is_live:
            self.session.failed = None

    def remove(self) -> None:
        """Delete the plant's collection, and what the add-on has made for it."""
        self._check_own()
        if self.is_live:
            self.session.halt()
        remove_collection(self.id_data)
