"""Reads where a rider without a path is, and which way it faces, from a copy that plays as it does without the move."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import bpy
import numpy as np

from ...engine.geometry.path import Spot
from ...engine.keys.merging import KEY
from ...engine.numerics.arrays import Array
from ...engine.numerics.tracks import SampleGrid, Track, refined
from ...engine.settings.rules import parse_unchecked
from ...engine.trajectory.sensitivity import view_signals
from ..scene import actions, constraints, structs
from ..scene.dependencies import Source, animation_curves, sources, target_sources
from ..scene.muted_constraints import muted_by_bake
from ..scene.nodes import Node
from ..scene.owner_keys import rotation_channels
from ..scene.records import BakeRecord, RiderRecords
from ..scene.storage import MoveStore
from ..scene.stored_records import ChannelId
from .context import MoveContext
from .roles import Fields, FirstFrame, Input, Role, TimedMove
from .transforms import LOCATION, WorldMatrix, in_metres

ERROR_FRACTION = 0.1  # of the tolerances, that interpolating the rider's own motion may use


class OwnMotionRole(Role):
    """The rider's own keys and constraints, for a move without a path."""

    is_verified, reads_first_frame = False, True

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        if move.settings.source.guides_rider:
            return []
        rider = Source(move.rider)
        # A constraint that the bake mutes still gives the rotation.
        targets = [source for each in own_constraints(move.store) for source in target_sources(rider, each)]
        found = [each for each in sources([*targets, rider]) if each != rider]
        return [Input(self.name, None, move.rider, [WorldMatrix(move.rider)], found)]

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        return {"path": Spot("", in_metres(found[0][1], move.metres_per_unit, move.rider)[:, 3], 1)} if found else {}

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        if not inputs:
            return {}
        with ExitStack() as undo:
            fields: Fields = {"own_motion": _track(move, _stand_in(move, timed.records, undo), timed)}
            if move.settings.aim.turns and move.rider.struct.constraints:  # they may carry it as a parent does
                carrier = _track(move, _unrotated(_stand_in(move, timed.records, undo)), timed, axes_only=True)
                fields["parent_space"] = replace(timed.parent_space, rotation_space=carrier)
        return fields


def own_constraints(store: MoveStore) -> list[Any]:
    """Return a rider's constraints, apart from those that the user muted."""
    muted = muted_by_bake(store.rider, store.muted)
    return [each for each in store.rider.struct.constraints if each in (*muted, *Source(store.rider).operations())]


def base_keys(move: MoveContext, record: BakeRecord) -> Iterator[tuple[ChannelId, Array]]:
    """Yield the keys that the rider's location and rotation have beneath a move.

    They are the user's, with those of the moves of a lower `layer`. So shake is never laid on shake.
    """
    own, stored = layer(move.stored), move.store.moves
    below = tuple(each for each in record.moves if each.name not in stored or layer(stored[each.name]) < own)
    for channel in (*LOCATION, *rotation_channels(move.rider.struct.rotation_mode)):
        yield channel, record._replace(moves=below).merged(channel)[0]


def layer(stored: Any) -> int:
    """Rank a move: one with a path, one with an aim, one that changes the rider's rotation, one that leaves it."""
    if stored.get("path") is not None:
        return 0
    aim = parse_unchecked(stored).aim
    return 1 + aim.rests_on_own_rotation + (not aim.turns)


def _stand_in(move: MoveContext, records: RiderRecords, undo: ExitStack) -> Node:
    """Return a temporary copy of the rider, with its `base_keys` and the constraints that act beneath the move."""
    rider, record, turns = move.rider, records.of(), move.settings.aim.turns
    copy = Node(rider.object.copy(), rider.bone)
    undo.callback(bpy.data.objects.remove, copy.object)
    curves = actions.copied_fcurves(copy.object, undo)
    for channel, keys in base_keys(move, record):
        path, curve = rider.data_path(channel[0]), record.keys.fcurve(channel)
        if channel in record.keys.stored.channels or curve is None:
            curve = curves.find(path, channel[1]) or curves.new(path, channel[1], "Base")
            actions.write_keys(curve, keys)
            curve.update()
            if len(keys) == 0:
                curves.remove(curve)
                structs.set_component(copy.object, path, channel[1], record.keys.resting_value(channel))
    for curve in (each for each in curves if turns and each.data_path.startswith(rider.prefix + "rotation_")):
        for modifier in curve.modifiers:
            modifier.mute |= modifier.type != "CYCLES"  # they go on acting on the new keys
    muted = [*muted_by_bake(rider, records.store.muted), *constraints.to_mute(records.store)]
    for original, each in zip(rider.struct.constraints, copy.struct.constraints, strict=True):
        if turns and constraints.only_turns(original):
            each.mute = original not in muted  # the keys take the place of those, and the others act on top
        elif original in muted:
            each.mute = constraints.must_stay_muted(original, records.store)
    return copy


def _unrotated(copy: Node) -> Node:
    """Take a stand-in's own rotation and scale away, so that its matrix is the space in which those act."""
    curves, mode = actions.FCurves(copy.object), copy.struct.rotation_mode
    values = {channel: float(mode == "QUATERNION" and channel[1] == 0) for channel in rotation_channels(mode)}
    for (name, index), value in (values | {("scale", axis): 1.0 for axis in range(3)}).items():
        key, path = np.zeros(1, KEY), copy.data_path(name)
        key["co"][0, 1] = value
        actions.write_keys(curves.find(path, index) or curves.new(path, index, "Base"), key)
    if copy.bone is None:
        copy.object.delta_scale = 1, 1, 1
    for each in filter(constraints.only_turns, copy.struct.constraints):
        each.mute = True
    return copy


def _track(move: MoveContext, node: Node, timed: TimedMove, axes_only: bool = False) -> Track:
    probe, settings, seen = WorldMatrix(node), move.settings, {}

    def read(frames: Array) -> Array:
        if new := [frame for frame in frames.tolist() if frame not in seen]:
            (values,) = move.reader.read_stacked([probe], np.array(new))
            seen.update(zip(new, np.broadcast_to(values, (len(new), 3, 4)), strict=True))
        return in_metres(np.array([seen[frame] for frame in frames.tolist()]), move.metres_per_unit, move.rider)

    animated = (each for source in sources(probe.roots) for each in source.animated())
    keyed = [actions.read_frames(curve) for each in animated for curve in animation_curves(*each)]
    grid = SampleGrid(timed.first, timed.last, np.concatenate([[], *keyed]))
    if np.ptp(read(grid.frames), axis=-1).any():
        goals = ERROR_FRACTION * settings.tolerance, ERROR_FRACTION * settings.angle_tolerance
        grid = refined(grid, lambda frames: list(view_signals(read(frames))), goals)[0]
    matrices = read(grid.frames)
    return grid.track(matrices[:, :3] / move.metres_per_unit if axes_only else matrices)
