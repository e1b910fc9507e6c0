"""Reads what the trajectory needs over a move's frames: the rider's parents, the path's motion, targets and wheels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.inputs import Deformation, Neighbour, ParentSpace, SceneSamples
from ...engine.keys.channel import RIDER_DATA, Owner
from ...engine.numerics.arrays import Array, inverted, transformed
from ...engine.numerics.refinement import SamplingError, Signal, refined
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Reference, Settings
from ...engine.settings.rules import has_effect
from ...engine.timing.timed_path import TimedPath
from ...engine.trajectory import sensitivity
from ...engine.trajectory.body.on_path import RigidPathPoses, deformed_poses
from ...engine.trajectory.breakpoints import Breakpoints, joint_breakpoints, timing_breakpoints
from ..scene import actions
from ..scene.dependencies import animation_curves
from ..scene.nodes import Node
from ..scene.owner_keys import rotation_channels
from ..scene.records import RiderRecords
from .camera import composes, read_camera
from .eval_scenes import has_frame_handlers
from .paths import modifier_notices, path_motion, placed_splines
from .request import BakeRequest, Input
from .sampling import Probe, sample_scene
from .surfaces import SurfaceProbe, moving_objects
from .transforms import in_metres
from .views import view_notices
from .wheels import read_wheel

LOOKING_TYPES = ("CAMERA", "LIGHT")


def read_scene_samples(request: BakeRequest, timed_path: TimedPath, records: RiderRecords) -> SceneSamples:
    return sample_frames(request, timed_path.frame_start, timed_path.frame_end, records, timed_path)


def sample_frames(
    request: BakeRequest, first: float, last: float, records: RiderRecords, timed_path: TimedPath | None = None
) -> SceneSamples:
    """With a `timed_path`, what moves is also checked between its samples."""
    settings, metres = request.settings, request.scene_values.metres_per_unit
    watched = has_effect("target", settings) or settings.looks or settings.stops_to_look
    targets = (request.inputs_of("target") if watched else {}) | request.inputs_of("center")
    inputs = MovingInputs(request, targets, first, last)
    if timed_path is not None:
        inputs.refine(timed_path)
    grid, motion = inputs.grid, inputs.path_motion()
    tracks = {name: grid.track(matrices) for name, matrices in inputs.targets().items()}
    neighbour = (
        None
        if settings.aim == "none"
        else records.of().neighbour(rotation_channels(request.rider.struct.rotation_mode), first, last)
    )
    space, wheels = _parent_space(request, inputs, neighbour), []
    for wheel in settings.wheels:
        probes, record = request.inputs_of("wheel")[wheel.reference].probes, records.of(Owner(wheel.reference))
        wheels.append(read_wheel(wheel, probes, record, request.rider, space, request.scene, (first, last)))
    notices, camera = tuple(view_notices(request, first, last)), None
    for path in request.inputs_of("path").values():
        notices += modifier_notices(path.node.object, settings.spline, request.scene, first, last)
    notices += tuple(_surface_notices(request, first, last))
    if composes(settings):
        camera = read_camera(
            request.input("camera").probes[0], records.of(RIDER_DATA), request.scene, SampleGrid(first, last)
        )
    return SceneSamples(space, motion, tracks, wheels, metres, notices, camera, inputs.error)


def _surface_notices(request: BakeRequest, first: float, last: float) -> Iterator[Notice]:
    for each in request.inputs:
        (probe, *_), role = each.probes, each.role
        if isinstance(probe, SurfaceProbe) and (moving := moving_objects(probe, request.scene, first, last)):
            yield Notice(
                "moving_surface",
                f"The move does not follow the motion or deformation of the {role}, {listing(moving)}. "
                f"It uses the shape and position on frame {first:.7g}.",
            )


def sample_with_path(
    request: BakeRequest, probes: Sequence[Probe], grid: SampleGrid
) -> tuple[Track | Deformation | None, list[list[Any]]]:
    """Read the path's motion along with other probes, so that the frames are stepped through once."""
    settings, path, handlers = (
        request.settings,
        next(iter(request.inputs_of("path").values()), None),
        has_frame_handlers(),
    )
    if path is None or (all(probe.static for probe in path.probes) and not handlers):
        still = all(probe.static for probe in probes) and not handlers
        return None, sample_scene(request.scene, probes, [grid.first] if still else grid.frames)
    shapes, matrices, *found = sample_scene(request.scene, [*path.probes, *probes], grid.frames)
    if len(shapes) == len(matrices) == 1:
        return None, found
    matrices = in_metres(matrices, request.scene_values.metres_per_unit, settings.path)
    return path_motion(path.node.object.name, shapes, matrices, grid, settings), found


def own_axes(rider: Node, settings: Settings) -> tuple[str, str]:
    """Return the rider's forward and up axis."""
    looks = rider.bone is None and rider.object.type in LOOKING_TYPES
    return settings.forward_axis or ("-Z" if looks else "Y"), settings.up_axis or ("Y" if looks else "Z")


def _parent_space(request: BakeRequest, inputs: "MovingInputs", neighbour: Neighbour | None) -> ParentSpace:
    rider, struct = request.rider, request.rider.struct
    forward, up = own_axes(rider, request.settings)
    if forward[-1] == up[-1]:
        raise PathpaceError(
            "bad_axes",
            f"forward_axis {forward} and up_axis {up} of {rider} lie on one axis. Choose two different axes.",
        )
    scale = np.array((struct.scale if rider.bone else struct.scale * struct.delta_scale)[:])
    channels = np.array(getattr(struct, rotation_channels(rider.struct.rotation_mode)[0][0])[:])
    location, rotation = map(inputs.grid.track, inputs.spaces())
    return ParentSpace(location, rotation, scale, channels, struct.rotation_mode, forward, up, neighbour)


SHARE = 0.1  # of the tolerances, that interpolating the scene may use
DEFORMING_SHARE = 0.3  # more, since each sample of a deforming path is slow to measure


class MovingInputs:
    """What was read on the frames of `grid`. A value that does not change is given once."""

    def __init__(self, request: BakeRequest, targets: Mapping[Reference, Input], first: float, last: float) -> None:
        self._request, self._targets, self._metres = request, targets, request.scene_values.metres_per_unit
        self._path = path = next(iter(request.inputs_of("path").values()), None)
        self._handlers, self.error = has_frame_handlers(), SamplingError()
        inputs = [request.input("rider"), *targets.values()]
        if path and (self._handlers or not all(probe.static for probe in path.probes)):
            inputs.append(path)
        else:
            self._path = None
        moving = [each for each in inputs if not all(probe.static for probe in each.probes)]
        self.grid = SampleGrid(first, last, _key_frames(moving) if moving else None)
        probes = [probe for each in inputs for probe in each.probes]
        frames = self.grid.frames if moving or self._handlers else np.array([first])
        self._still: dict[Probe, list[Any]] = {}
        self._moving: dict[Probe, dict[float, Any]] = {}
        for probe, values in zip(probes, sample_scene(request.scene, probes, frames), strict=True):
            if all(each == values[0] for each in values):
                self._still[probe] = values[:1]
            else:
                self._moving[probe] = dict(zip(frames.tolist(), values, strict=True))
        self._poses: dict[float, Array] = {}

    def refine(self, timed_path: TimedPath) -> None:
        """Read more frames where the motion changes between those of the grid."""
        if not self._moving:
            return
        settings, grid = self._request.settings, self.grid
        deforms, rigid = isinstance(self.path_motion(), Deformation), RigidPathPoses(timed_path, settings, None)
        if deforms:  # the rider's own positions are interpolated, so its corners count too
            turns = Breakpoints.at(
                timed_path.frames_passing(rigid.turn_edges)[0] if len(rigid.turn_edges) else np.array([])
            )
            frames, weight = np.hstack([joint_breakpoints(timed_path), timing_breakpoints(timed_path), turns])
            heaviest = np.argsort(-weight)[: min(np.count_nonzero(weight >= 1), len(grid.breaks))]
            grid = SampleGrid(grid.first, grid.last, np.append(grid.breaks, frames[heaviest]))
        still = None if deforms else rigid
        share = DEFORMING_SHARE if deforms else SHARE
        goals = share * settings.tolerance, share * settings.angle_tolerance
        self.grid, self.error = refined(grid, lambda frames: list(self._signals(timed_path, still, frames)), goals)

    def spaces(self, frames: Array | None = None) -> tuple[Array, Array]:
        """Return the matrices that map the rider's location, and its rotation, to the world."""
        rider, spaces = self._request.rider, self._values(self._request.input("rider").probes[0], frames)
        location = in_metres([each[0] for each in spaces], self._metres, rider)
        rotation = in_metres([each[1] for each in spaces], 1.0, rider)[:, :3]
        if any(abs(each[1].determinant()) <= 1e-12 * each[1].median_scale ** 3 for each in spaces):
            raise PathpaceError(
                "flat_parent",
                f"The parent of {rider} is scaled to nothing, so it cannot reach the path. Give it a scale.",
            )
        return location, rotation

    def targets(self, frames: Array | None = None) -> dict[Reference, Array]:
        return {
            name: in_metres(self._values(each.probes[0], frames), self._metres, name)
            for name, each in self._targets.items()
        }

    def path_motion(self) -> Track | Deformation | None:
        if self._path is None or not any(probe in self._moving for probe in self._path.probes):
            return None
        motion = path_motion(*self._path_values(None), self.grid, self._request.settings)
        if isinstance(motion, Deformation) and self._poses:
            return replace(motion, poses=np.transpose([self._poses[frame] for frame in self.grid.frames.tolist()]))
        return motion

    def _path_values(self, frames: Array | None) -> tuple[str, list[Any], Array]:
        assert self._path is not None
        shapes, matrices = (self._values(probe, frames) for probe in self._path.probes)
        return self._path.node.object.name, shapes, in_metres(matrices, self._metres, self._request.settings.path)

    def _values(self, probe: Probe, frames: Array | None) -> list[Any]:
        if probe in self._still:
            return self._still[probe]
        return [self._moving[probe][frame] for frame in (self.grid.frames if frames is None else frames).tolist()]

    def _read(self, frames: Array) -> None:
        known = next(iter(self._moving.values()))
        new = np.array([frame for frame in frames.tolist() if frame not in known])
        if len(new) == 0:
            return
        if self._handlers:  # a script may act on whole frames only, and leave things there until the next
            new = np.union1d(new, np.maximum(np.floor(new), self.grid.first))
        found = sample_scene(self._request.scene, list(self._moving), new)
        for seen, values in zip(self._moving.values(), found, strict=True):
            for index, frame in enumerate(new.tolist()):
                seen.setdefault(frame, values[min(index, len(values) - 1)])

    def _signals(self, timed_path: TimedPath, rigid: RigidPathPoses | None, frames: Array) -> Iterator[Signal]:
        self._read(frames)
        settings, ones = self._request.settings, np.ones(len(frames))
        if rigid is None:
            poses = deformed_poses(timed_path, settings, placed_splines(*self._path_values(frames)), frames)
            self._poses.update(zip(frames.tolist(), poses.T, strict=True))
            position = poses[:3]
            yield from sensitivity.deformation_signals(poses, settings)
        else:
            position = rigid.poses(frames).position
            if self._path and self._path.probes[1] in self._moving:
                first, matrices = (self._path_values(each)[2] for each in (self.grid.frames[:1], frames))
                position = transformed(matrices, transformed(inverted(first), position))
                yield from sensitivity.carrier_signals(matrices, position, settings)
                yield from sensitivity.rotation_signals(matrices[:, :3], settings)
        if self._request.input("rider").probes[0] in self._moving:
            location, rotation = self.spaces(frames)
            yield from sensitivity.carrier_signals(location, position, settings)
            yield from sensitivity.rotation_signals(rotation, settings)
        moving = {name for name, each in self._targets.items() if each.probes[0] in self._moving}
        targets = {name: matrices * ones for name, matrices in self.targets(frames).items() if name in moving}
        yield from sensitivity.target_signals(targets, position, settings)


def _key_frames(inputs: Sequence[Input]) -> Array:
    animated = (each for found in inputs for source in found.sources for each in source.animated())
    return np.concatenate([[], *(actions.read_frames(curve) for each in animated for curve in animation_curves(*each))])
