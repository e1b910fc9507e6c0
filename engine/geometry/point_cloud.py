"""Random points on meshes, as dense as the surfaces are large in some cameras' pictures.

Sampling by area alone would spend nearly every point on the far parts of a large ground. Occlusion is ignored.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import TINY, Array, cross, dot, norm, ranges, transformed

MAX_TRIANGLES = 500_000  # of one mesh with all its instances; more are represented by a random choice
BLOCK = 1024  # triangles weighed at a time
MAX_SPLITS = 64
COARSEST = 0.2  # radians; a triangle that looks larger is split, since one weight does not hold all over it
NEGLIGIBLE = 1e-5  # steradians; this ends the splitting of slivers
GRAZING = 0.05  # the least cosine between a normal and a line of sight
OUT_OF_VIEW = 0.03  # a steradian's weight outside a picture, which the frames between the viewpoints may show


class Viewpoints(NamedTuple):
    positions: Array  # (3, n)
    directions: Array  # (3, n), through the middle of each picture
    half_angles: Array  # of the cones that hold the pictures
    near: float  # what is closer counts as this far
    far: float  # what is farther is out of view


class InstancedMesh(NamedTuple):
    vertices: Array  # (3, n)
    triangles: Array  # (3, m) indices of vertices
    colours: Array  # (3, m)
    matrices: Array  # (3, 4, instances), to the world


class PointCloud(NamedTuple):
    positions: Array  # (3, n)
    colours: Array  # (3, n)


def sample_surfaces(meshes: Iterable[InstancedMesh], views: Viewpoints, count: int, seed: int = 0) -> PointCloud:
    """Return `count` points, or none if there is no surface. It is reservoir sampling, so memory stays bounded."""
    random = np.random.RandomState(seed)  # its stream is the same in every version of numpy
    positions, colours, total = np.zeros((3, count)), np.zeros((3, count)), 0.0
    slots = random.permutation(count)
    for mesh in meshes:
        for corners, triangles, weights in _weighed_triangles(mesh, views, random):
            if (weight := weights.sum()) <= 0:
                continue
            total += weight
            replaced = random.binomial(count, weight / total)
            which = slots.take(random.randint(count) + np.arange(replaced), mode="wrap")
            chosen = random.choice(len(weights), replaced, p=weights / weight)
            positions[:, which] = np.einsum("nk,kin->in", random.dirichlet(np.ones(3), replaced), corners[..., chosen])
            colours[:, which] = mesh.colours[:, triangles[chosen]]
    kept = slice(None if total else 0)
    return PointCloud(positions[:, kept], colours[:, kept])


def _weighed_triangles(
    mesh: InstancedMesh, views: Viewpoints, random: np.random.RandomState
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield triangles in the world as (3 corners, 3, n), with the mesh's triangle that each is of, and its weight."""
    counts = _triangle_counts(mesh, views)
    instances, ranks = ranges(counts)
    strides = mesh.triangles.shape[1] / counts[instances]
    picked = ((ranks + random.random_sample(len(ranks))) * strides).astype(int)
    for start in range(0, len(picked), BLOCK):
        block = slice(start, start + BLOCK)
        matrices, triangles = mesh.matrices[..., instances[block]], picked[block]
        corners = np.array([transformed(matrices, mesh.vertices[:, each]) for each in mesh.triangles[:, triangles]])
        finite = np.flatnonzero(np.isfinite(corners).all(axis=(0, 1)))
        for parts, owners, weights in _refined(corners[..., finite], finite, views, MAX_SPLITS):
            yield parts, triangles[owners], weights * strides[block][owners]


def _triangle_counts(mesh: InstancedMesh, views: Viewpoints) -> Array:
    """Share `MAX_TRIANGLES` among the instances, by how large each looks from the nearest viewpoint."""
    triangles, instances = mesh.triangles.shape[1], mesh.matrices.shape[-1]
    if triangles * instances <= MAX_TRIANGLES:
        return np.full(instances, triangles)
    centres = transformed(mesh.matrices, np.nan_to_num(mesh.vertices).mean(axis=1, keepdims=True))
    distances = np.full(instances, np.inf)
    for position in views.positions.T:
        distances = np.minimum(distances, norm(centres - position[:, None]))
    sizes = np.nan_to_num((mesh.matrices[:, :3] ** 2).sum(axis=(0, 1)) / (distances + views.near) ** 2)
    return np.ceil(MAX_TRIANGLES * sizes / (sizes.sum() + TINY)).clip(1, triangles).astype(int)


def _refined(corners: Array, owners: Array, views: Viewpoints, splits: int) -> Iterator[tuple[Array, Array, Array]]:
    """Halve triangles at their longest edge until each has one weight. Yield them with their owners and weights."""
    weights, coarse = _weights(corners, views)
    coarse &= splits > 0
    yield corners[..., ~coarse], owners[~coarse], weights[~coarse]
    if not coarse.any():
        return
    corners, owners = corners[..., coarse], owners[coarse]
    longest = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1).argmax(axis=0)
    a, b, c = np.take_along_axis(corners, (longest + np.arange(3)[:, None, None]) % 3, axis=0)
    halves, owners = np.concatenate([[a, (a + b) / 2, c], [(a + b) / 2, b, c]], axis=-1), np.tile(owners, 2)
    for start in range(0, len(owners), BLOCK):
        yield from _refined(halves[..., start : start + BLOCK], owners[start : start + BLOCK], views, splits - 1)


def _weights(corners: Array, views: Viewpoints) -> tuple[Array, Array]:
    """Return the share of the pictures that each triangle fills, summed over the views, and whether to split it."""
    centres, normals = corners.mean(axis=0), cross(corners[1] - corners[0], corners[2] - corners[0]) / 2
    areas, radii = norm(normals), np.linalg.norm(corners - centres, axis=1).max(axis=0)
    sight, half_angles = centres[:, None] - views.positions[..., None], views.half_angles[:, None]
    distances = norm(sight) + TINY  # like all that follows, (views, triangles)
    reach = np.maximum(distances, views.near)
    angles = radii / reach
    margin = np.cos(half_angles) - angles * (np.sin(half_angles) + angles)  # so that any part of it in view counts
    in_view = (dot(views.directions[..., None], sight) > margin * distances) & (distances < views.far + radii)
    solid_angles = np.maximum(np.abs(dot(normals[:, None], sight)) / distances, GRAZING * areas) / reach**2
    shares = solid_angles * np.where(in_view, 1 / half_angles**2, OUT_OF_VIEW)
    limits = np.where(in_view, np.minimum(half_angles / 2, COARSEST), 2 * COARSEST)
    return shares.sum(axis=0), ((angles > limits) & (areas > NEGLIGIBLE * reach**2)).any(axis=0)
