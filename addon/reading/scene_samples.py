"""Reads what the trajectory needs over a move's frames, as finely as the motion of its inputs needs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.inputs import Deformation, ParentSpace, SceneSamples, ViewSamples
from ...engine.numerics.arrays import Array, absent, cross, dot, inverted, is_identity, transformed
from ...engine.numerics.tracks import SampleGrid, SamplingError, Signal, Track, refined
from ...engine.settings.places import OrbitSource, Subject
from ...engine.trajectory import sensitivity
from ...engine.trajectory.body.body import Body
from ...engine.trajectory.body.orbit import orbit_motion
from ...engine.wording import setting
from ..scene import actions
from ..scene.dependencies import animation_curves
from ..scene.owner_keys import rotation_channels
from ..scene.records import RiderRecords
from .orbits import turning_axes
from .paths import path_motion, placed_splines
from .request import BakeRequest
from .roles import RIDER, Input, TimedMove, merged_fields
from .sampling import Probe
from .transforms import in_metres, own_axes
from .view_motion import MovingViews

ERROR_FRACTION = 0.1  # of the tolerances, that interpolating the scene may use
DEFORMING_ERROR_FRACTION = 0.3  # more, since each sample of a deforming path is slow to measure
FLAT = 1e-12  # a parent's determinant, relative to its scale cubed, at which it cannot be inverted


def read_scene_samples(request: BakeRequest, body: Body, records: RiderRecords) -> SceneSamples:
    return sample_frames(request, body.frame_start, body.frame_end, records, body)


def sample_frames(
    request: BakeRequest, first: float, last: float, records: RiderRecords, body: Body | None = None
) -> SceneSamples:
    """Read the scene over these frames. With a `body`, what moves is also checked between its samples."""
    inputs = MovingInputs(request, first, last)
    if body is not None:
        inputs.refine(body)
    motion, views = inputs.path_motion(), inputs.view_samples()
    tracks = {name: inputs.grid.track(matrices) for name, matrices in inputs.targets().items()}
    if isinstance(orbit := request.settings.path, OrbitSource):
        motion = orbit_motion(tracks[orbit.subject], turning_axes(request, orbit), body)
    is_still = motion is None and not (views and (views.carrier or views.motions))
    timed = TimedMove(first, last, records, _parent_space(request, inputs, records), body if is_still else None)
    parts = [role.scene_fields(request, each, timed) for role, each in request.by_role.items()]
    fields = merged_fields([{"targets": tracks, "views": views, "parent_space": timed.parent_space}, *parts])
    return SceneSamples(path_motion=motion, metres_per_unit=request.metres_per_unit, error=inputs.error, **fields)


def moving_path(request: BakeRequest) -> Input | None:
    """Return the input of the move's curve, unless it has none or that is known to be static."""
    return next(
        (each for each in request.inputs_of("path").values() if not request.reader.is_static(each.probes)), None
    )


class MovingInputs:
    """The rider's spaces, path, views and tracked inputs on the frames of `grid`. A constant is given once."""

    def __init__(self, request: BakeRequest, first: float, last: float) -> None:
        self._request, self._reader, self._metres = request, request.reader, request.metres_per_unit
        self._rider, self._path, self.error = request.input(RIDER.name), moving_path(request), SamplingError()
        self._targets = {each.reference: each for each in request.tracked_inputs}
        self._views = MovingViews(request)
        inputs = [self._rider, *self._targets.values(), *self._views.inputs, *([self._path] if self._path else [])]
        moving = [each for each in inputs if not self._reader.is_static(each.probes)]
        self.grid = SampleGrid(first, last, _key_frames(moving) if moving else None)
        probes = [probe for each in inputs for probe in each.probes]
        self._frames = self.grid.frames if moving else np.array([first])  # that have been read, in order
        self._still: dict[Probe, Array] = {}
        self._moving: dict[Probe, Array] = {}
        for probe, values in zip(probes, self._reader.read_stacked(probes, self._frames), strict=True):
            if len(values) == 1 or (values == values[:1]).all():
                self._still[probe] = values[:1]
            else:
                self._moving[probe] = values
        self._poses: dict[float, Array] = {}

    def refine(self, body: Body) -> None:
        """Read more frames where the motion changes between those of the grid."""
        if not self._moving:
            return
        settings, grid = self._request.settings, self.grid
        deforms = isinstance(self.path_motion(), Deformation)
        if deforms:  # the rider's own positions are interpolated, so its corners count too
            frames, weight = np.hstack(body.breakpoints(with_turns=True))
            heaviest = np.argsort(-weight)[: min(np.count_nonzero(weight >= 1), len(grid.breaks))]
            grid = SampleGrid(grid.first, grid.last, np.append(grid.breaks, frames[heaviest]))
        fraction = DEFORMING_ERROR_FRACTION if deforms else ERROR_FRACTION
        goals = fraction * settings.tolerance, fraction * settings.angle_tolerance
        self.grid, self.error = refined(grid, lambda frames: list(self._signals(body, deforms, frames)), goals)

    def spaces(self, frames: Array | None = None) -> tuple[Array, Array]:
        """Return the matrices that map the rider's location, and its rotation, to the world."""
        rider, spaces = self._request.rider, self._values(self._rider.probes[0], frames)
        location, rotation = in_metres(spaces[:, 0], self._metres, rider), in_metres(spaces[:, 1], 1.0, rider)[:, :3]
        if not is_identity(rotation) and _is_flat(rotation):
            raise PathpaceError(
                "flat_parent",
                f"The parent of {rider} is scaled to nothing, so it cannot reach the path. Give it a scale.",
            )
        return location, rotation

    def targets(self, frames: Array | None = None) -> dict[Subject, Array]:
        found = ((name, self._values(each.probes[0], frames)) for name, each in self._targets.items())
        return {name: in_metres(matrices, self._metres, name) for name, matrices in found}

    def view_samples(self) -> ViewSamples | None:
        return self._views.samples(partial(self._values, frames=None), self.grid)

    def path_motion(self) -> Track | Deformation | None:
        if self._path is None or not any(probe in self._moving for probe in self._path.probes):
            return None
        ground_moves = not all(
            self._reader.is_static(each.probes) for each in self._request.inputs_of("ground").values()
        )
        motion = path_motion(*self._path_values(None), self.grid, self._request.settings, ground_moves)
        if isinstance(motion, Deformation) and self._poses:
            return replace(motion, poses=np.transpose([self._poses[frame] for frame in self.grid.frames.tolist()]))
        return motion

    def _path_values(self, frames: Array | None) -> tuple[str, list[Any], Array]:
        assert self._path is not None
        shapes, matrices = (self._values(probe, frames) for probe in self._path.probes)
        return self._path.node.object.name, shapes, in_metres(matrices, self._metres, self._path.reference)

    def _values(self, probe: Probe, frames: Array | None) -> Any:
        """Return a probe's values on frames that have been read: an array of matrices, or else a list."""
        if (values := self._still.get(probe)) is None:
            values = self._moving[probe][self._frames.searchsorted(self.grid.frames if frames is None else frames)]
        return values.tolist() if values.dtype == object else values

    def _read(self, frames: Array) -> None:
        if len(new := absent(frames, self._frames)) == 0:
            return
        if self._reader.has_handlers:  # a script may act on whole frames only, and leave things there until the next
            new = np.union1d(new, np.maximum(np.floor(new), self.grid.first))
        found = self._reader.read_stacked(list(self._moving), new)
        self._frames, order = np.unique(np.append(self._frames, new), return_index=True)
        for (probe, seen), values in zip(self._moving.items(), found, strict=True):
            self._moving[probe] = np.concatenate([seen, values]).take(order, axis=0, mode="clip")  # one may hold on all

    def _signals(self, body: Body, deforms: bool, frames: Array) -> Iterator[Signal]:
        self._read(frames)
        settings, ones = self._request.settings, np.ones(len(frames))
        if self._views.inputs:
            values, first_values = (partial(self._values, frames=each) for each in (frames, self.grid.frames[:1]))
            yield from self._views.signals(values, first_values, body.outline(frames))
        if deforms:
            poses = body.deformed_poses(placed_splines(*self._path_values(frames)), frames)
            self._poses.update(zip(frames.tolist(), poses.T, strict=True))
            position = poses[:3]
            yield from sensitivity.deformation_signals(poses, settings)
        else:
            position = body.poses(frames).position
            if self._path and self._path.probes[1] in self._moving:
                first, matrices = (self._path_values(each)[2] for each in (self.grid.frames[:1], frames))
                yield from sensitivity.moving_path_signals(matrices, first, position, settings)
                position = transformed(matrices, transformed(inverted(first), position))
        if self._rider.probes[0] in self._moving:
            location, rotation = self.spaces(frames)
            yield from sensitivity.carrier_signals(location, position, settings)
            yield from sensitivity.rotation_signals(rotation, settings)
        moving = {name for name, each in self._targets.items() if each.probes[0] in self._moving}
        targets = {name: matrices * ones for name, matrices in self.targets(frames).items() if name in moving}
        yield from sensitivity.target_signals(targets, position, settings)


def _is_flat(matrices: Array) -> bool:
    x, y, z = matrices.swapaxes(0, 1)
    return bool((np.abs(dot(x, cross(y, z))) <= FLAT * ((dot(x, x) + dot(y, y) + dot(z, z)) / 3) ** 1.5).any())


def _parent_space(request: BakeRequest, inputs: MovingInputs, records: RiderRecords) -> ParentSpace:
    rider, struct = request.rider, request.rider.struct
    forward, up = own_axes(rider, request.settings)
    if forward[-1] == up[-1]:
        raise PathpaceError(
            "bad_axes",
            f"{setting('forward_axis')} {forward} and {setting('up_axis')} {up} of {rider} lie on one axis. "
            "Choose two different axes.",
        )
    scale = np.array(rider.scale)
    channels, grid = rotation_channels(struct.rotation_mode), inputs.grid
    resting = np.array(getattr(struct, channels[0][0])[:])
    neighbour = records.of().neighbour(channels, grid.first, grid.last) if request.settings.aim.turns else None
    location, rotation = map(grid.track, inputs.spaces())
    return ParentSpace(location, rotation, scale, resting, struct.rotation_mode, forward, up, neighbour)


def _key_frames(inputs: Sequence[Input]) -> Array:
    animated = (each for found in inputs for source in found.sources for each in source.animated())
    return np.concatenate([[], *(actions.read_frames(curve) for each in animated for curve in animation_curves(*each))])
