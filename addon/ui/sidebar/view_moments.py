"""The rows under the selected view. They edit the waypoint and the look at that view, which exist while in use."""

from contextlib import ExitStack
from typing import Any

import bpy
from bpy import props
from bpy.types import PropertyGroup, Scene

from ....engine.settings import SETTINGS, Look, Waypoint
from ....engine.settings.units import FOCAL_LENGTH, LENGTH, TIME
from ...reading.camera import is_perspective
from ...scene import world
from ...scene.nodes import Node
from ...tools.copies import unshared
from .. import callbacks, fields
from ..fields import path_field
from ..fields.field import UNITS, labelled_row
from ..formatting import frame_text
from ..state import drafts, status, view_places

LISTS = dict.fromkeys(["hold", "use_frame", "use_speed", "look_at"], "waypoints")
LISTS |= dict.fromkeys(["use_focal_length", "focus_target"], "looks")
SAME_PLACE = 1e-3  # metres
OF_CAMERA = ("lens", "use_dof", "focus_distance")
NUMBERS = {"hold": TIME, "lens": FOCAL_LENGTH, "focus_distance": LENGTH}
OBJECTS = ("look_at", "focus_target")  # edited by name, since a pointer property cannot have a setter


def _property(key: str) -> Any:
    """Return a property that stands for one of the waypoint, the look or the camera, with the same name and help."""
    if key in LISTS:
        declared = fields.fields_of(SETTINGS[LISTS[key]].kind.record)[key.removeprefix("use_")].declared
        options = {"name": declared.label, "description": declared.help, **callbacks.accessors("item", key)}
    else:
        own = (bpy.types.Camera if key == "lens" else bpy.types.CameraDOFSettings).bl_rna.properties[key]
        options = {"name": own.name, "description": own.description, **callbacks.accessors("camera", key)}
    if key in NUMBERS:
        return props.FloatProperty(min=0, options=set(), **UNITS[NUMBERS[key]], **options)
    return (props.StringProperty if key in OBJECTS else props.BoolProperty)(options=set(), **options)


class PathpaceViewMoment(PropertyGroup):
    """Stores nothing. It belongs to the scene, since an edit of the window manager gets no undo step."""

    __annotations__ = {key: _property(key) for key in (*LISTS, *OF_CAMERA)}


PROPERTIES = {(Scene, "pathpace_moment"): props.PointerProperty(type=PathpaceViewMoment)}


def register(undo: ExitStack) -> None:
    callbacks.delegates.update(get_item=_get, set_item=_set, get_camera=_get_camera, set_camera=_set_camera)
    undo.callback(callbacks.delegates.clear)


def _selected_view(draft: Any) -> Any:
    views, row = path_field.path_views(draft), draft.path_views_index
    return views[row] if row < len(views) else None


def _camera_settings(key: str, to_change: bool = False) -> Any:
    """Return the struct of the selected view's camera that has a property. Another rider's view is not changed."""
    move = status.active_move(bpy.context)
    if move is None or (view := _selected_view(move.draft)) is None or view.type != "CAMERA":
        return None
    data: Any = (unshared(move.rider, view) if to_change else view).data
    return data if key == "lens" else data.dof


def _get_camera(key: str) -> Any:
    return getattr(_camera_settings(key), key, False)


def _set_camera(key: str, value: Any) -> None:
    if (settings := _camera_settings(key, to_change=True)) is not None:
        setattr(settings, key, value)


def _item(draft: Any, items: str) -> Any:
    """Return the first waypoint or look at the selected view."""
    views, row = view_places.known_views(draft), draft.path_views_index
    rows = _rows_in_place(views, row) if items == "waypoints" else {row}
    return next((each for each in getattr(draft, items) if view_places.attached_row(each, views) in rows), None)


def _rows_in_place(views: view_places.ViewList, row: int) -> set[int]:
    """Return a view's row with those beside it that are in its place. They make one stop, which pans on the spot."""
    rows = {row}
    if row < len(views) and (view := views[row]):
        here, near = view.matrix_world.translation, SAME_PLACE / world.scale_of(view)
        for side in (range(row - 1, -1, -1), range(row + 1, len(views))):
            for other in side:
                if (beside := views[other]) is None or (beside.matrix_world.translation - here).length >= near:
                    break
                rows.add(other)
    return rows


def _get(key: str) -> Any:
    move = status.active_move(bpy.context)
    if (item := move and _item(move.draft, LISTS[key])) is None:
        return "" if key in OBJECTS else False
    if key == "hold" and item.hold_in_frames:
        return item.hold_frames / world.frame_rate(world.scene_of(item.id_data))
    return getattr(getattr(item, key), "name", "") if key in OBJECTS else getattr(item, key)


def _set(key: str, value: Any) -> None:
    if (move := status.active_move(bpy.context)) is None:
        return
    drafts.sync(move.rider)
    draft, name, views = move.draft, LISTS[key], path_field.path_views(move.draft)
    if draft.path_views_index >= len(views):
        return
    item, items = _item(draft, name) or _add(move, name, views), getattr(draft, name)
    if key == "hold" and item.hold_in_frames:
        key, value = "hold_frames", value * world.frame_rate(world.scene_of(item.id_data))
    setattr(item, key, bpy.data.objects.get(value) if key in OBJECTS else value)
    if fields.read_group(item, SETTINGS[name].kind.record).keys() <= {"at"}:
        items.remove(items[:].index(item))


def _add(move: status.ActiveMove, name: str, views: view_places.ViewList) -> Any:
    """Add a waypoint or a look at the selected view, in the order of travel. Its fields start at the present values."""
    draft, path = move.draft, view_places.ViewPath(views)
    items, row = getattr(draft, name), draft.path_views_index
    frame, overview = move.status.row_frames("views").get(row), move.status.overview

    def is_earlier(item: Any) -> bool:
        if (place := path.row_of(item)) is None:
            return frame is None or item.frame <= frame
        return place >= row if draft.reverse else place <= row

    index = max((index + 1 for index, each in enumerate(items) if is_earlier(each)), default=0)
    view_places.attach(item := items.add(), views, row)
    if name == "waypoints" and frame is not None and overview is not None:
        item.frame, item.speed = round(frame), overview.at(frame)[0] / world.scale_of(move.rider.object)
    items.move(len(items) - 1, index)
    return items[index]


def draw(layout: Any, context: Any, draft: Any, state: status.Status) -> None:
    """Draw the selected view's hold, arrival, speed, subject, lens and focus."""
    views, row = path_field.path_views(draft), draft.path_views_index
    if (view := _selected_view(draft)) is None:
        return
    moment, used, rider = context.scene.pathpace_moment, drafts.in_use(draft), Node(draft.id_data)
    waypoint, look = _item(draft, "waypoints"), _item(draft, "looks")

    def optional(item: Any, field: Any, otherwise: str) -> None:
        line = labelled_row(layout, field.declared.label)
        line.prop(moment, f"use_{field.name}", text="")
        if item is not None and getattr(item, f"use_{field.name}"):
            field.draw_value(line, item)
            field.draw_choice(line, item)
        else:
            (note := line.row()).enabled = False
            note.label(text=otherwise)

    def subject(item: Any, field: Any) -> None:
        if item is not None and getattr(item, f"{field.name}_kind") != "OBJECT":
            field.draw(layout, item)
        else:
            layout.prop_search(moment, field.name, context.scene, "objects")

    if drafts.applies("waypoints", draft, used):
        frame = state.row_frames("views").get(row)
        beside = filter(None, (views[each] for each in _rows_in_place(views, row)))
        pans = any(each.matrix_world != view.matrix_world for each in beside)
        layout.prop(moment, "hold", text="Pan Time" if pans else "Hold")
        optional(waypoint, fields.fields_of(Waypoint)["frame"], "Automatic" if frame is None else frame_text(frame))
        if not moment.hold:
            optional(waypoint, fields.fields_of(Waypoint)["speed"], "Automatic")
        if used.aim.turns:
            subject(waypoint, fields.fields_of(Waypoint)["look_at"])
    if is_perspective(rider) and (moment.use_focal_length or not is_perspective(Node(view))):
        optional(look, fields.fields_of(Look)["focal_length"], "Automatic")
    elif is_perspective(Node(view)):
        layout.prop(moment, "lens")
    if is_perspective(Node(view)) and not used.focus and not any(each.focus_target for each in draft.looks):
        line = labelled_row(layout, "Focus")
        line.prop(moment, "use_dof", text="")
        if view.data.dof.focus_object is None:
            line.prop(moment, "focus_distance", text="")
        else:
            line.prop(view.data.dof, "focus_object", text="")
    if rider.object.type == "CAMERA":
        subject(look, fields.fields_of(Look)["focus_target"])
