"""Stores what a viewport or a camera shows as a view, and shows a view in a viewport."""

import re
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import bpy
from bpy.types import Collection
from mathutils import Matrix, Vector

from ...engine.errors import PathpaceError
from ..reading.pictures import aspect, is_perspective, picture_width, shift_unit
from ..scene import world
from ..scene.nodes import AnyObject, Node
from .copies import path_blocks

VIEWPORT_SENSOR = 72.0  # millimetres across the viewport's longer side
SENSOR = ("sensor_fit", "sensor_width", "sensor_height", "clip_start", "clip_end")
MAX_HIDDEN_FACES = 100  # that do not render, and that the search for a subject passes through


class Viewpoint(NamedTuple):
    matrix: Matrix  # of a camera, without scale
    zoom: float | None  # the focal length over the width of the picture
    shift: tuple[float, float] = (0.0, 0.0)  # in widths of the picture

    @classmethod
    def of_object(cls, obj: AnyObject, context: Any) -> "Viewpoint":
        obj = obj.evaluated_get(context.evaluated_depsgraph_get())
        matrix = obj.matrix_world
        back = matrix.col[2].xyz.normalized()
        right = matrix.col[1].xyz.cross(back).normalized()
        upright = Matrix.LocRotScale(matrix.translation, Matrix([right, back.cross(right), back]).transposed(), None)
        if not is_perspective(Node(obj)):
            return cls(upright, None)
        data, ratio = obj.data, aspect(context.scene)
        unit = shift_unit(data, ratio)
        return cls(upright, data.lens / picture_width(data, ratio), (data.shift_x * unit, data.shift_y * unit))

    @classmethod
    def of_viewport(cls, area: Any, context: Any) -> "Viewpoint":
        space = area.spaces.active
        view = space.region_3d
        camera = space.camera if space.use_local_camera else context.scene.camera
        if view.view_perspective == "CAMERA" and camera is not None:
            return cls.of_object(camera, context)
        if view.view_perspective == "ORTHO":
            raise PathpaceError(
                "bad_view", "An orthographic viewport has no position to store. Switch it to perspective (Numpad 5)."
            )
        eye = view.view_location + view.view_rotation @ Vector((0, 0, view.view_distance))
        if space.lock_object or space.lock_cursor:  # then it does not orbit its view_location
            eye = view.view_matrix.inverted().translation
        return cls(Matrix.LocRotScale(eye, view.view_rotation, None), space.lens / _viewport_width(area))

    def store_in(self, view: AnyObject, context: Any) -> None:
        view.matrix_world = self.matrix @ Matrix.Diagonal((*map(abs, view.matrix_world.to_scale()), 1))
        if not is_perspective(Node(view)):
            return
        if view.data.users > 1:
            view.data = view.data.copy()  # the rider or another view must not change with it
        data, scene = view.data, context.scene
        if self.zoom is not None:
            data.lens = self.zoom * picture_width(data, aspect(scene))
            data.shift_x, data.shift_y = (each / shift_unit(data, aspect(scene)) for each in self.shift)
        if (depth := self._depth_of_middle(context, data.clip_start)) is not None:
            data.dof.focus_distance = depth

    def _depth_of_middle(self, context: Any, nearest: float) -> float | None:
        """Return the depth of what renders in the middle of the picture, if anything does."""
        eye, depsgraph = self.matrix.translation, context.evaluated_depsgraph_get()
        ray = self.matrix.to_3x3() @ Vector((*(each / (self.zoom or 1) for each in self.shift), -1))
        for _ in range(MAX_HIDDEN_FACES):
            hit, point, _, _, obj, _ = context.scene.ray_cast(depsgraph, eye + ray * nearest, ray.normalized())
            if not hit:
                break
            depth = (point - eye).length / ray.length
            if not obj.hide_render and obj.visible_camera:
                return depth
            nearest = depth * 1.0001
        return None

    def show_in(self, area: Any) -> bool:
        """Move a viewport here. Return whether its focal length, which has a narrow range, could follow."""
        space = area.spaces.active
        view, rotation = space.region_3d, self.matrix.to_quaternion()
        space.lock_object, space.lock_cursor = None, False
        view.view_perspective, view.view_rotation = "PERSP", rotation
        view.view_location = self.matrix.translation - rotation @ Vector((0, 0, view.view_distance))
        wanted = space.lens if self.zoom is None else self.zoom * _viewport_width(area)
        space.lens = wanted
        return abs(space.lens - wanted) < 1e-3


def new_view(rider: Node, others: Sequence[AnyObject], collection: Any = None, is_camera: bool = True) -> AnyObject:
    """Create a camera with the rider's sensor, named to follow the other views, in their collection by default."""
    scene = world.scene_of(rider.object)
    name = _next_name(others[-1].name if others else "View 0")
    data: Any = bpy.data.cameras.new(name) if is_camera else None
    if is_camera:
        data.display_size = 0.5 / world.metres_per_unit(scene)
    if is_camera and is_perspective(rider):
        for each in (*SENSOR, "lens"):
            setattr(data, each, getattr(rider.object.data, each))
    if collection is None:
        # In a collection that is a path, it would become a view of that too.
        paths = [each for obj in bpy.data.objects for each in path_blocks(obj) if isinstance(each, Collection)]
        taken = {each for path in paths for each in (path, *path.children_recursive)}
        homes = [each for view in others[::-1] for each in view.users_collection if each.is_editable]
        collection = next((each for each in homes if each not in taken), None) or _views_collection(rider, scene, taken)
    collection.objects.link(view := bpy.data.objects.new(name, data))
    return view


def _views_collection(rider: Node, scene: Any, taken: Container[Any]) -> Any:
    name = f"{rider.bone or rider.object.name} Views"
    if (collection := scene.collection.children.get(name)) is None or collection in taken:
        scene.collection.children.link(collection := bpy.data.collections.new(name))
    return collection


def _next_name(last: str) -> str:
    """Return a free name that comes after this one in natural order."""
    match = re.fullmatch(r"(.*?)([0-9]+)", last)
    stem, digits = match.groups() if match else (f"{last} ", "1")
    names = (f"{stem}{int(digits) + step:0{len(digits)}}" for step in range(1, len(bpy.data.objects) + 2))
    return next(name for name in names if name not in bpy.data.objects)


def _viewport_width(area: Any) -> float:
    region = next(each for each in area.regions if each.type == "WINDOW")
    return VIEWPORT_SENSOR * (region.width / region.height if region.width < region.height else 1)
