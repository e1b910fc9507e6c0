"""Reads views: cameras and empties that a move passes through, or whose rotations it takes along a curve."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from bpy.types import Scene
from mathutils import Euler

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.geometry.interpolation import path_through, reversals
from ...engine.geometry.path import Path, Spot
from ...engine.inputs import Views
from ...engine.numerics.arrays import norm
from ...engine.settings import Reference, View
from ...engine.settings.places import Point, ViewSource
from ...engine.trajectory.aim.looks import view_axes
from ..scene import world
from ..scene.nodes import Node, ObjectResolver
from .camera import CameraProbe, is_perspective
from .context import VIEW_TYPES, MoveContext, path_views
from .roles import Fields, FirstFrame, Input, Role, TimedMove
from .sampling import SPOT_CHECKS, Probe, sample_scene
from .transforms import WorldMatrix, in_metres

MIN_AXIS_PRODUCT = 0.5  # the forward and up of a view are unit vectors, unless it is scaled to nothing


class ViewRole(Role):
    """A camera or empty whose picture the rider takes. Views may also make the path."""

    reads_first_frame = True

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        return super().inputs(move, [*move.path_views, *(each for each in references if isinstance(each, Reference))])

    def probes(self, move: MoveContext, node: Node) -> list[Probe]:
        return _view_probes(node, move.scene)

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        values, fields = {each.reference: values for each, values in found}, {}
        if references := move.path_views:
            fields["path"] = _path_through_views(references, values, move.scene)
            fields["place_positions"] = {name: Point(index) for index, name in reversed(list(enumerate(references)))}
        lenses = _lenses(move.rider, found) if found and is_perspective(move.rider) else {}
        return fields | {"views": _views(move, values, lenses)}

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        return {"notices": _notices(move, inputs, timed.first, timed.last)} if inputs else {}


def _view_probes(node: Node, scene: Scene) -> list[Probe]:
    if node.bone is None and node.object.type not in VIEW_TYPES:
        raise PathpaceError("bad_view", f"{node} is neither a camera nor an empty, so it is no view. Use one of those.")
    # Deleting an object only unlinks it, while a move still points to it.
    if node.object.name not in scene.objects and not node.object.users_collection:
        raise PathpaceError(
            "no_such_object",
            f"The view {node} has been deleted, or is in no scene. Remove it from the move, or link it.",
        )
    return [WorldMatrix(node), *([CameraProbe(node.object.data, scene)] if is_perspective(node) else [])]


def _path_through_views(
    references: Sequence[Reference], found: Mapping[Reference, Sequence[Any]], scene: Scene
) -> Path | Spot:
    """Make the path through views. `found` holds what `_view_probes` read of each."""
    positions, name = _positions(references, found, scene), f"{references[0].object} to {references[-1].object}"
    return path_through(positions, name)


def read_views_path(source: ViewSource, resolver: ObjectResolver) -> Path | Spot:
    """Make the path through a list or a collection of views, as they are on the current frame."""
    references = path_views(source.views, resolver)
    nodes = {each: resolver.node(each, "view") for each in references}
    scene = world.scene_of(nodes[references[0]].object)
    probes = [_view_probes(node, scene)[0] for node in nodes.values()]
    found = sample_scene(scene, probes, [world.current_frame(scene)])
    return _path_through_views(references, dict(zip(nodes, found, strict=True)), scene)


def _views(move: MoveContext, found: Mapping[Reference, Sequence[Any]], lenses: Mapping[Any, float]) -> Views | None:
    """Describe a move's views, from what `_view_probes` read of each on its first frame."""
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
    return Views(
        [each.view.object if each.view else "" for each in views],
        [each.at for each in views if each.at],
        forward,
        up,
        np.array([each.focal_length or lenses.get(each.view, np.nan) for each in views]),
        reversals(_positions(references, found, move.scene)).tolist() if references else (),
    )


def _notices(move: MoveContext, inputs: Sequence[Input], first: float, last: float) -> Iterator[Notice]:
    """Warn of what views have that the move does not take: a motion of their own, or a zoom."""
    rider, probes = move.rider, {probe: each.reference for each in inputs for probe in each.probes}
    if not all(probe.static for probe in probes):
        found = move.reader.read(list(probes), np.linspace(first, last, SPOT_CHECKS))
        changing = [
            name.object
            for (probe, name), values in zip(probes.items(), found, strict=True)
            if not all(probe.agree(values[0], each) for each in values)
        ]
        if changing:
            yield Notice(
                "animated_view",
                f"{listing(dict.fromkeys(changing))} is animated, but a view is taken as it is on the move's first "
                f"frame, {first:.7g}. To travel with something, convert the views to a curve and parent that to it.",
            )
    lenses = {each.node.object.data.lens for each in inputs if is_perspective(each.node)}
    if len(lenses) > 1 and not is_perspective(rider):
        yield Notice(
            "unused_setting", f"The views' focal lengths have no effect, since {rider} is no perspective camera."
        )


def _positions(references: Sequence[Reference], found: Mapping[Reference, Sequence[Any]], scene: Scene) -> Any:
    return in_metres([found[each][0] for each in references], world.metres_per_unit(scene), "a view")[:, 3]


def _lenses(rider: Node, found: FirstFrame) -> dict[Any, float]:
    """Return the focal length of each camera. If all share the rider's own data, it has their lens already."""
    cameras = [(each, values[1]) for each, values in found if len(values) > 1]
    shared = all(each.node.object.data == rider.object.data for each, _ in cameras)
    return {} if shared else {each.reference: picture[0] for each, picture in cameras}
