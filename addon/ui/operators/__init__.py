"""The operators. Their base classes find what to act on, and report errors and warnings."""

from collections.abc import Sequence
from typing import Any, ClassVar

from bpy import props

from ....engine.errors import PathpaceError
from ....engine.results.result import Report
from ...scene import world
from ...scene.nodes import AnyObject, Node
from .. import callbacks
from ..formatting import in_panel_words
from ..state import drafts, selection, status


def viewport(context: Any) -> Any:
    """Return the context's area if it is a 3D viewport."""
    return context.area if context.area is not None and context.area.type == "VIEW_3D" else None


def select_only(context: Any, active: AnyObject, *others: AnyObject) -> None:
    for each in {*context.view_layer.objects.selected, active, *others}:
        each.select_set(each in (active, *others))
    context.view_layer.objects.active = active


class Command:
    """An operator whose `run` may refuse. The class PATHPACE_OT_add_view is "pathpace.add_view", with "Add View"."""

    bl_options = {"REGISTER", "UNDO"}
    report: Any
    poll_message_set: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        if name := cls.__name__.partition("_OT_")[2]:
            cls.bl_idname, cls.bl_label = f"pathpace.{name}", getattr(cls, "bl_label", name.replace("_", " ").title())

    def run(self, context: Any) -> None:
        raise NotImplementedError

    def execute(self, context: Any) -> Any:
        try:
            self.run(context)
        except PathpaceError as error:
            return self.refuse(error)
        finally:
            callbacks.notify()
        return {"FINISHED"}

    def refuse(self, error: PathpaceError) -> Any:
        self.say("ERROR", error.text)
        return {"CANCELLED"}

    def refuse_part(self, errors: Sequence[PathpaceError], has_changed: bool, level: str = "ERROR") -> None:
        """Report what was refused. If the rest has changed the scene, the operator finishes, to get its undo step."""
        if errors and not has_changed:
            raise errors[0]
        for error in errors:
            self.say(level, error.text)

    def say(self, level: str, text: str) -> None:
        """Report the `text` of an error or a warning."""
        context = world.context()
        is_alone = len(selection.selected_riders(context)) < 2
        self.report({level}, in_panel_words(text, selection.shown_rider(context) if is_alone else None))

    def tell(self, reports: list[Report]) -> None:
        for text in dict.fromkeys(warning.text for report in reports for warning in report.warnings):
            self.say("WARNING", text)
        if not any(report.warnings for report in reports):
            summary = str(reports[0]).splitlines()[0] if len(reports) == 1 else f"Baked {len(reports)} moves"
            self.report({"INFO"}, summary)


class InObjectMode(Command):
    """An operator that adds objects, which Undo would not take back in another mode."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Switch to Object Mode")
        return context.mode == "OBJECT"


class OnRider(Command):
    """An operator on the rider that the panel shows, which may have no move yet. Its drafts are kept in sync."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select the camera or other object that is to move")
        return selection.shown_rider(context) is not None

    def riders(self, context: Any) -> list[Node]:
        return list(filter(None, [selection.shown_rider(context)]))

    def run(self, context: Any) -> None:
        riders, errors = self.riders(context), []
        for rider in riders:
            try:
                drafts.sync(rider)
                self.act(context, rider)
                drafts.sync(rider)
            except PathpaceError as error:
                errors.append(error)
        self.refuse_part(errors, len(errors) < len(riders))

    def act(self, context: Any, rider: Node) -> None:
        raise NotImplementedError


class OnSelection(OnRider):
    """An operator on each selected rider. One that is refused does not stop the others."""

    shown_only: props.BoolProperty(options={"HIDDEN", "SKIP_SAVE"})  # set by the panel, which shows what it will do

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a camera or another object, and a curve")
        return bool(selection.selected_riders(context) or selection.shown_rider(context))

    def riders(self, context: Any) -> list[Node]:
        return ([] if self.shown_only else selection.selected_riders(context)) or super().riders(context)


class OnDraft(OnRider):
    """An operator on the move that the panel shows."""

    bl_options = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return status.active_move(context) is not None

    def act(self, context: Any, rider: Node) -> None:
        if (draft := drafts.active_draft(rider)) is not None:
            self.edit(context, rider, draft)

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        raise NotImplementedError
