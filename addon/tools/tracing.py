"""Makes a curve from an object's keyed move, so that the move can be given a new pace."""

import bpy
import numpy as np

from ...engine.bounds import check_frames
from ...engine.errors import PathpaceError
from ...engine.geometry.tracing import traced
from ...engine.numerics.tracks import SampleGrid
from ..reading.sampling import sample_scene
from ..reading.transforms import WorldMatrix, in_metres, location_keys
from ..scene import world
from ..scene.nodes import AnyObject, Node

MAX_KEYS_KEPT = 50  # as points of the curve; more than that is a bake or a capture, not a user's choices


def path_from_keys(rider: Node, tolerance: float) -> tuple[AnyObject, float, float]:
    """Return the new curve, and the first and last frame of the move. `tolerance` is in Blender's units."""
    scene = world.scene_of(rider.object)
    keyed = location_keys(rider)
    first, last = (float(keyed[0]), float(keyed[-1])) if len(keyed) > 1 else (scene.frame_start, scene.frame_end)
    check_frames(first, last)
    grid = SampleGrid(first, last, keyed)
    track = grid.track(in_metres(sample_scene(scene, [WorldMatrix(rider)], grid.frames)[0], 1, rider)[:, 3]).pieces
    segments = [] if track is None else traced(track, keyed[: len(keyed) * (len(keyed) <= MAX_KEYS_KEPT)], tolerance)
    if len(segments) == 0:
        raise PathpaceError("no_travel", f"{rider} does not move, so there is no path to make. Key its location first.")

    segments = np.asarray(segments)
    data = bpy.data.curves.new(f"{rider.bone or rider.object.name} Path", "CURVE")
    data.dimensions = "3D"
    points = data.splines.new("BEZIER").bezier_points
    points.add(len(segments))
    points.foreach_set("co", np.vstack([segments[:, 0], segments[-1, 3]]).ravel())
    points.foreach_set("handle_left", np.vstack([segments[0, 0], segments[:, 2]]).ravel())
    points.foreach_set("handle_right", np.vstack([segments[:, 1], segments[-1, 3]]).ravel())
    path = bpy.data.objects.new(data.name, data)
    scene.collection.objects.link(path)
    return path, first, last
