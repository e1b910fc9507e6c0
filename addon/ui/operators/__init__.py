"""The operators. Their base classes find what to act on, and report errors and warnings."""

from typing import Any, ClassVar

from bpy import props

from ....engine.errors import PathpaceError
from ....engine.results.result import Report
from ...scene import world
from ...scene.nodes import Node
from .. import callbacks
from ..formatting import in_panel_words
from ..state import drafts, selection, status


def viewport(context: Any) -> Any:
    """Return the context's area if it is a 3D viewport."""
    return context.area if context.area is not None and context.area.type == "VIEW_3D" else None


class Undoable:
    """An operator whose `run` may refuse."""

    bl_options = {"REGISTER", "UNDO"}
    report: Any
    poll_message_set: ClassVar[Any]

    def run(self, context: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> Any:
        try:
            self.run(context)
        except PathpaceError as error:
            self.say("ERROR", error.text)
            return {"CANCELLED"}
        finally:
            callbacks.notify()
        return {"FINISHED"}

    def say(self, level: str, text: str) -> None:
        """Report the `text` of an error or a warning."""
        context = world.context()
        is_alone = len(selection.selected_riders(context)) < 2
        self.report({level}, in_panel_words(text, selection.shown_rider(context) if is_alone else None))

    def tell(self, reports: list[Report]) -> None:
        for text in dict.fromkeys(warning.text for report in reports for warning in report.warnings):
            self.say("WARNING", text)
        if not any(report.warnings for report in reports):
            self.report(
                {"INFO"}, str(reports[0]).splitlines()[0] if len(reports) == 1 else f"Baked {len(reports)} moves"
            )


class OnDraft(Undoable):
    """An operator on the move that the panel shows."""

    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return status.active_move(context) is not None

    def run(self, context: Any) -> None:
        if (move := status.active_move(context)) is not None:
            self.edit(context, move.rider, move.draft)

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        raise NotImplementedError


class OnShownRider(Undoable):
    """An operator on the rider that the panel shows, which may have no move yet."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select the camera or other object that is to move")
        return selection.shown_rider(context) is not None

    def rider(self, context: Any) -> Node:
        rider = selection.shown_rider(context)
        assert rider is not None
        drafts.sync(rider)
        return rider


class OnRiders(Undoable):
    shown_only: props.BoolProperty(options={"HIDDEN", "SKIP_SAVE"})  # set by the panel, which shows what it will do

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a camera or another object, and a curve")
        return bool(selection.selected_riders(context) or selection.shown_rider(context))

    def riders(self, context: Any) -> list[Node]:
        chosen = [] if self.shown_only else selection.selected_riders(context)
        riders = chosen or list(filter(None, [selection.shown_rider(context)]))
        for rider in riders:
            drafts.sync(rider)
        return riders
