"""The operators of the tools that retime moves, convert other animation to moves, and line objects up."""

from typing import Any

from bpy import props
from bpy.types import Operator

from ....engine.errors import PathpaceError
from ....engine.settings import AIMS
from ...baking.edits import REPLACED
from ...baking.ordering import in_baking_order
from ...scene import world
from ...scene.nodes import Node
from ...scene.storage import MoveStore, riders
from ...scene.world import as_typed
from ...tools.cuts import cut_together
from ...tools.follow_path import convert_follow_path
from ...tools.lining_up import make_convoy, space_objects
from ...tools.path_from_keys import path_from_keys
from ...tools.retiming import Results, fit_scene_range, keep_seconds, retime_moves
from ..formatting import difference_text
from ..state import drafts, selection, status
from ..state.drafts import DraftRequest
from . import Command, OnDraft, OnSelection


class OnStoredMoves(OnDraft):
    """An operator that rewrites the selected riders' moves. Edits in the panel are baked first, so none is lost."""

    bl_options = {"REGISTER", "UNDO"}

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        self.chosen, bakes = self.selected(context) or [rider], []
        try:
            for each in self.chosen:
                drafts.sync(each)
            for store in in_baking_order(map(MoveStore.of, self.chosen)):
                own = drafts.drafts_of(store.rider)
                if {each.title: DraftRequest.of(each, store).request.stored for each in own} != store.moves:
                    bakes += status.bake(store.rider, self.rebaked(store.rider))
            for warning in (each for report in bakes for each in report.warnings if each.code == REPLACED):
                self.say("WARNING", warning.text)
            self.rewrite([MoveStore.of(each) for each in self.chosen])
        except PathpaceError as error:
            self.refuse_part([error], bool(bakes))
        for each in riders(context.scene.objects):
            drafts.sync(each)

    def selected(self, context: Any) -> list[Node]:
        return list(filter(selection.is_rider, selection.selected_riders(context)))

    def rebaked(self, rider: Node) -> list[Any]:
        """Return the drafts that the user asks to have baked. The others keep any keys that were edited by hand."""
        return []

    def rewrite(self, stores: list[MoveStore]) -> None:
        raise NotImplementedError

    def tell_results(self, results: Results) -> None:
        self.tell([each.report for moves in results.values() for each in moves.values()])


class PATHPACE_OT_retime(OnStoredMoves, Operator):
    """Play the same shot later or slower, with its holds, eases, looks and limits. Selected objects stay together"""

    shift: props.FloatProperty(name="Frames Later", description="Below zero, earlier", step=100, options={"SKIP_SAVE"})
    scale: props.FloatProperty(
        name="Times as Long", description="1.2 takes 20% longer", default=1, min=0.001, max=1000, options={"SKIP_SAVE"}
    )
    all_moves: props.BoolProperty(
        name="All Moves", description="Retime all the object's moves as one shot, as is always done for several objects"
    )

    def invoke(self, context: Any, event: Any) -> Any:
        count = len(self.selected(context))
        return context.window_manager.invoke_props_dialog(self, title=f"Retime {count} Objects" * (count > 1))

    @property
    def takes_all(self) -> bool:
        return self.all_moves or len(self.chosen) > 1

    def rebaked(self, rider: Node) -> list[Any]:
        return list(drafts.drafts_of(rider)) if self.takes_all else [drafts.active_draft(rider)]

    def rewrite(self, stores: list[MoveStore]) -> None:
        name = None if self.takes_all else drafts.active_draft(stores[0].rider).title
        self.tell_results(retime_moves(stores, name, as_typed(self.shift), as_typed(self.scale)))


class PATHPACE_OT_keep_seconds(OnStoredMoves, Operator):
    """Change the frames of the scene's moves, range and markers, so that they take the seconds that they did before"""

    def rebaked(self, rider: Node) -> list[Any]:
        return [each for each in drafts.drafts_of(rider) if status.status_of(rider, each).rate_changed]

    def rewrite(self, stores: list[MoveStore]) -> None:
        if results := keep_seconds(*stores):
            self.tell_results(results)
        else:
            self.report({"INFO"}, "All moves are already timed for this frame rate")


class PATHPACE_OT_scene_range(OnStoredMoves, Operator):
    """Set the scene's range to the selected objects' moves, without the repeated last frame of a loop"""

    bl_label = "Set Scene Range"

    def rewrite(self, stores: list[MoveStore]) -> None:
        for notice in fit_scene_range(*stores):
            self.say("WARNING", notice.text)


class PATHPACE_OT_cut_together(OnStoredMoves, Operator):
    """Play the selected cameras one after another, in the order of their start frames and then of their names"""

    def rewrite(self, stores: list[MoveStore]) -> None:
        results, notices = cut_together(stores)
        self.tell_results(results)
        for notice in notices:
            self.say("WARNING", notice.text)
        for rider in results:
            drafts.start_live(rider)


class PATHPACE_OT_convert_follow_path(OnSelection, Operator):
    """Turn each Follow Path constraint of the selected objects, or their path parent, into a baked move"""

    def act(self, context: Any, rider: Node) -> None:
        result = convert_follow_path(rider)
        drafts.start_live(rider)
        self.tell(list(result.reports.values()))
        within = difference_text(result.distances.max(), result.angles.max(), context.scene)
        self.report({"INFO"}, f"{rider} has {len(result.reports)} new moves, which play within {within} of Follow Path")


class PATHPACE_OT_path_from_keys(OnSelection, Operator):
    """Create a curve from the selected object's keyframed motion, and a move that keeps its rotation at any pace"""

    bl_label = "Path from Keys"

    tolerance: props.FloatProperty(
        name="Tolerance",
        description="How far the curve may deviate from the keyed move",
        default=0.001,
        min=1e-6,
        unit="LENGTH",
        precision=4,
    )

    def act(self, context: Any, rider: Node) -> None:
        drafts.add_draft(rider, path_from_keys(rider, self.tolerance))


class OnObjectsAndPath(Command):
    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select some objects and a curve, in Object Mode")
        return context.mode == "OBJECT" and len(context.selected_objects) > 1

    def others(self, context: Any) -> list[Any]:
        path = selection.selected_path(context)
        return sorted((each for each in context.selected_objects if each != path), key=lambda each: each.name)


class PATHPACE_OT_space_objects(OnObjectsAndPath, Operator):
    """Space the selected objects in name order, or copies of one object, evenly along the selected curve"""

    count: props.IntProperty(
        name="Count", description="Total number of objects, if only one is selected", default=10, min=1, max=10_000
    )
    aim: props.EnumProperty(
        name="Aim",
        description="Which way the objects face",
        items=[(each.name, each.label, each.help, each.number) for each in AIMS.values() if not each.needs_input],
    )

    def run(self, context: Any) -> None:
        if (path := selection.selected_path(context)) is None:
            raise PathpaceError("missing_setting", "There is no path to space the objects along. Select a curve too.")
        space_objects(self.others(context), path, self.count, self.aim)


class PATHPACE_OT_make_convoy(OnObjectsAndPath, Operator):
    """Make the selected objects follow the active one, each behind the one before, on its path or the selected curve"""

    gap: props.FloatProperty(
        name="Gap",
        description="Distance from each object's origin to the next. Zero derives it from the objects' lengths",
        min=0,
        unit="LENGTH",
    )

    def run(self, context: Any) -> None:
        objects = self.others(context)
        leader = context.active_object if context.active_object in objects else objects[0]
        followers, gap = [each for each in objects if each != leader], self.gap * world.metres_per_unit(context.scene)
        self.tell(make_convoy(leader, followers, selection.selected_path(context), gap))
        for each in objects:
            drafts.start_live(Node(each))
