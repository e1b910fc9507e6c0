"""Plans a move whose distance or lens comes from the size of its subject."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.keys.channel import RIDER_DATA
from ...engine.numerics.arrays import norm
from ...engine.numerics.tracks import SampleGrid
from ...engine.settings import Settings
from ...engine.settings.aims import AT_TARGET
from ...engine.settings.places import OrbitSource
from ...engine.settings.profiles import CONSTANT
from ...engine.settings.rules import ALL_LIMITS
from ...engine.trajectory.aim.subject_size import Sizing, fit_distance, unclipped, with_lens
from ...engine.trajectory.trajectory import Trajectory
from ...engine.wording import setting
from ..reading.camera import dependent_zooms, recorded_camera
from ..reading.pictures import is_camera, is_perspective
from ..reading.request import BakeRequest
from ..reading.subjects import CenterProbe
from ..scene.records import RiderRecords

PLAIN_DISTANCE = 4.0  # radii of the subject: the first guess, and the distance where no perspective decides it
FREE_PACE = {"profile": CONSTANT, "waypoints": (), "looks": (), **dict.fromkeys([*ALL_LIMITS, "speed", "start", "end"])}


def plan_to_size(request: BakeRequest, records: RiderRecords, plan: Callable[[BakeRequest], Trajectory]) -> Trajectory:
    settings, rider, subject = request.settings, request.rider, request.settings.sized_subject
    has_picture = is_perspective(rider) or (is_camera(rider) and rider.object.data.type == "ORTHO")
    if settings.subject_size and not has_picture:
        raise PathpaceError(
            "not_a_camera",
            f"{setting('subject_size')} needs a perspective or orthographic camera, and {rider} is neither. "
            "Leave it out.",
        )
    assert subject is not None
    probe = request.inputs_of("target")[subject].probes[0]
    if not isinstance(probe, CenterProbe) or not (radius := probe.radius() * request.metres_per_unit):
        raise _no_size(settings)
    if zooms := dependent_zooms(request):
        start = request.clock.frame_start
        camera = recorded_camera(request, request.input("size"), records.without(zooms), start, start + 1)
        settings = replace(settings, focal_length=camera.at(np.array([start])).item(0))

    def trial(changed: Settings) -> tuple[Trajectory, Sizing]:
        trajectory = plan(request.with_settings(changed))
        return trajectory, _read_sizing(request, records, probe, trajectory)

    if not settings.fits_distance:
        # Any lens will do to start from. One that is given takes the place of those of views.
        first = replace(settings, focal_length=rider.object.data.sensor_width) if is_perspective(rider) else settings
        return with_lens(*trial(first), lambda lens: plan(request.with_settings(replace(settings, focal_length=lens))))
    distance = PLAIN_DISTANCE * radius
    if not has_picture:
        return plan(request.with_settings(_at(settings, distance)))
    free = replace(settings, **FREE_PACE)
    if not (settings.subject_size or (settings.aim.watches_target and settings.target == subject)):
        # Unless its target is a spot on the subject, it keeps the distance that it would have if it faced that.
        facing = replace(free, aim=AT_TARGET, target=subject, views=())
        found = fit_distance(lambda each: trial(_at(facing, each)), distance)
        frames, aimed_at = found.breakpoints.required_frames, settings.aim.watches_target and settings.target
        if (
            not aimed_at
            or norm(found.position_of(aimed_at, frames) - found.position_of(subject, frames)).max() > radius
        ):
            aimed = plan(request.with_settings(replace(settings, path=found.settings.path)))
            return replace(aimed, camera_lengths=found.camera_lengths)
    # A pace that is possible at the right distance may be refused at a first guess, so come near without it.
    if free != settings:
        with suppress(PathpaceError):
            path = fit_distance(lambda each: trial(_at(free, each)), distance).settings.path
            distance = path.distance[0] if isinstance(path, OrbitSource) and path.distance else distance
    return fit_distance(lambda each: trial(_at(settings, each)), distance)


def with_orbited_unclipped(trajectory: Trajectory, request: BakeRequest, records: RiderRecords) -> Trajectory:
    """Keep the subject of an orbit whose distance is given within the clipping range, if the camera is outside it."""
    orbit = request.settings.path
    if not (isinstance(orbit, OrbitSource) and orbit.distance and is_camera(request.rider)):
        return trajectory
    probe = request.inputs_of("target")[orbit.subject].probes[0]
    radius = probe.radius() * request.metres_per_unit if isinstance(probe, CenterProbe) else 0.0
    if not 0 < radius < min(orbit.distance):
        return trajectory
    depths = min(orbit.distance) - radius, max(orbit.distance) + radius
    return unclipped(trajectory, depths, _clip_range(request, records))


def _clip_range(request: BakeRequest, records: RiderRecords) -> tuple[float, float]:
    keys, metres = records.of(RIDER_DATA).keys, request.metres_per_unit
    return keys.resting_value(("clip_start", 0)) * metres, keys.resting_value(("clip_end", 0)) * metres


def _at(settings: Settings, distance: float) -> Settings:
    assert isinstance(settings.path, OrbitSource)
    return replace(settings, path=replace(settings.path, distance=(distance, distance)))


def _read_sizing(request: BakeRequest, records: RiderRecords, probe: CenterProbe, trajectory: Trajectory) -> Sizing:
    first, last, metres = trajectory.body.frame_start, trajectory.body.frame_end, request.metres_per_unit
    frames, points = probe.outlines(SampleGrid(first, last).breaks)
    if not len(frames):
        raise _no_size(request.settings)
    data, clip_range = request.rider.object.data, _clip_range(request, records)
    camera = recorded_camera(request, request.input("size"), records, first, last).at(frames)
    sensor = data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width
    subject, spaces = request.settings.sized_subject, probe.spaces(frames)[:, :3] * metres
    assert subject is not None
    return Sizing(subject, frames, points, spaces, camera, clip_range, sensor if data.type == "ORTHO" else None)


def _no_size(settings: Settings) -> PathpaceError:
    cure = f"leave {setting('subject_size')} out" if settings.subject_size else ""
    cure = " and ".join(filter(None, [cure, "give the orbit a distance" * settings.fits_distance]))
    return PathpaceError(
        "no_size",
        f"The subject, {settings.sized_subject}, has no size, since nothing of it renders. Choose another, or {cure}.",
    )
