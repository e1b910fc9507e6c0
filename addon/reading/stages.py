"""From a scene to what the engine needs: first the Shot, and once the move's frames are known, its Surroundings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import Scene

from ...engine.bounds import check_frames
from ...engine.errors import Notice, PathpaceError
from ...engine.geometry.moving import to_first_shape
from ...engine.geometry.path import Path
from ...engine.inputs import Clock, Deformation, ParentSpace, SceneSamples, TimingInputs
from ...engine.keys.rotations import rotation_mode
from ...engine.numerics.arrays import Array
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Reference, Settings
from ..scene import actions, world
from ..scene.dependencies import Source, sources
from ..scene.nodes import AnyObject, Node, ObjectResolver
from .paths import path_motion, path_probes, read_path
from .sampling import Probe, sample_scene
from .transforms import NumberProbe, OwnSpaces, WorldMatrix, in_metres

LOOKING_TYPES = ("CAMERA", "LIGHT")


@dataclass(frozen=True, eq=False)
class Move:
    """One move of a rider in its scene, as asked for."""

    rider: Node
    settings: Settings
    resolver: ObjectResolver
    scene: Scene

    @cached_property
    def path(self) -> AnyObject:
        if self.settings.path is None:
            raise PathpaceError("missing_setting", f"{self.rider} has no path to travel along. Choose a curve.")
        return self.resolver.node(self.settings.path, "path").object

    @cached_property
    def clock(self) -> Clock:
        start = self.scene.frame_start if self.settings.frame_start is None else self.settings.frame_start
        return Clock(world.frame_rate(self.scene), float(start), float(self.scene.frame_end))

    @cached_property
    def inputs(self) -> list[tuple[str, Node, list[Source]]]:
        """What it reads from other objects: the role of each, and all that this depends on."""
        settings, path = self.settings, Node(self.path)
        roles = [
            ("target", settings.targets()),
            ("leader", filter(None, [settings.leader])),
            ("place", settings.place_objects()),
        ]
        nodes = [(role, self.resolver.node(reference, role)) for role, references in roles for reference in references]
        return [
            ("path", path, sources([Source(path), Source(path, shape=True)])),
            *((*each, sources([Source(each[1])])) for each in nodes),
        ]

    def matrices(self, grid: Sequence[object], node: object) -> Array:
        return in_metres(grid, world.metres_per_unit(self.scene), node)  # type: ignore[arg-type]


def read_shot(move: Move) -> tuple[TimingInputs, list[Notice]]:
    _check_independence(move)
    clock, scene = move.clock, move.scene
    path, notices = read_path(move.path, move.settings.spline, scene, clock.frame_start)
    nodes = {reference: move.resolver.node(reference, "place") for reference in move.settings.place_objects()}
    found = sample_scene(scene, [WorldMatrix(node) for node in nodes.values()], [clock.frame_start])
    place_positions = {
        reference: move.matrices(each, reference)[:, 3, 0] for reference, each in zip(nodes, found, strict=True)
    }
    if world.stretch(scene) != 1:
        message = (
            f"The scene's time stretching plays this move {world.stretch(scene):.4g} times as fast as was asked. "
            "Its frames and speeds are the action's."
        )
        notices.append(Notice("time_stretching", message))
    pace_track = _pace_track(move, clock, path)
    if (leader := move.settings.leader) and move.settings.frame_end is None and pace_track and pace_track.pieces:
        end = pace_track.pieces.breaks[-1] - move.settings.delay * clock.fps
        later = sample_scene(scene, [WorldMatrix(move.resolver.node(leader, "leader"))], [end, end + 1])[0]
        if later[0] != later[-1]:
            message = f"The move ends with the scene, while its leader {leader} goes on. Give it a later frame_end."
            notices.append(Notice("stops_short", message))
    return TimingInputs(clock, path, world.gravity(scene), place_positions, pace_track), notices


def read_surroundings(move: Move, first: float, last: float) -> SceneSamples:
    settings, grid = move.settings, SampleGrid(first, last)
    watched = settings.aim == "target" or settings.looks or settings.focus or settings.horizon == "target"
    targets = settings.targets() if watched else []
    probes: list[Probe] = [
        OwnSpaces(move.rider),
        *(WorldMatrix(move.resolver.node(each, "target")) for each in targets),
    ]
    motion, (spaces, *found) = _with_path_motion(move, probes, grid)
    tracks = {target: grid.track(move.matrices(each, target)) for target, each in zip(targets, found, strict=True)}
    return SceneSamples(_parent_space(move, spaces, grid), motion, tracks, (), world.metres_per_unit(move.scene))


def own_axes(rider: Node, settings: Settings) -> tuple[str, str]:
    looks = rider.bone is None and rider.object.type in LOOKING_TYPES
    return settings.forward_axis or ("-Z" if looks else "Y"), settings.up_axis or ("Y" if looks else "Z")


def location_keys(node: Node) -> Array:
    """The frames of its own keys."""
    curves = [each for each in actions.fcurves(node.object) if each.data_path == node.prefix + "location"]
    return np.unique(np.concatenate([[], *(actions.read_frames(curve) for curve in curves)]))


def rotation_channels(node: Node) -> Array:
    return np.array(getattr(node.struct, rotation_mode(node.struct.rotation_mode).property)[:])


def _with_path_motion(
    move: Move, probes: list[Probe], grid: SampleGrid
) -> tuple[Track | Deformation | None, list[list]]:
    """Read the path along with other things, so that the frames are stepped through once."""
    settings = move.settings
    of_path = path_probes(move.path, settings.spline)
    if all(probe.plain for probe in of_path):
        still = all(probe.plain for probe in probes)
        return None, sample_scene(move.scene, probes, [grid.first] if still else grid.frames)
    outlines, matrices, *found = sample_scene(move.scene, [*of_path, *probes], grid.frames)
    if len(outlines) == len(matrices) == 1:
        return None, found
    keeps_size = bool(settings.wheelbase or settings.look_ahead or settings.bank)
    return path_motion(move.path.name, outlines, move.matrices(matrices, settings.path), grid, keeps_size), found


def _parent_space(move: Move, spaces: list, grid: SampleGrid) -> ParentSpace:
    rider, struct = move.rider, move.rider.struct
    forward, up = own_axes(rider, move.settings)
    if forward[-1] == up[-1]:
        raise PathpaceError(
            "bad_axes",
            f"forward_axis {forward} and up_axis {up} of {rider} lie on one axis. Choose two different axes.",
        )
    location = move.matrices([each[0] for each in spaces], rider)
    rotation = in_metres([each[1] for each in spaces], 1.0, rider)[:, :3]
    if any(abs(each[1].determinant()) <= 1e-12 * each[1].median_scale ** 3 for each in spaces):
        raise PathpaceError(
            "flat_parent", f"The parent of {rider} is scaled to nothing, so it cannot reach the path. Give it a scale."
        )
    scale = np.array((struct.scale if rider.bone else struct.scale * struct.delta_scale)[:])
    tracks = grid.track(location), grid.track(rotation)
    return ParentSpace(*tracks, scale, rotation_channels(rider), struct.rotation_mode, forward, up)


def _pace_track(move: Move, clock: Clock, path: Path) -> Track | None:
    settings = move.settings
    if settings.profile not in ("keyed", "follow", "lens"):
        return None
    first = clock.frame_start
    if settings.profile == "lens" and settings.speed is not None:
        last = max(settings.frame_end or clock.scene_end, first + 1)  # only to see whether the target moves
    else:
        last = clock.end_frame(settings, loops=path.closed and settings.profile != "keyed" and settings.end is None)
    check_frames(first, last)
    if settings.progress is not None and settings.profile == "keyed":
        return _progress(move, NumberProbe(move.rider, settings.progress), first, last)
    reference = settings.leader if settings.profile == "follow" else settings.target
    assert isinstance(reference, Reference)
    node, lag = move.resolver.node(reference, "leader"), settings.delay * clock.fps
    grid = SampleGrid(first, last, location_keys(node) + lag)
    probe = WorldMatrix(node)
    motion, found = _with_path_motion(move, [] if lag else [probe], grid)
    (matrices,) = found or sample_scene(move.scene, [probe], grid.frames - lag)
    return grid.track(to_first_shape(move.matrices(matrices, reference)[:, 3], grid.frames, path, motion))


def _progress(move: Move, number: NumberProbe, first: float, last: float) -> Track:
    curve = number.curve
    grid = SampleGrid(first, last, None if curve is None else actions.read_frames(curve))
    frames = grid.frames.tolist()
    values = np.array(
        sample_scene(move.scene, [number], frames)[0] if curve is None else list(map(curve.evaluate, frames)), float
    )
    if not np.isfinite(values).all():
        raise PathpaceError(
            "bad_progress", f"The progress of {move.rider} is not finite on some frames. Mend its keys."
        )
    return grid.track(values)


def _check_independence(move: Move) -> None:
    """What the rider moves cannot also tell it where to go."""
    rider = move.rider
    for role, node, found in move.inputs:
        if node == rider and role != "place":
            code = "path_is_rider" if role == "path" else "circular"
            raise PathpaceError(code, f"{rider} cannot be its own {role}. Choose another object.")
        if Source(rider) in found:
            raise PathpaceError(
                "circular",
                f"The {role} {node} moves with the rider {rider}, as its child or through a constraint, so there is no "
                f"right answer. Free it from the rider, or choose another {role}.",
            )
