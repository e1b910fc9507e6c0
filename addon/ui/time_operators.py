"""Retime, Keep Seconds and Scene Range."""

from typing import Any

from bpy import props
from bpy.types import Operator

from ...engine.errors import PathpaceError
from ..baking.edits import REPLACED
from ..scene.nodes import Node
from ..scene.storage import MoveStore
from ..scene.world import as_typed
from ..tools.retiming import fit_scene_range, keep_seconds, retime_moves
from . import drafts, status
from .draft_baking import DraftRequest
from .operators import OnDraft
from .wording import in_panel_words


class OnStoredMoves(OnDraft):
    """An operator that rewrites stored moves. Edits in the panel are baked first, so that they are not lost."""

    bl_options = {"REGISTER", "UNDO"}

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        drafts.sync(rider)
        store = MoveStore.of(rider)
        edited = {each.title: DraftRequest.of(each, store).request.stored for each in drafts.drafts_of(rider)}
        bakes = status.bake_all(rider, self.rebaked(rider, draft)) if edited != store.moves else []
        for warning in (each for report in bakes for each in report.warnings if each.code == REPLACED):
            self.report({"WARNING"}, warning.message)
        try:
            self.rewrite(MoveStore.of(rider), drafts.active_draft(rider).title)
        except PathpaceError as error:
            if not bakes:
                raise
            self.report({"ERROR"}, in_panel_words(str(error)))  # that bake needs its undo step
        drafts.sync(rider)

    def rebaked(self, rider: Node, draft: Any) -> list[Any]:
        """Return the drafts that the user asks to have baked. The others keep any keys that were edited by hand."""
        return []

    def rewrite(self, store: MoveStore, name: str) -> None:
        raise NotImplementedError


class PATHPACE_OT_retime(OnStoredMoves, Operator):
    """Play the same shot later or slower, with its arrivals, holds, eases, looks, speeds and limits"""

    bl_idname = "pathpace.retime"
    bl_label = "Retime"

    shift: props.FloatProperty(name="Frames Later", description="Below zero, earlier", step=100, options={"SKIP_SAVE"})
    scale: props.FloatProperty(
        name="Times as Long", description="1.2 takes 20% longer", default=1, min=0.001, max=1000, options={"SKIP_SAVE"}
    )
    all_moves: props.BoolProperty(name="All Moves", description="Retime all the rider's moves as one shot")

    def invoke(self, context: Any, event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self)

    def rebaked(self, rider: Node, draft: Any) -> list[Any]:
        return list(drafts.drafts_of(rider)) if self.all_moves else [draft]

    def rewrite(self, store: MoveStore, name: str) -> None:
        results = retime_moves(store, None if self.all_moves else name, as_typed(self.shift), as_typed(self.scale))
        self.tell([result.report for result in results.values()])


class PATHPACE_OT_keep_seconds(OnStoredMoves, Operator):
    """Change the frames of the rider's moves, so that they take the seconds that they did at the former frame rate"""

    bl_idname = "pathpace.keep_seconds"
    bl_label = "Keep Seconds"

    def rebaked(self, rider: Node, draft: Any) -> list[Any]:
        return [each for each in drafts.drafts_of(rider) if status.status_of(rider, each).rate_changed]

    def rewrite(self, store: MoveStore, name: str) -> None:
        if not (results := keep_seconds(store)):
            raise PathpaceError("no_such_move", f"No move of {store.rider} was timed at another frame rate.")
        self.tell([result.report for result in results.values()])


class PATHPACE_OT_scene_range(OnStoredMoves, Operator):
    """Set the scene's range to the rider's moves, without the repeated last frame of a loop"""

    bl_idname = "pathpace.scene_range"
    bl_label = "Set Scene Range"

    def rewrite(self, store: MoveStore, name: str) -> None:
        for notice in fit_scene_range(store):
            self.report({"WARNING"}, in_panel_words(notice.message))


CLASSES = (PATHPACE_OT_retime, PATHPACE_OT_keep_seconds, PATHPACE_OT_scene_range)
