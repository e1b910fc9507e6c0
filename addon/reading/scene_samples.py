"""Reads what the trajectory needs over a move's frames: the rider's parents, the path's motion, targets and wheels."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.inputs import Deformation, Neighbour, ParentSpace, SceneSamples
from ...engine.keys.channel import RIDER_DATA, Owner
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Settings
from ...engine.settings.rules import has_effect
from ...engine.timing.timed_path import TimedPath
from ..scene.nodes import Node
from ..scene.owner_keys import rotation_channels
from ..scene.records import RiderRecords
from .camera import composes, read_camera
from .eval_scenes import has_frame_handlers
from .modifiers import modifier_notices
from .moving_inputs import MovingInputs
from .paths import path_motion
from .request import BakeRequest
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


def _parent_space(request: BakeRequest, inputs: MovingInputs, neighbour: Neighbour | None) -> ParentSpace:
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
