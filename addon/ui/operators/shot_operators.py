"""The menu of shots, which gives a subject a camera and bakes its move in one step, and the takes of a shot."""

import math
from contextlib import ExitStack
from typing import Any

import bpy
from bpy import props
from bpy.types import Menu, Operator
from mathutils import Euler, Matrix, Vector

from ....engine.errors import PathpaceError
from ... import api
from ...scene import structs, world
from ...scene.nodes import AnyObject, Node
from ...tools.shots import SHOTS, Setup, bounds_of
from ...tools.takes import new_take, play_take, takes_of
from ...tools.viewpoints import Viewpoint
from ..fields import path_field
from ..state import drafts, status
from ..state.next_move import add_shot
from . import InObjectMode, OnRider, select_only, viewport

DEFAULT_ROTATION = Euler((math.radians(75), 0, 0))  # from the front and a little above
DEFAULT_DISTANCE = 4  # diagonals of the subject, or metres if it has no size


class PATHPACE_OT_add_shot(InObjectMode, Operator):
    """Bake a shot of the selected objects or the active collection, with the selected camera or a new one"""

    shot: props.EnumProperty(
        name="Shot",
        items=[(key, each.label, each.help, each.icon, number) for number, (key, each) in enumerate(SHOTS.items())],
    )

    def run(self, context: Any) -> None:
        cameras = [each for each in context.selected_objects if each.type == "CAMERA"]
        camera = context.active_object if context.active_object in cameras else next(iter(cameras), None)
        with ExitStack() as undo:
            subject = _subject(context, camera, undo)
            center, diagonal = bounds_of(subject, context.scene)
            seen_from = _viewpoint(context, camera, center, diagonal or 1 / world.metres_per_unit(context.scene))
            if camera and self.shot != "TRIPOD" and any(each["path"] is None for each in api.moves(camera).values()):
                camera = None  # keys of its location would take it from where that move stands
            camera = camera or _new_camera(context.scene, seen_from, undo)
            shot = SHOTS[self.shot]
            settings = shot.settings(Setup(camera, subject, diagonal > 0, seen_from.translation - center))
            draft = add_shot(Node(camera), settings, shot.label, undo)
            reports = status.bake(Node(camera), only=[draft])
            undo.pop_all()
        select_only(context, camera)
        self.tell(reports)


def _subject(context: Any, camera: AnyObject | None, undo: ExitStack) -> Any:
    """Return the selected object, or a collection of several, or else the camera's subject or the active collection."""
    selected = {each for each in context.selected_objects if each.type != "CAMERA"}
    roots = selected.difference(*(each.children_recursive for each in selected))
    if len(roots) == 1:
        return roots.pop()
    if not roots:
        draft = drafts.active_draft(camera and Node(camera))
        if known := draft and path_field.subject_of(draft):
            return known
        if context.collection == context.scene.collection or not context.collection.all_objects:
            raise PathpaceError("missing_setting", "There is no subject. Select one or more objects, or a collection.")
        return context.collection
    whole = selected.union(*(each.children_recursive for each in roots))
    for each in context.scene.collection.children_recursive:
        if set(each.all_objects) == whole:
            return each
    collection = bpy.data.collections.new("Subject")
    undo.callback(bpy.data.collections.remove, collection)
    context.scene.collection.children.link(collection)
    for each in whole:
        collection.objects.link(each)
    return collection


def _viewpoint(context: Any, camera: AnyObject | None, center: Vector, diagonal: float) -> Matrix:
    """Return where the subject is seen from. An orthographic viewport gives only the direction."""
    rotation = DEFAULT_ROTATION.to_quaternion()
    if (area := viewport(context)) is not None:
        if (view := area.spaces.active.region_3d).view_perspective != "ORTHO":
            return Viewpoint.of_viewport(area, context).matrix
        rotation = view.view_rotation
    elif camera is not None:
        return Viewpoint.of_object(camera, context).matrix
    return Matrix.LocRotScale(center + rotation @ Vector((0, 0, DEFAULT_DISTANCE * diagonal)), rotation, None)


def _new_camera(scene: Any, matrix: Matrix, undo: ExitStack) -> AnyObject:
    """It goes in the scene's own collection, since the active one may be the subject."""
    data = bpy.data.cameras.new("Camera")
    undo.callback(bpy.data.cameras.remove, data)  # and its object with it
    scene.collection.objects.link(camera := bpy.data.objects.new("Camera", data))
    camera.matrix_world = matrix
    structs.override(scene, "camera", scene.camera or camera, undo)
    return camera


class PATHPACE_MT_shots(Menu):
    bl_label = "Shot of Selection"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator_enum("pathpace.add_shot", "shot")


def _draw_in_add_menu(menu: Any, context: Any) -> None:
    menu.layout.separator()
    menu.layout.menu_contents("PATHPACE_MT_shots")


def register(undo: ExitStack) -> None:
    bpy.types.VIEW3D_MT_camera_add.append(_draw_in_add_menu)
    undo.callback(bpy.types.VIEW3D_MT_camera_add.remove, _draw_in_add_menu)


class PATHPACE_OT_new_take(OnRider, Operator):
    """Keep this version of the shot, and go on with a copy that has its own keys and its own views or curve"""

    def act(self, context: Any, rider: Node) -> None:
        _select_take(context, new_take(rider.object))


class PATHPACE_OT_play_take(OnRider, Operator):
    """Make this the take that plays. It gets the scene's camera and the cuts, and the other takes are hidden"""

    bl_options = {"UNDO", "INTERNAL"}

    take: props.StringProperty(options={"HIDDEN", "SKIP_SAVE"})

    def act(self, context: Any, rider: Node) -> None:
        take = next((each for each in takes_of(rider.object) if each.name == self.take), None)
        if take is None:
            raise PathpaceError("no_such_object", f'This shot has no take "{self.take}". Choose one in the list.')
        play_take(take)
        _select_take(context, take)


def _select_take(context: Any, take: AnyObject) -> None:
    if take.name in context.view_layer.objects:
        select_only(context, take)
