"""Follows views that move. The move is timed on the views of its first frame, and is displaced and turned with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...geometry.ground import is_walk
from ...geometry.path import Path
from ...geometry.view_blend import ViewValues
from ...inputs import Deformation, SceneSamples, ViewSamples
from ...numerics.arrays import Array, angle_between, cross, reject, rotate, transformed, unit
from ...numerics.tracks import SampleGrid, Track
from ..body.body import Body
from ..pose import Pose, Step
from .looks import view_axes
from .view_track import ViewTrack

IDENTITY = np.eye(3, 4)[..., None]


@dataclass(frozen=True, eq=False, kw_only=True)
class ComputedTrack(Track):
    """A track that is a function of others. Its pieces are those of one of them, and only give its breaks."""

    values_at: Callable[[Array], Array]

    def at(self, frames: Array) -> Array:
        return self.values_at(frames)


def with_path_motion(body: Body, samples: SceneSamples) -> SceneSamples:
    """Give a path of views the motion of its views, and lay a carried path. `body` is in the first frame's scene."""
    views, motion = samples.views, samples.path_motion
    if views is not None and body.settings.path_is_views:
        motion = views.carrier
        if moving := [track for track in views.motions.values() if _travels(track)]:
            cuts, matrices = (
                np.concatenate([track.cuts for track in views.tracks]),
                partial(_path_matrices, body, views),
            )
            motion = ComputedTrack(IDENTITY, moving[0].pieces, cuts, values_at=matrices)
    elif not isinstance(motion, ComputedTrack):
        return samples
    on_still_ground = body.settings.ground and "ground" not in samples.surfaces and not is_walk(body.settings)
    if motion is not None and motion.pieces and on_still_ground and isinstance(body.inputs.path, Path):
        # A path on a still ground is laid again wherever it goes.
        grid, spline = SampleGrid(body.frame_start, body.frame_end, motion.pieces.breaks), body.inputs.path.spline
        matrices = motion.at(grid.frames)
        motion = Deformation(grid, [spline.placed(each) for each in np.moveaxis(matrices, -1, 0)], matrices)
    return replace(samples, path_motion=motion)


def followed(body: Body, lens_row: int = 0) -> ViewTrack | None:
    """Return the blend of a body's views as they are on each frame, without the motion of what carries them all.

    `lens_row` is the row of their pictures that is blended as the focal length.
    """
    track, samples = body.view_track, body.samples and body.samples.views
    if track is None or samples is None:
        return track
    pictures = {index: samples.pictures[name] for index, name in samples.indices(samples.pictures)}
    if lens_row:
        values = np.full(len(samples.names), np.nan)
        values[list(pictures)] = [each.first.item(lens_row) for each in pictures.values()]
        track = replace(track, blend=replace(track.blend, views=replace(track.views, focal_lengths=values)))
    if not samples.motions and not any(each.moves for each in pictures.values()):
        return track
    first, given, count = track.views, body.settings.views, len(samples.names)
    places, nothing = _places(body, track), np.full(count, np.nan)

    def values_at(views: Array, frames: Array) -> ViewValues:
        position, forward, up = places[:, views], first.forward[:, views], first.up[:, views]
        lens = first.focal_lengths[views]
        focus = (nothing if first.focus_distances is None else first.focus_distances)[views]
        shift = (np.array([nothing, nothing]) if first.shifts is None else first.shifts)[:, views]
        for index, name in samples.indices(samples.motions):
            which = views == index
            forward[:, which], up[:, which] = view_axes(samples.motions[name].at(frames[which]))
        for index, picture in pictures.items():
            if picture.moves and (which := views == index).any():
                now = picture.at(frames[which])
                if lens_row or not (given and given[index].focal_length):
                    lens[which] *= now[lens_row] / picture.first[lens_row]
                shift[:, which] += now[1:3] - picture.first[1:3]
                focus[which] = now[3]
        if body.settings.path_is_views:
            position += _displacements(samples, views, frames)
        return ViewValues(position, forward, up, lens, focus, shift)

    return track.following(values_at)


def aim_through_views(body: Body) -> Step | None:
    """Return the step that blends the views in the space of what carries them, and turns with that."""
    track, samples = followed(body), body.samples and body.samples.views
    if track is None or samples is None or (carrier := samples.carrier) is None:
        return track and track.aim

    def step(pose: Pose) -> Pose:
        matrices, aimed = carrier.at(pose.frames), track.aim(pose)
        forward = unit(transformed(matrices[:, :3], aimed.forward))
        return pose._replace(forward=forward, up=unit(reject(transformed(matrices[:, :3], aimed.upward), forward)))

    return step


def _travels(motion: Track) -> bool:
    return motion.pieces is not None and bool(np.ptp(motion.pieces.controls[:, :, 3], axis=(0, 2)).max() > 1e-9)


def _places(body: Body, track: ViewTrack) -> Array:
    """Return where the rider shows each view, in the scene of the first frame."""
    along = track.blend.along
    if body.route is None:
        return body.outline(np.full(len(along), body.frame_start))
    return body.route.path.position(body.route.path.location(along))


def _displacements(samples: ViewSamples, views: Array, frames: Array) -> Array:
    """Return how far the view `views[i]` has moved on its own by the frame `frames[i]`."""
    moved = np.zeros((3, len(frames)))
    for index, name in samples.indices(samples.motions):
        if (which := views == index).any():
            moved[:, which] = (samples.motions[name].at(frames[which]) - samples.motions[name].first)[:, 3]
    return moved


def _path_matrices(body: Body, samples: ViewSamples, frames: Array) -> Array:
    """Return the matrices that take the path at the rider to where it is on each frame.

    The views' displacements are joined by a cubic Hermite spline over distance, so the path stays smooth.
    """
    track, route = body.view_track, body.route
    assert track is not None
    (leg, t, *_), lengths = track.locate(frames), track.blend.lengths
    legs, closed = len(lengths), body.lap_length is not None
    before, after = (lengths[each % legs] * (closed | (each == each % legs)) for each in (leg - 1, leg + 1))
    length = lengths[leg]
    earlier, start, end, later = (
        _displacements(samples, views, frames) for views in ((leg - 1) % legs, leg, leg + 1, (leg + 1) % legs + 1)
    )
    leaving = (end - np.where(before > 0, earlier, start)) * length / np.maximum(before + length, 1e-12)
    arriving = (np.where(after > 0, later, end) - start) * length / np.maximum(after + length, 1e-12)
    square, cube = 3 * (end - start) - 2 * leaving - arriving, leaving + arriving - 2 * (end - start)
    moved = start + t * (leaving + t * (square + t * cube))
    slope = (leaving + t * (2 * square + 3 * t * cube)) / np.where(length > 0, length, np.inf)

    pose = body.path_poses(frames)
    tangent = pose.forward * (route.direction if route else 1)
    axis, angle = unit(cross(tangent, slope)), angle_between(tangent, unit(tangent + slope))
    turn = np.stack([rotate(each * np.ones(len(frames)), axis, angle) for each in np.eye(3)[..., None]], axis=1)
    matrices = np.concatenate([turn, (pose.position + moved - transformed(turn, pose.position))[:, None]], axis=1)
    if samples.carrier is None:
        return matrices
    carrier = samples.carrier.at(frames)
    matrices = np.einsum("ijn,jkn->ikn", carrier[:, :3], matrices)
    matrices[:, 3] += carrier[:, 3]
    return matrices
