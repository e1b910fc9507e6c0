"""Reads what the timing needs: the path on the move's first frame, the places, and what the profile follows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...engine.bounds import check_frames
from ...engine.errors import Notice, PathpaceError
from ...engine.geometry.moving_paths import to_first_shape
from ...engine.geometry.path import Path
from ...engine.inputs import TimingInputs
from ...engine.numerics.arrays import Array, angle_between, interval_of, norm, subdivided
from ...engine.numerics.tracks import CheckedGrid, SampleGrid, Track
from ...engine.settings import Settings
from ...engine.settings.places import Point, Reference
from ..scene import actions
from ..scene.dependencies import Source
from ..scene.nodes import Node
from ..scene.storage import MoveStore
from .paths import path_of
from .request import SURFACES, BakeRequest
from .sampling import sample_scene
from .scene_samples import own_axes, sample_with_path
from .surfaces import SurfaceProbe, TreeSurface
from .transforms import NumberProbe, in_metres, keyed_positions, location_keys
from .views import read_views, views_path


def read_timing_inputs(request: BakeRequest) -> TimingInputs:
    _check_independence(request)
    clock, metres, stretch, gravity = request.scene_values
    found, notices = _read_first_frame(request), []
    positions: dict[Reference, Any] = {
        name: in_metres(each, metres, name)[:, 3, 0] for name, each in found["place"].items()
    }
    trees = {role: _surface(request, role) for role in SURFACES if getattr(request.settings, role)}
    center = next((in_metres(each, metres, name)[:, 3] for name, each in found["center"].items()), None)
    if views := request.path_views:
        path = views_path(views, found["view"], request.scene)
        positions |= {name: Point(index) for index, name in reversed(list(enumerate(views)))}
    else:
        ((shape, matrix),) = found["path"].values()
        path = path_of(request.input("path").node.object, shape, [matrix], request.scene)
    if stretch != 1:
        message = (
            f"The scene's time stretching plays this move {stretch:.4g} times as fast as was asked. "
            "Its frames and speeds are the action's."
        )
        notices.append(Notice("time_stretching", message))
    if request.settings.tows:
        pace_track, facing = read_hitch(request, *_pace_frames(request, path))
    else:
        pace_track, facing = _pace_track(request, path), None
    notices += _leader_notices(request, pace_track)
    pictures = read_views(request, found["view"])
    return TimingInputs(clock, path, gravity, positions, pace_track, trees, tuple(notices), pictures, center, facing)


def _surface(request: BakeRequest, role: str) -> TreeSurface:
    (probe,) = request.input(role).probes
    assert isinstance(probe, SurfaceProbe)
    ((parts,),) = sample_scene(request.scene, [probe], [request.clock.frame_start])
    if not parts:
        raise PathpaceError(
            "no_faces",
            f"There are no faces in the {role}, {getattr(request.settings, role)}, apart from any that move with the "
            "rider. Choose a mesh, or a collection of them.",
        )
    return TreeSurface.of(parts, probe.objects, request.scene_values.metres_per_unit)


def _read_first_frame(request: BakeRequest) -> dict[str, dict[Reference, list[Any]]]:
    """Return what each probe reads on the move's first frame, by role and then by object."""
    inputs = {role: request.inputs_of(role) for role in ("path", "view", "place", "center")}
    probes = [probe for named in inputs.values() for each in named.values() for probe in each.probes]
    values = dict(zip(probes, sample_scene(request.scene, probes, [request.clock.frame_start]), strict=True))
    return {
        role: {name: [values[probe][0] for probe in each.probes] for name, each in named.items()}
        for role, named in inputs.items()
    }


def _pace_frames(request: BakeRequest, path: Path) -> tuple[float, float]:
    settings, clock = request.settings, request.clock
    first = clock.frame_start
    if settings.profile == "lens" and settings.speed is not None:
        last = max(settings.frame_end or clock.scene_end, first + 1)  # only to see whether the target moves
    else:
        last = clock.end_frame(settings, loops=path.closed and settings.profile != "keyed" and settings.end is None)
    check_frames(first, last)
    return first, last


def _pace_track(request: BakeRequest, path: Path) -> Track | None:
    settings, clock = request.settings, request.clock
    if settings.profile not in ("keyed", "follow", "lens"):
        return None
    first, last = _pace_frames(request, path)
    if settings.profile == "keyed":
        return _progress(request, first, last)
    role, reference = ("leader", settings.leader) if settings.profile == "follow" else ("target", settings.target)
    assert reference is not None
    followed, lag = request.inputs_of(role)[reference], settings.delay * clock.fps
    grid = SampleGrid(first, last, location_keys(followed.node) + lag)
    metres = request.scene_values.metres_per_unit
    positions = keyed_positions(followed.node, grid.frames - lag, metres)
    motion, found = sample_with_path(request, followed.probes if positions is None and not lag else [], grid)
    if positions is None:
        (matrices,) = found or sample_scene(request.scene, followed.probes, grid.frames - lag)
        positions = in_metres(matrices, metres, reference)[:, 3]
    return grid.track(to_first_shape(positions, grid.frames, path, motion))


def _progress(request: BakeRequest, first: float, last: float) -> Track:
    (probe,) = request.input("progress").probes
    assert isinstance(probe, NumberProbe)
    grid = SampleGrid(first, last, None if probe.curve is None else actions.read_frames(probe.curve))
    values = np.array(sample_scene(request.scene, [probe], grid.frames)[0], float)
    if not np.isfinite(values).all():
        raise PathpaceError(
            "bad_progress", f"The progress of {request.rider} is not finite on some frames. Fix its keys."
        )
    return grid.track(values)


def _leader_notices(request: BakeRequest, pace_track: Track | None) -> Iterator[Notice]:
    settings = request.settings
    if settings.leader and settings.frame_end is None and pace_track and pace_track.pieces:
        end = pace_track.pieces.breaks[-1] - settings.delay * request.clock.fps
        (later,) = sample_scene(request.scene, request.input("leader").probes, [end, end + 1])
        if later[0] != later[-1]:
            when, cure = "with the scene", "Give it a later frame_end"
            if request.clock.scene_end < request.scene.frame_end:
                when, cure = "before the rider's next move", "Start that move later"
            yield Notice("stops_short", f"The move ends {when}, while its leader {settings.leader} goes on. {cure}.")


def _check_independence(request: BakeRequest) -> None:
    """Refuse an input that the rider itself moves."""
    for role, _, node, _, sources in request.inputs:
        if role != "wheel" and Source(request.rider) in sources:
            role, name = ("parent", "") if role == "rider" else (role, f" {node}" * (role != "progress"))
            raise PathpaceError(
                "circular",
                f"The {role}{name} moves with the rider {request.rider}, as its child or through a constraint or "
                f"driver, so there is no right answer. Free it from the rider, or choose another {role}.",
            )


MAX_TURN = 0.2  # radians by which the leader turns within one cubic of the hitch's track


def read_hitch(request: BakeRequest, first: float, last: float) -> tuple[Track, Array]:
    """Return the hitch's position over these frames, and the way that the leader faces on the first."""
    keys = _transform_keys(request.input("leader").node)
    hitch, forward = _sampled(request, SampleGrid(first, last, keys))
    if hitch.pieces is None or not (forward.moves and request.settings.gap):
        return hitch, forward.first[:, 0]
    # Where the leader swings round, as on a corner, one cubic does not follow the hitch's arc.
    breaks = hitch.pieces.breaks
    turns = angle_between(forward.at(breaks[:-1]), forward.at(breaks[1:]))
    if (swings := turns > MAX_TURN).any():
        keys = keys[(keys > first) & (keys < last)]
        keys = keys[swings[interval_of(breaks, keys)]]
        finer = np.union1d(subdivided(breaks, np.where(swings, np.ceil(turns / MAX_TURN), 1)), keys)
        inner = finer[np.diff(finer, prepend=first) > 1e-3]
        hitch, _ = _sampled(request, CheckedGrid(first, last, inner=inner[inner < last - 1e-3], cuts=hitch.cuts))
    return hitch, forward.first[:, 0]


def _sampled(request: BakeRequest, grid: SampleGrid) -> tuple[Track, Track]:
    """Return the hitch's position and the leader's forward direction."""
    settings, leader = request.settings, request.input("leader")
    motion, (matrices,) = sample_with_path(request, leader.probes, grid)
    if motion is not None:
        raise PathpaceError(
            "conflicting_settings",
            f"The path {settings.path} moves or deforms, but with tow the rider rolls on ground that is still. "
            "Use a still path, or leave tow out.",
        )
    matrices = in_metres(matrices, request.scene_values.metres_per_unit, settings.leader)
    axis = _forward_axis(leader.node)
    forward = matrices[:, "XYZ".index(axis[-1])] * (-1 if axis.startswith("-") else 1)
    if not (sizes := norm(forward)).all():
        raise PathpaceError(
            "bad_axes", f"The leader {settings.leader} is scaled to zero along {axis}, so it has no hitch. Scale it up."
        )
    forward = forward / sizes
    return grid.track(matrices[:, 3] - settings.gap * forward), grid.track(forward)


def _forward_axis(leader: Node) -> str:
    given = (move.get("forward_axis") for move in MoveStore.of(leader).moves.values())
    return next(filter(None, given), None) or own_axes(leader, Settings())[0]


def _transform_keys(node: Node) -> Array:
    """Return the frames of a node's location and rotation keys."""
    paths = (node.prefix + "location", node.prefix + "rotation_")
    curves = [each for each in actions.fcurves(node.object) if each.data_path.startswith(paths)]
    return np.unique(np.concatenate([[], *map(actions.read_frames, curves)]))
