"""Checks for what would keep a rider from playing its keys, and that a new move fits beside its others."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.keys.baked_keys import PropertyKeys
from ...engine.keys.keyframes import min_key_spacing
from ...engine.keys.properties import Rotation
from ...engine.results.result import BakeResult
from ...engine.settings import Settings
from ...engine.settings.aims import ALONG_PATH
from ...engine.settings.rules import parse_unchecked
from ...engine.wording import option, setting
from ..scene import actions
from ..scene.dependencies import is_animated, is_switched
from ..scene.displaced_keys import in_strips
from ..scene.nodes import Node
from ..scene.owner_keys import OwnerKeys
from ..scene.ownership import has_shared_data, must_copy_data
from ..scene.records import BakeRecord, RiderRecords
from ..scene.storage import MoveStore, SettingsDict
from ..scene.stored_records import BakedMove, ChannelId

TURNING = {"TRACK_TO", "DAMPED_TRACK", "LOCKED_TRACK", "COPY_ROTATION", "LIMIT_ROTATION", "STRETCH_TO", "IK"}
AIMING = {"TRACK_TO", "DAMPED_TRACK", "LOCKED_TRACK", "COPY_ROTATION"}
HARMLESS = {"COPY_SCALE", "LIMIT_SCALE", "MAINTAIN_VOLUME", "NULL", ""}


def check_editable(block: Any) -> None:
    override = block.override_library
    if not block.is_editable:
        raise PathpaceError(
            "linked",
            f'"{block.name}" is linked from another file, so keys on it would be lost. Make a library override of it, '
            "or make it local.",
        )
    if override is not None and override.is_system_override:
        raise PathpaceError(
            "linked", f'"{block.name}" is an override that is not editable. Use Library Override > Make on it.'
        )


def check_writable(keys: OwnerKeys) -> None:
    """Refuse an owner whose keys cannot be changed safely."""
    check_editable(keys.block)
    if (animation := keys.block.animation_data) is not None and animation.use_tweak_mode:
        raise _overruled(f"An NLA strip of {keys.node} is being tweaked, so keys would land in it. Leave Tweak Mode.")


def check_rider(rider: Node) -> None:
    obj = rider.object
    if rider.bone is None:
        if obj.rigid_body and obj.rigid_body.type == "ACTIVE" and not obj.rigid_body.kinematic:
            raise _overruled(f"{rider} is a rigid body, and the simulation would move it. Turn on its Animated option.")
    elif rider.struct.bone.use_connect and rider.struct.parent is not None:
        raise PathpaceError(
            "connected_bone",
            f"The {rider} is connected to its parent, so it cannot move. Turn off Connected, or choose another bone.",
        )
    elif obj.data.pose_position == "REST":
        raise _overruled(f'"{obj.name}" is in Rest Position, where bones do not move. Switch it to Pose Position.')


def check_channels(result: BakeResult, records: RiderRecords) -> None:
    for owner, data_path, indices, _ in (keys.animated.address for keys in result.keys):
        _check_owner(records.of(owner).keys, [(data_path, index) for index in indices])


def _check_owner(keys: OwnerKeys, channels: Iterable[ChannelId]) -> None:
    check_writable(keys)
    if keys.is_data and has_shared_data(keys.node) and not must_copy_data(keys.node):
        raise PathpaceError(
            "shared_data",
            f"{keys.node} shares its camera data, so keys on its lens or focus would change other cameras too. "
            "Make it single-user.",
        )
    node, animation = keys.node, keys.block.animation_data
    if animation is None:
        return
    if animation.use_nla and any(track.is_solo for track in animation.nla_tracks):
        raise _overruled(f"An NLA track of {node} is soloed, which silences its action. Turn Solo off.")
    if animation.action_influence < 1 or animation.action_blend_type != "REPLACE":
        raise _overruled(
            f"The action of {node} is blended with others. In the NLA editor set it to Replace, at influence 1."
        )
    for channel in channels:
        driver = animation.drivers.find(keys.data_path(channel), index=channel[1])
        if driver is not None and not driver.mute:
            raise PathpaceError(
                "driven", f"The {channel[0]} of {node} has a driver, which would override the keys. Remove the driver."
            )
        if (curve := keys.fcurve(channel)) is not None:
            _check_curve(curve, channel[0], node)


def pulling_constraints(rider: Node) -> list[Any]:
    """Return the constraints that would take a rider off its path."""
    pulling = [each for each in _active_constraints(rider) if not _only_turns(each)]
    for constraint in pulling:
        if is_switched(constraint):
            raise _overruled(
                f'The constraint "{constraint.name}" would pull {rider} off the path, and cannot be muted since that '
                "switch is animated. Remove the constraint, or its keys."
            )
    return pulling


def aiming_constraints(store: MoveStore) -> list[Any]:
    """Return the constraints that would replace an aim which each of a rider's moves asks for.

    One that is blended or switched is meant to act on top of the keys.
    """
    rider = store.rider
    aiming = [
        each
        for each in _active_constraints(rider)
        if each.type in AIMING and each.influence == 1 and not is_animated(rider.object, (each.path_from_id(),))
    ]
    return aiming if aiming and all(map(_asks_for_aim, store.moves.values())) else []


def must_stay_muted(constraint: Any, store: MoveStore) -> bool:
    """Tell whether a constraint that a bake muted would still spoil one of the rider's moves."""
    return any(map(_asks_for_aim, store.moves.values())) if constraint.type in AIMING else bool(store.moves)


def _asks_for_aim(stored: SettingsDict) -> bool:
    settings = parse_unchecked(stored)
    return settings.aim.turns and bool(settings.aim is not ALONG_PATH or settings.aiming_looks)


def turning_constraints(rider: Node) -> list[str]:
    return [each.name for each in _active_constraints(rider) if _only_turns(each)]


def constraint_notices(rider: Node, settings: Settings, muted: list[Any], is_first: bool) -> list[Notice]:
    """Warn of the constraints that override a move's aim, and for the first move of a bake of those that it mutes."""
    notices, names = [], [each.name for each in muted]
    if muted and is_first:
        message = f"Muted {listing(names)}, which would take {rider} off its path or its aim. Clear unmutes."
        notices.append(Notice("constraint_muted", message))
    if settings.aim.turns and (turning := [each for each in turning_constraints(rider) if each not in names]):
        message = (
            f"The constraint {listing(turning)} turns {rider} and overrides the aim. "
            f"Mute it, or use {setting('aim')} {option('aim', 'none')}."
        )
        notices.append(Notice("aim_overridden", message))
    return notices


def _check_curve(curve: Any, name: str, node: Node) -> None:
    if curve.mute or (curve.group is not None and curve.group.mute):
        raise _overruled(f"The {name} F-curve of {node} is muted, so its keys would not play. Unmute it.")
    if curve.sampled_points:
        raise _overruled(
            f"The {name} F-curve of {node} holds samples, not keys. Use Samples to Keys in the Graph Editor."
        )


def _active_constraints(rider: Node) -> list[Any]:
    def has_effect(constraint: Any) -> bool:
        if constraint.type in HARMLESS or (constraint.mute and not is_switched(constraint)):
            return False
        works_alone = constraint.type == "PIVOT" or getattr(constraint, "use_eval_time", False)
        if getattr(constraint, "target", True) is None and not works_alone:
            return False
        return constraint.influence > 0 or is_animated(rider.object, (constraint.path_from_id("influence"),))

    return [each for each in rider.struct.constraints if has_effect(each)]


def _only_turns(constraint: Any) -> bool:
    if constraint.type == "TRANSFORM":
        return constraint.map_to != "LOCATION"
    return constraint.type in TURNING


def _overruled(message: str) -> PathpaceError:
    return PathpaceError("overruled", message)


SAME_POSE = 1e-4, 1e-3  # metres and radians


def check_overlap(name: str, result: BakeResult, record: BakeRecord) -> list[Notice]:
    """Refuse a move that overlaps another, unless they share only an end frame on which they are in one place."""
    first, last = result.key_range
    notices, spacing, record = [], min_key_spacing(first, last), record.near((first, last))
    for other in record.moves:
        other_first, other_last = record.extent(other)
        follows = other_last == first
        free_frame = math.floor((other_last if other_first < first else last) + spacing) + 1
        advice = f"Start the later one on frame {free_frame}."
        if follows or other_first == last:
            both = f'The moves "{name}" and "{other.name}" share frame {first if follows else last:.7g}'
            distance = _gap(result.keys[0], record, other, follows)
            if distance > SAME_POSE[0] + 4 * result.keys[0].rounding:
                raise PathpaceError("overlap", f"{both}, but are {distance:.3g} m apart on it. {advice}")
            for keys in result.keys:
                if isinstance(keys.animated, Rotation) and (angle := _gap(keys, record, other, follows)) > SAME_POSE[1]:
                    apart = f"{math.degrees(angle):.3g} degrees apart"
                    notices.append(Notice("sudden_turn", f"{both} but face {apart} on it, so the rider snaps round."))
        elif other_first < last + spacing and first < other_last + spacing:
            raise PathpaceError(
                "overlap",
                f'The move "{name}", frames {first:.7g} to {last:.7g}, overlaps "{other.name}", frames '
                f"{other_first:.7g} to {other_last:.7g}. {advice}",
            )
    return notices


def check_moves_in_strips(records: RiderRecords, before: RiderRecords) -> None:
    """Refuse new moves that would hide one that was pushed down. An action hides strips between its end keys."""
    record, old = records.of(), before.of()
    if not (others := [name for name in records.store.moves if record.move(name) is None]):
        return
    playing = actions.strips(record.keys.block, playing=True)
    for keys, moves in in_strips(before, others):
        strip = keys.assignment
        for move in moves if keys.block == record.keys.block and strip in playing else ():
            ends = BakeRecord(keys, keys.moves).extent(move)
            first, last = (strip.frame_start + (each - strip.action_frame_start) * strip.scale for each in ends)
            if _covers(record, first, last) and not _covers(old, first, last):
                raise PathpaceError(
                    "overlap",
                    f'The move "{move.name}", frames {first:.7g} to {last:.7g}, is in the NLA strip "{strip.name}", '
                    "which the new keys would hide. Bake all the moves again, or push the others down first.",
                )


def _covers(record: BakeRecord, first: float, last: float) -> bool:
    ends = [end for move in record.moves for end in record.extent(move)]
    return bool(ends) and min(ends) < last and first < max(ends)


def _gap(keys: PropertyKeys, record: BakeRecord, other: BakedMove, follows: bool) -> float:
    address = keys.animated.address
    theirs = record.end_values(other, [(address.data_path, index) for index in address.indices], -1 if follows else 0)
    if theirs is None:
        return 0.0
    end = [0 if follows else -1]
    ours = np.concatenate([curve.values[:, end] for curve in keys.curves]).astype(float)
    return float(keys.animated.error(ours, theirs[:, None], keys.curves[0].frames[end])[0])
