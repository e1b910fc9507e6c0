"""Reads views: cameras and empties that a move passes through, or whose rotations it takes along a curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from bpy.types import Scene
from mathutils import Euler

from ...engine.errors import Notice, PathpaceError
from ...engine.geometry.inserted_views import refined_path
from ...engine.geometry.path import Path, Spot
from ...engine.inputs import Picture, Views
from ...engine.numerics.arrays import Array, norm
from ...engine.settings import Reference, View
from ...engine.settings.places import Point, ViewSource
from ...engine.trajectory.aim.looks import view_axes
from ..scene import world
from ..scene.insertions import insertions_of
from ..scene.nodes import Node, ObjectResolver
from .context import VIEW_TYPES, MoveContext, path_views
from .pictures import (
    FOCUS,
    LENS_PATH,
    SHIFT_X,
    SHIFT_Y,
    PictureProbe,
    focused_views,
    has_picture,
    is_camera,
    is_perspective,
    keyed_paths,
)
from .roles import Fields, FirstFrame, Input, Role, TimedMove
from .sampling import Probe, sample_scene
from .transforms import WorldMatrix, in_metres

MIN_AXIS_PRODUCT = 0.5  # the forward and up of a view are unit vectors, unless it is scaled to nothing


class ViewRole(Role):
    """A camera or empty whose picture the rider takes. Views may also make the path."""

    reads_first_frame = True

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        named, resolver = [each for each in references if isinstance(each, Reference)], move.store.resolver
        looks = [each.view for each in move.settings.looks if each.view]
        cameras = [each for each in looks if is_camera(resolver.node(each, "target"))]
        return super().inputs(move, [*move.path_views, *named, *cameras])

    def probes(self, move: MoveContext, node: Node) -> list[Probe]:
        matrix = _matrix_probe(node, move.scene)
        if is_camera(move.rider) and node.object.data == move.rider.object.data:
            return [matrix]  # the rider has its picture already
        if has_picture(node, move.rider):
            return [matrix, PictureProbe(node, move.rider, move.scene)]
        if is_camera(node) and is_perspective(move.rider):
            kind = "orthographic" if node.object.data.type == "ORTHO" else "panoramic or custom"
            raise PathpaceError(
                "bad_view",
                f"The view {node} is {kind}, so the perspective camera {move.rider} cannot show its picture. "
                "Set its type to Perspective, or use an empty.",
            )
        return [matrix]

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        values, fields, reversals = {each.reference: values for each, values in found}, {}, []
        if references := move.path_views:
            fields["path"], turns = _path_through_views(references, values, move.store.resolver, move.scene)
            reversals = turns.tolist()
            fields["place_positions"] = {name: Point(index) for index, name in reversed(list(enumerate(references)))}
        return fields | {"views": _views(move, values, reversals)}

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        if not inputs or is_perspective(move.rider):
            return {}
        lenses = {each.node.object.data.lens for each in inputs if is_perspective(each.node)}
        if len(lenses) < 2 or not (move.path_views or move.settings.views):
            return {}
        message = f"The views' focal lengths have no effect, since {move.rider} is no perspective camera."
        return {"notices": [Notice("unused_setting", message)]}


def _matrix_probe(node: Node, scene: Scene) -> Probe:
    if node.bone is None and node.object.type not in VIEW_TYPES:
        raise PathpaceError("bad_view", f"{node} is neither a camera nor an empty, so it is no view. Use one of those.")
    # Deleting an object only unlinks it, while a move still points to it.
    if node.object.name not in scene.objects and not node.object.users_collection:
        raise PathpaceError(
            "no_such_object",
            f"The view {node} has been deleted, or is in no scene. Remove it from the move, or link it.",
        )
    return WorldMatrix(node)


def _path_through_views(
    references: Sequence[Reference], found: Mapping[Reference, Sequence[Any]], resolver: ObjectResolver, scene: Scene
) -> tuple[Path | Spot, Array]:
    """Make the path through views, and find its reversals. `found` holds what was read of each, its matrix first."""
    positions = in_metres([found[each][0] for each in references], world.metres_per_unit(scene), "a view")[:, 3]
    name = f"{references[0].object} to {references[-1].object}"
    return refined_path(positions, name, insertions_of(references, resolver))


def read_views_path(source: ViewSource, resolver: ObjectResolver) -> Path | Spot:
    """Make the path through a list or a collection of views, as they are on the current frame."""
    references = path_views(source.views, resolver)
    nodes = {each: resolver.node(each, "view") for each in references}
    scene = world.scene_of(nodes[references[0]].object)
    probes = [_matrix_probe(node, scene) for node in nodes.values()]
    found = sample_scene(scene, probes, [world.current_frame(scene)])
    return _path_through_views(references, dict(zip(nodes, found, strict=True)), resolver, scene)[0]


def _views(move: MoveContext, found: Mapping[Reference, Sequence[Any]], reversals: Sequence[int]) -> Views | None:
    """Describe a move's views, from what was read of each on its first frame."""
    settings, references = move.settings, move.path_views
    views = settings.views or [View(at=Point(index), view=each) for index, each in enumerate(references)]
    if not views:
        return None
    if len(views) < 2:
        raise PathpaceError("bad_view", "A move needs two views or more, and there is only one.")
    matrices = [found[each.view][0] if each.view else Euler(each.rotation or ()).to_matrix().to_4x4() for each in views]
    forward, up = view_axes(in_metres(matrices, 1.0, "a view"))
    if len(flat := np.flatnonzero(norm(forward) * norm(up) < MIN_AXIS_PRODUCT)):
        raise PathpaceError("bad_view", f"The view {views[flat[0]].view} is scaled to nothing, so it faces no way.")
    none, keyed = Picture(*[np.nan] * len(Picture._fields)), keyed_paths(move)
    pictures = np.array([found[each.view][1] if each.view and found[each.view][1:] else none for each in views]).T
    lenses = pictures[0] if LENS_PATH in keyed else np.full(len(views), np.nan)
    focused = focused_views(move) if FOCUS in keyed else ()
    return Views(
        [each.view.object if each.view else "" for each in views],
        [each.at for each in views if each.at],
        forward,
        up,
        np.array([each.focal_length or lens for each, lens in zip(views, lenses, strict=True)]),
        reversals,
        focus_distances=pictures[3] * move.metres_per_unit,
        keys_focus=np.array([each.view in focused for each in views]),
        shifts=pictures[1:3] if keyed & {SHIFT_X, SHIFT_Y} else None,
        insertions=insertions_of([each.view for each in views], move.store.resolver),
        looks_ahead=np.array([each.faces_travel for each in views], int),
    )
