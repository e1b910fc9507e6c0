"""Bake, Clear, and the buttons of the panel's lists."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy import props
from bpy.types import Operator

from ....engine.errors import PathpaceError
from ....engine.keys.merging import AUTO_CLAMPED
from ....engine.settings.rules import changed
from ... import api
from ...baking.many import bake_in_order
from ...baking.pipeline import bake_moves
from ...reading.request import BakeRequest
from ...scene import world
from ...scene.nodes import AnyObject, Node
from ...scene.records import RiderRecords
from ...scene.storage import MoveStore
from ...tools.progress import add_progress, flat_keys
from ...tools.retiming import settings_on, slid_span
from ...writing.transaction import Transaction
from ..fields.path_field import path_curve
from ..state import drafts, selection, status, view_places
from ..state.drafts import DraftRequest
from ..state.next_move import add_next_move
from . import OnDraft, OnRider, OnSelection

LISTS = ("waypoints", "looks", "wheels", "views", "path_views")


class PATHPACE_OT_bake(OnSelection, Operator):
    """Key the selected objects' moves along their paths, or along the selected curve"""

    bl_label = "Bake Move"

    def run(self, context: Any) -> None:
        path, errors = selection.selected_path(context), []
        plans = [self._planned(rider, path) for rider in self.riders(context)]

        def on_refusal(rider: Node, error: PathpaceError) -> None:
            errors.append(PathpaceError(error.code, f"{rider} was not baked. {error.text}") if plans[1:] else error)

        baked = bake_in_order(plans, status.staged_bake, on_refusal)
        self.refuse_part(errors, bool(baked))
        self.tell([report for reports in baked.values() for report in reports])

    def _planned(self, rider: Node, path: AnyObject | None) -> MoveStore:
        """Give a rider the selected path if it needs it, and return its store with the moves that it will get."""
        drafts.sync(rider)
        if not drafts.drafts_of(rider) and path is None:
            raise PathpaceError("missing_setting", f"{rider} has no path yet. Select a curve too, and bake again.")
        draft = drafts.active_draft(rider) or drafts.add_draft(rider, {})
        own, store = drafts.drafts_of(rider), MoveStore.of(rider)
        is_other_curve = not self.shown_only and path_curve(draft) and all(each.path != path for each in own)
        if path and (is_other_curve or not drafts.has_path(draft)):
            draft.path_kind, draft.path = "OBJECT", path
        return replace(store, moves={each.title: drafts.read(each, store) for each in own})


class PATHPACE_OT_clear(OnSelection, Operator):
    """Remove the baked moves and restore what they replaced. Their settings stay in the panel"""

    bl_label = "Clear Moves"

    def act(self, context: Any, rider: Node) -> None:
        api.clear(rider)
        for draft in drafts.drafts_of(rider):
            draft.baked_as = draft.source = ""


class TicksAndBakes(OnDraft):
    """Ticks a checkbox and bakes. If that is refused, the checkbox is put back."""

    checkbox = ""

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        with Transaction() as transaction:
            transaction.set(draft, self.checkbox, True)
            self.tell(status.bake(rider, asked=[draft]))


class PATHPACE_OT_hide_other_keys(TicksAndBakes, Operator):
    """Turn on Replace Keys and bake, which hides your own keys on this move's channels until Clear"""

    checkbox = "replace_keys"


class PATHPACE_OT_keep_clear(TicksAndBakes, Operator):
    """Turn on Keep Clear and bake, which finds a way round the obstacles"""

    checkbox = "use_keep_clear"


class PATHPACE_OT_retime_to_keys(OnDraft, Operator):
    """Give the moves, their waypoints and their looks the frames that the keys were moved to, and bake them there"""

    bl_label = "Retime to Keys"

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        store, moves = MoveStore.of(rider), {}
        records = RiderRecords(store)
        for each in drafts.drafts_of(rider):
            for record, move in list(records.parts(each.baked_as))[:1]:
                request = DraftRequest.of(each, store).request
                if (span := slid_span(request, record, move)) is not None:
                    moves[move.name] = settings_on(span, request, move)
        if not moves:
            raise PathpaceError("no_such_move", f"No move of {rider} has had all its keys moved in the timeline.")
        self.tell([result.report for result in bake_moves(store, moves).values()])


class PATHPACE_OT_extend_scene(OnDraft, Operator):
    """Widen the scene's range, so that the whole of this move plays"""

    bl_label = "Extend"

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        if frames := status.status_of(rider, draft).beyond_scene:
            scene = world.scene_of(rider.object)
            scene.frame_start, scene.frame_end = frames


class PATHPACE_OT_frame_target(OnDraft, Operator):
    """Put the target here in the picture: on a third, or in the middle"""

    position: props.FloatVectorProperty(size=2, min=0, max=1, default=(0.5, 0.5))

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        group = getattr(context, "pathpace_framed", draft)  # the look whose button was pressed, or the move
        group.use_screen, group.screen = True, self.position


class PATHPACE_OT_add_move(OnRider, Operator):
    """Add a move. It starts after the last one, on the selected curve, with the same aim, lens and ride"""

    def act(self, context: Any, rider: Node) -> None:
        add_next_move(rider, selection.selected_path(context))


class PATHPACE_OT_remove_move(OnDraft, Operator):
    """Remove this move and its keys, and restore what they replaced"""

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        panel = rider.struct.pathpace
        if draft.baked_as in api.moves(rider):
            api.clear(rider, draft.baked_as)
        panel.moves.remove(panel.moves.find(draft.name))
        panel.moves_index = max(0, min(panel.moves_index, len(panel.moves) - 1))


class PATHPACE_OT_edit_list(OnDraft, Operator):
    list: props.EnumProperty(items=[(name, name.title(), "", number) for number, name in enumerate(LISTS)])
    change: props.EnumProperty(
        items=[
            ("ADD", "Add", "Add an item to the list", 0),
            ("REMOVE", "Remove", "Remove the chosen item from the list. Its object stays in the scene", 1),
            ("UP", "Move Up", "Move the chosen item up the list", 2),
            ("DOWN", "Move Down", "Move the chosen item down the list", 3),
        ]
    )

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        if (properties.list, properties.change) == ("wheels", "ADD"):
            return "Add the selected objects or bones as wheels. Select them first, and the vehicle last"
        return properties.bl_rna.properties["change"].enum_items[properties.change].description

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        items, index = getattr(draft, self.list), getattr(draft, f"{self.list}_index")
        if self.change == "ADD" and self.list == "wheels" and (wheels := selection.new_wheels(context, rider, draft)):
            for wheel in wheels:
                item, index = items.add(), len(items) - 1
                item.object, item.object_bone = wheel.object, wheel.bone or ""
        elif self.change == "ADD":
            item, index = items.add(), len(items) - 1
            if self.list == "looks":
                item.use_frame, item.frame = True, context.scene.frame_current
            elif self.list == "views":
                item.at_kind, item.at_share = "SHARE", 100 * bool(index)
        elif self.change == "REMOVE" and index < len(items):
            view_places.remove_item(draft, items, index)
        elif 0 <= (goal := index + (-1 if self.change == "UP" else 1)) < len(items):
            items.move(index, goal)
            index = goal
        setattr(draft, f"{self.list}_index", max(0, min(index, len(items) - 1)))


class PATHPACE_OT_add_progress(OnDraft, Operator):
    """Make a progress property with a key on the move's first and last frame, to shape in the Graph Editor"""

    bl_label = "Add Progress Keys"

    def edit(self, context: Any, rider: Node, draft: Any) -> None:
        store = MoveStore.of(rider)
        request = BakeRequest.of(store, changed(drafts.read(draft, store), {}, ["profile"]))
        first, last = request.clock.frame_start, request.settings.frame_end
        last = max(request.clock.scene_end if last is None else last, first + 1)
        keys = flat_keys(np.array([first, last]), np.array([0.0, 1.0]))
        keys["handle_left_type"] = keys["handle_right_type"] = AUTO_CLAMPED
        draft.progress = add_progress(rider, keys)
