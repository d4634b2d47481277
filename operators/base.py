"""What the operators share: faults become reports, and long work runs behind a modal operator that Esc stops."""

from typing import Any

import bpy

from ..addon import storing
from ..addon.drawing.belongings import is_foreign
from ..addon.mirror import finish
from ..addon.plants import all_plants
from ..addon.selection import active_plant, follow
from ..engine.errors import ModelError, Stopped


class PlantOperator(bpy.types.Operator):
    bl_options = {"REGISTER", "UNDO"}
    only_looks = False
    """Such an operator also works on a plant that is linked from another file."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        plant = active_plant(context)
        return plant is not None and (cls.only_looks or not is_foreign(plant.id_data))

    def act(self, context: Any, plant: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> Any:
        follow(context.scene)
        try:
            self.act(context, active_plant(context))
        except (ModelError, ValueError) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        self.tell(active_plant(context))
        return {"FINISHED"}

    def tell(self, plant: Any) -> None:
        """Once, when a plant from another version is first run."""
        if plant and plant.is_live and (rows := storing.untold(plant)):
            self.report({"WARNING"}, storing.NOTICE)
            for row in rows:
                row.is_told = True


class JobOperator(PlantOperator):
    """Called from a script, it waits. Called from the interface, it leaves Blender free meanwhile."""

    # Without REGISTER there is no redo panel, which would run the model again and make Blender wait.
    bl_options = {"UNDO"}

    def launch(self, context: Any, plant: Any) -> Any:
        """Start the job without waiting, and return the plant that it runs on."""
        raise NotImplementedError

    def act(self, context: Any, plant: Any) -> None:
        plant = self.launch(context, plant)
        plant.wait()
        self.ended(context, plant)

    def ended(self, context: Any, plant: Any) -> None:
        clock, scene = plant.session.order.clock, context.scene
        if clock and not plant.baked and clock.step_at(scene.frame_current_final) != plant.steps:
            scene.frame_current = clock.frame_of(plant.steps)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.in_background(context)

    def in_background(self, context: Any) -> Any:
        if bpy.app.background:
            return PlantOperator.execute(self, context)
        follow(context.scene)
        try:
            plant = self.launch(context, active_plant(context))
        except (ModelError, ValueError) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        self.uid, self.job = plant.id_data.session_uid, plant.session.job
        self.job.attended = True
        self.timer = context.window_manager.event_timer_add(0.05, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> Any:
        plant = next((plant for plant in all_plants() if plant.id_data.session_uid == self.uid and plant.is_live), None)
        if plant and self.job.thread.is_alive():
            if event.type == "ESC" and event.value == "PRESS":
                plant.stop()
                return {"RUNNING_MODAL"}
            return {"PASS_THROUGH"}
        self.cancel(context)
        if plant is None or self.job.silent:
            return {"CANCELLED", "PASS_THROUGH"}
        if plant.session.job is self.job:
            finish(plant)
        if isinstance(self.job.error, Stopped):
            self.report({"INFO"}, f"Stopped after step {plant.steps}")
        elif self.job.error:
            self.report({"WARNING"}, str(self.job.error).partition("\n")[0])
        self.ended(context, plant)
        self.tell(plant)
        return {"FINISHED", "PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        self.job.attended = False
        context.window_manager.event_timer_remove(self.timer)
