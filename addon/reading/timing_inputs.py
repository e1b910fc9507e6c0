"""Reads what the timing needs: each role's values on the move's first frame, and what the profile follows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...engine.bounds import check_frames
from ...engine.errors import Notice, PathpaceError
from ...engine.geometry.moving_paths import to_first_shape
from ...engine.geometry.path import Path, Spot
from ...engine.inputs import Deformation, TimingInputs
from ...engine.numerics.arrays import Array, angle_between, interval_of, norm, subdivided
from ...engine.numerics.rotations import axis_direction
from ...engine.numerics.tracks import CheckedGrid, SampleGrid, Track
from ...engine.settings import OrbitSource
from ...engine.settings.rules import applies
from ...engine.trajectory.body.orbit import orbit_motion
from ...engine.wording import setting
from ..scene import actions, world
from ..scene.dependencies import Source
from .orbits import azimuth_notices, facing_axes, read_orbit, subject_input, turning_axes
from .paths import path_motion
from .request import BakeRequest
from .roles import Fields, Input, merged_fields
from .sampling import Probe
from .scene_samples import moving_path
from .subjects import object_names
from .transforms import (
    NumberProbe,
    WorldPosition,
    affine_rows,
    check_finite,
    in_metres,
    key_frames,
)
from .view_motion import MovingViews

MAX_TURN = 0.2  # radians by which the leader turns within one cubic of the hitch's track
MIN_INTERVAL = 1e-3  # frames; samples that are closer would differ mostly by rounding


def read_timing_inputs(request: BakeRequest) -> TimingInputs:
    _check_independence(request)
    fields = merged_fields(_first_frame_fields(request))
    if isinstance(orbit := request.settings.path, OrbitSource):
        fields["path"] = read_orbit(request, orbit)
        fields["notices"] += azimuth_notices(request.stored["path"].get("azimuth"))
    fields |= _pace_fields(request, fields["path"]) | _target_fields(request)
    fields["notices"] += (*_stretch_notices(request), *_leader_notices(request, fields.get("pace_track")))
    fields["previous_way"] = request.baked_way and request.baked_way.guide
    return TimingInputs(clock=request.clock, gravity=request.scene_values.gravity, **fields)


def _first_frame_fields(request: BakeRequest) -> Iterator[Fields]:
    """Read the first frame once for all the roles that need it, and yield what each makes of its values."""
    roles = {role: inputs for role, inputs in request.by_role.items() if role.reads_first_frame}
    probes = [probe for inputs in roles.values() for each in inputs for probe in each.probes]
    values = dict(zip(probes, request.reader.read_frame(probes, request.clock.frame_start), strict=True))
    for role, inputs in roles.items():
        yield role.timing_fields(request, [(each, [values[probe] for probe in each.probes]) for each in inputs])


def _target_fields(request: BakeRequest) -> Fields:
    """Read where the target is, so that a way round obstacles can keep it in sight."""
    settings = request.settings
    if not (settings.keep_clear and settings.target and applies("target", settings)):
        return {}
    target = request.inputs_of("target")[settings.target]
    matrices = request.reader.read_frame(target.probes[:1], request.clock.frame_start)
    position = in_metres(matrices, request.metres_per_unit, settings.target)[:, 3]
    return {"target_position": position, "target_objects": object_names(target)}


def _pace_fields(request: BakeRequest, path: Path | Spot) -> Fields:
    """Read what the profile follows over time: a progress, a hitch, a leader or a target."""
    settings = request.settings
    if (role := settings.profile.reads) is None:
        return {}
    first, last = _pace_frames(request, path)
    if settings.tows:
        hitch, forward = _hitch(request, first, last)
        return {"pace_track": hitch, "leader_forward": forward}
    if settings.profile.follows_progress:
        return {"pace_track": _progress(request, first, last)}
    followed = request.inputs_of(role)[getattr(settings, role)]
    return {"pace_track": _followed(request, followed, path, first, last)}


def _pace_frames(request: BakeRequest, path: Path | Spot) -> tuple[float, float]:
    settings, clock = request.settings, request.clock
    first = clock.frame_start
    if settings.profile.depends_on_position and settings.speed is not None:
        last = max(settings.frame_end or clock.scene_end, first + 1)  # only to see whether the target moves
    else:
        loops = path.closed and not settings.profile.follows_progress and settings.end is None
        last = clock.end_frame(settings, loops=loops)
    check_frames(first, last)
    return first, last


def _followed(request: BakeRequest, followed: Input, path: Path | Spot, first: float, last: float) -> Track:
    """Return where a leader or target is, relative to the path as it lies on the first frame."""
    node, is_derived, lag = followed.node, followed.probes[0].is_derived, request.settings.delay * request.clock.fps
    probes = followed.probes if is_derived else [WorldPosition(node)]
    grid = SampleGrid(first, last, key_frames(node, "location") + lag)
    motion, found = _read_with_path(request, [] if lag else probes, grid)
    (values,) = found or request.reader.read(probes, grid.frames - lag)
    values = affine_rows(values)[..., 3] if is_derived else values
    positions = check_finite(np.transpose(values) * request.metres_per_unit, node)
    return grid.track(to_first_shape(positions, grid.frames, path, motion))


def _read_with_path(
    request: BakeRequest, probes: Sequence[Probe], grid: SampleGrid
) -> tuple[Track | Deformation | None, list[Any]]:
    """Read the path's motion along with other probes, so that the frames are stepped through once."""
    if isinstance(orbit := request.settings.path, OrbitSource):
        matrices, *found = request.reader.read([subject_input(request, orbit).probes[0], *probes], grid.frames)
        subject = grid.track(in_metres(matrices, request.metres_per_unit, orbit.subject))
        return orbit_motion(subject, turning_axes(request, orbit)), found
    if (path := moving_path(request)) is None:
        views = MovingViews(request)
        carrying = [each.probes[0] for each in views.inputs] if request.settings.path_is_views else []
        found = request.reader.read([*carrying, *probes], grid.frames)
        matrices = views.carrier_motion(dict(zip(carrying, found, strict=False)).__getitem__) if carrying else None
        track = None if matrices is None else grid.track(matrices)
        return track if track and track.moves else None, found[len(carrying) :]
    shapes, matrices, *found = request.reader.read([*path.probes, *probes], grid.frames)
    matrices = in_metres(matrices, request.metres_per_unit, path.reference)
    return path_motion(path.node.object.name, shapes, matrices, grid, request.settings), found


def _progress(request: BakeRequest, first: float, last: float) -> Track:
    (probe,) = request.input("progress").probes
    assert isinstance(probe, NumberProbe)
    grid = SampleGrid(first, last, None if probe.curve is None else actions.read_frames(probe.curve))
    values = np.array(request.reader.read([probe], grid.frames)[0], float)
    if not np.isfinite(values).all():
        raise PathpaceError(
            "bad_progress", f"The progress of {request.rider} is not finite on some frames. Fix its keys."
        )
    return grid.track(values)


def _hitch(request: BakeRequest, first: float, last: float) -> tuple[Track, Array]:
    """Return the hitch's position over these frames, and the way that the leader faces on the first."""
    keys = key_frames(request.input("leader").node, "location", "rotation_")
    hitch, forward = _sample_hitch(request, SampleGrid(first, last, keys))
    if hitch.pieces is None or not (forward.moves and request.settings.gap):
        return hitch, forward.first[:, 0]
    # Where the leader swings round, as on a corner, one cubic does not follow the hitch's arc.
    breaks = hitch.pieces.breaks
    turns = angle_between(forward.at(breaks[:-1]), forward.at(breaks[1:]))
    if (swings := turns > MAX_TURN).any():
        keys = keys[(keys > first) & (keys < last)]
        keys = keys[swings[interval_of(breaks, keys)]]
        finer = np.union1d(subdivided(breaks, np.where(swings, np.ceil(turns / MAX_TURN), 1)), keys)
        inner = finer[np.diff(finer, prepend=first) > MIN_INTERVAL]
        hitch, _ = _sample_hitch(
            request, CheckedGrid(first, last, inner=inner[inner < last - MIN_INTERVAL], cuts=hitch.cuts)
        )
    return hitch, forward.first[:, 0]


def _sample_hitch(request: BakeRequest, grid: SampleGrid) -> tuple[Track, Track]:
    """Return the hitch's position and the leader's forward direction."""
    settings, leader = request.settings, request.input("leader")
    motion, (matrices,) = _read_with_path(request, leader.probes, grid)
    if motion is not None:
        raise PathpaceError(
            "conflicting_settings",
            f"The path {settings.path} moves or deforms, but with {setting('tow')} the rider rolls on ground that is "
            f"still. Use a still path, or leave {setting('tow')} out.",
        )
    matrices = in_metres(matrices, request.metres_per_unit, settings.leader)
    axis = facing_axes(leader.node)[0]
    forward = axis_direction(matrices, axis)
    if not (sizes := norm(forward)).all():
        raise PathpaceError(
            "bad_axes", f"The leader {settings.leader} is scaled to zero along {axis}, so it has no hitch. Scale it up."
        )
    forward = forward / sizes
    return grid.track(matrices[:, 3] - settings.gap * forward), grid.track(forward)


def _leader_notices(request: BakeRequest, pace_track: Track | None) -> Iterator[Notice]:
    settings = request.settings
    if settings.leader and settings.frame_end is None and pace_track and pace_track.pieces:
        end = pace_track.pieces.breaks[-1] - settings.delay * request.clock.fps
        (later,) = request.reader.read(request.input("leader").probes, [end, end + 1])
        if later[0] != later[-1]:
            when, cure = "with the scene", f"Give it a later {setting('frame_end')}"
            if settings.default_duration is not None:
                when = f"on frame {request.clock.scene_end:.7g}"
            if request.clock.latest_end < world.frame_range(request.scene)[1]:
                when, cure = "before the rider's next move", "Start that move later"
            yield Notice("stops_short", f"The move ends {when}, while its leader {settings.leader} goes on. {cure}.")


def _stretch_notices(request: BakeRequest) -> Iterator[Notice]:
    if (stretch := request.scene_values.time_stretch) != 1:
        yield Notice(
            "time_stretching",
            f"The scene's time stretching plays this move {stretch:.4g} times as fast as was asked. "
            "Its frames and speeds are the action's.",
        )


def _check_independence(request: BakeRequest) -> None:
    """Refuse an input that the rider itself moves."""
    for each in request.independent_inputs:
        if Source(request.rider) in each.sources:
            raise PathpaceError(
                "circular",
                f"The {each.description} moves with the rider {request.rider}, as its child or through a constraint "
                f"or driver, so there is no right answer. Free it from the rider, or choose another {each.noun}.",
            )
