"""Draws the sections that `tabs.py` lists: settings, lists, figures and buttons."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ....engine.settings import SETTINGS, Settings
from ....engine.settings.rules import LIMITS
from ....engine.settings.units import STANDARD_GRAVITY
from ...scene import world
from .. import fields
from ..fields import path_field
from ..fields.field import Field, labelled_row
from ..fields.number_fields import NumberField
from ..formatting import UNKNOWN, draw_message, frame_text, length_text, speed_text, waypoint_title
from ..state import drafts
from ..state.status import Status
from ..tabs import ITEM_ROWS, Section
from . import lists, view_moments

REMARKS = ("steering", "insert_view", "leg_profile")  # rows that are no reason to show their section


class Drawn(NamedTuple):
    """The move that is being drawn."""

    context: Any
    draft: Any
    state: Status
    used: Settings

    def applies(self, name: str) -> bool:
        if name == "time_scale" and self.draft.time_scale == 1:  # only Retime has reason to set it
            return False
        if name == "camera_cut" and not self.draft.camera_cut:
            return any(each.type == "CAMERA" for each in (self.draft.id_data, *self.draft.id_data.children_recursive))
        if name == "path_views":
            return self.used.source.has_points and path_field.path_curve(self.draft) is None
        if name == "orbit":
            return self.used.source.orbited is not None
        if name == "path_length":
            return self.applies("start") or self.used.tows or self.used.source.has_points
        return name in ROWS or drafts.applies(name, self.draft, self.used)


def draw_section(layout: Any, move: Drawn, section: Section) -> None:
    if not any(move.applies(name) for name in section.names if name not in ("-", *REMARKS)):
        return
    is_unsuited = not section.for_cameras and move.draft.id_data.type == "CAMERA"
    if is_unsuited and not any(drafts.gives(move.draft, name) for name in section.names if name in SETTINGS):
        return
    if section.label:
        header, layout = layout.panel_prop(move.context.window_manager.pathpace_panel, section.switch)
        header.label(text=section.label)
        if count := sum(len(getattr(move.draft, name)) for name in section.names if name in ITEM_ROWS):
            lists.draw_note(header, str(count))
    if layout is not None:
        _draw_rows(layout, move, section.names)


def draw_tools(layout: Any) -> None:
    column = layout.column()
    column.menu("PATHPACE_MT_shots", icon="OUTLINER_OB_CAMERA")
    column.operator("pathpace.convert_follow_path", icon="CON_FOLLOWPATH")
    column.operator("pathpace.path_from_keys", icon="ANIM_DATA")
    column.operator("pathpace.space_objects", icon="MOD_ARRAY")
    column.operator("pathpace.make_convoy", icon="AUTO")


def _draw_rows(layout: Any, move: Drawn, names: Iterable[str], items: str = "", item: Any = None) -> None:
    """Draw those rows that apply. A name is looked up in the `item` of a list first, and then in the move."""
    column = layout.column()
    column.use_property_split, column.use_property_decorate = True, False
    own = fields.fields_of(SETTINGS[items].kind.record) if items else {}
    for name in names:
        if name == "-":
            column.separator(factor=0.5)
        elif name in own:
            if _item_shows(move, items, item, name):
                _draw_field(column, move, item, own[name])
        elif name in ROWS:
            ROWS[name](column, move)
        elif move.applies(name) and name in ITEM_ROWS:
            _draw_list(layout, move, name)
        elif move.applies(name):
            _draw_field(column, move, move.draft, fields.fields_of(Settings)[name])


def _draw_field(layout: Any, move: Drawn, group: Any, field: Field) -> None:
    if isinstance(field, NumberField):
        field.draw(layout, group, is_known=(group.as_pointer(), field.name) in move.state.known_values)
    else:
        field.draw(layout, group)


def _draw_list(layout: Any, move: Drawn, items: str) -> None:
    if (item := lists.draw_list(layout, move.draft, items)) is None:
        return
    usual, _, others = ITEM_ROWS[items].partition("|")
    _draw_rows(layout, move, usual.split(), items, item)
    if others:
        header, body = layout.panel_prop(move.context.window_manager.pathpace_panel, "show_more")
        header.label(text="More")
        if body is not None:
            _draw_rows(body, move, others.split(), items, item)


def _item_shows(move: Drawn, items: str, item: Any, key: str) -> bool:
    if key == "lap" and not item.use_lap:
        return move.state.overview is not None and move.state.overview.body.lap_length is not None
    return drafts.key_applies(key, move.draft, items, item, move.used)


def _path_views(layout: Any, move: Drawn) -> None:
    draft, views = move.draft, path_field.path_views(move.draft)
    lists.draw_views(layout, draft)
    view_moments.draw(layout, move.context, draft, move.state)
    layout.separator(factor=0.5)
    column = layout.column(align=True)
    row = column.split(factor=0.42 if len(views) > 1 else 1, align=True)
    row.operator("pathpace.add_view")
    if len(views) > 1:
        row.operator("pathpace.insert_view")
        column.operator("pathpace.convert_to_curve")


def _orbit(layout: Any, move: Drawn) -> None:
    for field in path_field.ORBIT_FIELDS.values():
        _draw_field(layout, move, move.draft, field)
    if move.applies("path_length"):
        layout.operator("pathpace.convert_to_curve")


def _insert_view(layout: Any, move: Drawn) -> None:
    if len(move.draft.views) > 1:
        layout.operator("pathpace.insert_view")


def _path_length(layout: Any, move: Drawn) -> None:
    overview = move.state.overview
    length = length_text(overview.body.path_length, move.context.scene) if overview else UNKNOWN
    _figures(layout, {"Length": length})


def _clearance(layout: Any, move: Drawn) -> None:
    if not (drafts.gives(move.draft, "obstacles") or move.used.keep_clear):
        return
    texts, report = [UNKNOWN] * 2, move.state.report or {}
    if report.get("clearance") is not None and not move.state.out_of_date:
        texts = [length_text(report["clearance"], move.context.scene, 3), frame_text(report["clearance_frame"])]
    _figures(layout, {"Clearance": texts[0], "On Frame": texts[1]})


def _repeated(names: Iterable[str], is_needed: Callable[[Drawn], bool]) -> Callable[[Any, Drawn], None]:
    """Return a row that shows settings of another section beside the choice that needs them."""
    return lambda layout, move: _draw_rows(layout, move, names) if is_needed(move) else None


def _steering(layout: Any, move: Drawn) -> None:
    if move.applies("wheelbase"):
        draw_message(layout, move.context, "At 0, it steers as a real car does.", "INFO")


def _add_progress(layout: Any, move: Drawn) -> None:
    if move.used.profile.follows_progress and not move.draft.progress:
        layout.operator("pathpace.add_progress", icon="KEY_HLT")


def _retime(layout: Any, move: Drawn) -> None:
    column = layout.column(align=True)
    row = column.row(align=True)
    row.operator("pathpace.retime", text="Retime...")
    row.operator("pathpace.scene_range", text="Scene Range")
    if move.applies("camera_cut"):
        column.operator("pathpace.cut_together", icon="SEQUENCE")


def _legs(layout: Any, move: Drawn) -> None:
    """Draw the seconds and the mean speed of the legs on either side of the chosen waypoint."""
    overview, draft, texts = move.state.overview, move.draft, [UNKNOWN, UNKNOWN]
    if overview is not None and len(overview.arrivals) == len(draft.waypoints):
        legs = overview.legs()[draft.waypoints_index :]
        texts = [f"{seconds:.1f} s, {speed_text(speed, move.context.scene)}" for seconds, speed in legs]
    _figures(layout, {"Leg Before": texts[0], "Leg After": texts[1]})


def _leg_profile(layout: Any, move: Drawn) -> None:
    waypoints, index = move.draft.waypoints, move.draft.waypoints_index
    if move.applies("continuity") and index < len(waypoints):
        _figures(layout, {"Leg To": waypoint_title(waypoints[index], index)})
        _draw_rows(layout, move, ["profile"], "waypoints", waypoints[index])


def _current_frame(layout: Any, move: Drawn) -> None:
    state, scene = move.state, move.context.scene
    if state.overview is None:
        return
    frame, body = world.current_frame(scene), state.overview.body
    if state.slid_to:
        layout.label(text="The keys have been moved")
    elif not body.frame_start <= frame <= body.frame_end:
        # Other keys or moves may move the rider here, so a speed of zero could be untrue.
        layout.label(text="Before this move" if frame < body.frame_start else "After this move")
    else:
        speed, distance, acceleration = state.overview.at(frame)
        figures = {"Speed": speed_text(speed, scene), "Distance": length_text(distance, scene)}
        _figures(layout, figures | {"G-Force": f"{acceleration / STANDARD_GRAVITY:.2f} g"})


def _key_figures(layout: Any, move: Drawn) -> None:
    texts = [UNKNOWN] * 3
    if report := move.state.report:
        distance, angle = length_text(report["max_error"], move.context.scene, 2), report["max_angle_error"]
        texts = [str(report["key_count"]), distance, f"{math.degrees(angle):.4f}°"]
    _figures(layout, dict(zip(("Keys", "Error", "Angle Error"), texts, strict=True)))


def _figures(layout: Any, figures: dict[str, str]) -> None:
    column = layout.column(align=True)
    column.scale_y = 0.9
    for label, value in figures.items():
        labelled_row(column, label).label(text=value, translate=False)


# The rows that are not settings.
ROWS: dict[str, Callable[[Any, Drawn], None]] = {
    "path_views": _path_views,
    "orbit": _orbit,
    "insert_view": _insert_view,
    "path_length": _path_length,
    "clearance": _clearance,
    "horizon_ground": _repeated(["ground"], lambda move: move.used.horizon == "ground" and move.applies("horizon")),
    "steering": _steering,
    "add_progress": _add_progress,
    "lens_target": _repeated(["target"], lambda move: "target" in move.used.profile.needs),
    "pace_limits": _repeated(LIMITS, lambda move: move.used.profile.rides_limits),
    "retime": _retime,
    "legs": _legs,
    "leg_profile": _leg_profile,
    "current_frame": _current_frame,
    "key_figures": _key_figures,
    "tools": lambda layout, _: draw_tools(layout),
}
