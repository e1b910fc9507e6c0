"""Reads views: cameras and empties that a move passes through, or whose rotations it takes along a curve."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from bpy.types import Scene
from mathutils import Euler

from ...engine.bounds import MAX_LIST_ITEMS
from ...engine.errors import Notice, PathpaceError, listing
from ...engine.geometry.interpolation import reversals, spline_through
from ...engine.geometry.measured import measured
from ...engine.geometry.path import Path
from ...engine.inputs import Views
from ...engine.numerics.arrays import norm
from ...engine.settings import Reference, View
from ...engine.settings.places import CollectionReference, Point
from ...engine.trajectory.aim.looks import view_axes
from ..scene import world
from ..scene.nodes import Node, ObjectResolver
from .camera import CameraProbe, is_perspective
from .sampling import SPOT_CHECKS, Probe, sample_scene
from .transforms import WorldMatrix, in_metres

if TYPE_CHECKING:
    from .request import BakeRequest

VIEW_TYPES = ("CAMERA", "EMPTY")


def path_views(path: Any, resolver: ObjectResolver) -> list[Reference]:
    """Return the views that a path is made of, in order. Other kinds of object in a collection are left out."""
    if isinstance(path, CollectionReference):
        views = [Reference(resolver.name_of(obj)) for obj in resolver.members(path) if obj.type in VIEW_TYPES]
    else:
        views = list(path)
    if not 2 <= len(views) <= MAX_LIST_ITEMS:
        where = f" in {path}" if isinstance(path, CollectionReference) else ""
        count = "is only one" if len(views) == 1 else f"are {len(views):,}"
        raise PathpaceError("bad_view", f"A move needs from 2 to {MAX_LIST_ITEMS:,} views, and there {count}{where}.")
    return views


def view_probes(node: Node, scene: Scene) -> list[Probe]:
    if node.bone is None and node.object.type not in VIEW_TYPES:
        raise PathpaceError("bad_view", f"{node} is neither a camera nor an empty, so it is no view. Use one of those.")
    # Deleting an object only unlinks it, while a move still points to it.
    if node.object.name not in scene.objects and not node.object.users_collection:
        raise PathpaceError(
            "no_such_object",
            f"The view {node} has been deleted, or is in no scene. Remove it from the move, or link it.",
        )
    return [WorldMatrix(node), *([CameraProbe(node.object.data, scene)] if is_perspective(node) else [])]


def views_path(references: Sequence[Reference], found: Mapping[Reference, list[Any]], scene: Scene) -> Path:
    """Make the path through views. `found` holds what `view_probes` read of each."""
    positions, name = _positions(references, found, scene), f"{references[0].object} to {references[-1].object}"
    return measured((name, positions.tobytes()), lambda: Path(spline_through(positions), name))


def read_views_path(path: Any, resolver: ObjectResolver) -> Path:
    """Make the path through a list or a collection of views, as they are on the current frame."""
    references = path_views(path, resolver)
    nodes = {each: resolver.node(each, "view") for each in references}
    scene = world.scene_of(nodes[references[0]].object)
    probes = [view_probes(node, scene)[0] for node in nodes.values()]
    found = sample_scene(scene, probes, [world.current_frame(scene)])
    return views_path(references, dict(zip(nodes, found, strict=True)), scene)


def read_views(request: "BakeRequest", found: Mapping[Reference, list[Any]]) -> Views | None:
    """Describe a move's views, from what `view_probes` read of each on its first frame."""
    settings, references = request.settings, request.path_views
    views = settings.views or [View(at=Point(index), view=each) for index, each in enumerate(references)]
    if not views:
        return None
    if len(views) < 2:
        raise PathpaceError("bad_view", "A move needs two views or more, and there is only one.")
    matrices = [found[each.view][0] if each.view else Euler(each.rotation or ()).to_matrix().to_4x4() for each in views]
    forward, up = view_axes(in_metres(matrices, 1.0, "a view"))
    if len(flat := np.flatnonzero(norm(forward) * norm(up) < 0.5)):
        raise PathpaceError("bad_view", f"The view {views[flat[0]].view} is scaled to nothing, so it faces no way.")
    lenses = _lenses(request, found) if is_perspective(request.rider) else {}
    return Views(
        [each.view.object if each.view else "" for each in views],
        [each.at for each in views if each.at],
        forward,
        up,
        np.array([each.focal_length or lenses.get(each.view, np.nan) for each in views]),
        reversals(_positions(references, found, request.scene)).tolist() if references else (),
    )


def view_notices(request: "BakeRequest", first: float, last: float) -> Iterator[Notice]:
    """Warn of what views have that the move does not take: a motion of their own, or a zoom."""
    inputs, rider = request.inputs_of("view"), request.rider
    probes = {probe: name for name, each in inputs.items() for probe in each.probes}
    if not all(probe.static for probe in probes):
        found = sample_scene(request.scene, list(probes), np.linspace(first, last, SPOT_CHECKS))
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
    lenses = {each.node.object.data.lens for each in inputs.values() if is_perspective(each.node)}
    if len(lenses) > 1 and not is_perspective(rider):
        yield Notice(
            "unused_setting", f"The views' focal lengths have no effect, since {rider} is no perspective camera."
        )


def _positions(references: Sequence[Reference], found: Mapping[Reference, list[Any]], scene: Scene) -> Any:
    return in_metres([found[each][0] for each in references], world.metres_per_unit(scene), "a view")[:, 3]


def _lenses(request: "BakeRequest", found: Mapping[Reference, list[Any]]) -> dict[Any, float]:
    """Return the focal length of each camera. If all share the rider's own data, it has their lens already."""
    cameras = {name: each.node.object for name, each in request.inputs_of("view").items() if len(each.probes) > 1}
    shared = all(each.data == request.rider.object.data for each in cameras.values())
    return {} if shared else {name: found[name][1][0] for name in cameras}
