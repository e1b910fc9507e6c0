"""The points on a scene's surfaces from which Gaussian splatting starts."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from ......engine.errors import PathpaceError
from ......engine.geometry.point_cloud import PointCloud, Viewpoints, sample_surfaces
from ......engine.numerics.arrays import Array, norm, unit
from .....scene import world
from .rendered_meshes import rendered_meshes
from .take import Capture
from .text import encoded

POINT_COUNT = 50_000
VIEWPOINT_COUNT = 24
NEAREST = 0.25  # metres; a surface that a camera brushes gets no more points than one at this distance


def surface_points(captures: Sequence[Capture]) -> PointCloud:
    """Sample the scene on the set's first frame, without the cameras' children. Colours are 8-bit sRGB."""
    scene = bpy.data.scenes[captures[0].scene]
    if other := next((capture.scene for capture in captures if capture.scene != scene.name), None):
        raise PathpaceError("output_conflict", f'A data set shows one scene, not both "{scene.name}" and "{other}".')
    cameras: list[Any] = [scene.objects[name] for name in dict.fromkeys(capture.camera for capture in captures)]
    carried = {child for camera in cameras for child in camera.children_recursive}
    meshes = rendered_meshes(scene, min(capture.images[0][0] for capture in captures), carried)
    far = max(camera.data.clip_end for camera in cameras) * world.metres_per_unit(scene)
    positions, colours = sample_surfaces(meshes, _viewpoints(captures, far), POINT_COUNT)
    return PointCloud(positions, _srgb_bytes(colours))


def ply(cloud: PointCloud) -> bytes:
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {cloud.positions.shape[1]}"]
    header += [f"property float {name}" for name in "xyz"]
    header += [f"property uchar {name}" for name in ("red", "green", "blue")]
    records = np.empty(cloud.positions.shape[1], [("position", "<f4", 3), ("colour", "u1", 3)])
    records["position"], records["colour"] = cloud.positions.T, cloud.colours.T
    return encoded(header, ["end_header"]) + records.tobytes()


def _viewpoints(captures: Sequence[Capture], far: float) -> Viewpoints:
    matrices = np.concatenate([capture.matrices for capture in captures])
    chosen = np.unique(np.linspace(0, len(matrices) - 1, VIEWPOINT_COUNT).round().astype(int))
    width, height, fx, fy, cx, cy = np.array([lens for capture in captures for lens in capture.intrinsics])[chosen].T
    middles = unit(np.array([(width / 2 - cx) / fx, (cy - height / 2) / fy, -np.ones(len(chosen))]))
    positions = matrices[chosen, :3, 3].T
    travel = norm(np.ptp(positions, axis=1)[:, None]).item()
    return Viewpoints(
        positions,
        np.einsum("nij,jn->in", matrices[chosen, :3, :3], middles),
        np.arctan(np.hypot(width / fx, height / fy) / 2),
        # Between viewpoints that lie far apart, the points should not thin out.
        max(travel / VIEWPOINT_COUNT, min(NEAREST, travel) or NEAREST),
        far,
    )


def _srgb_bytes(linear: Array) -> Array:
    linear = linear.clip(0, 1)
    return np.rint(255 * np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)).astype(
        "u1"
    )
