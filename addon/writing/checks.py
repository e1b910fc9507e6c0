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
from ...engine.wording import option, setting
from ..scene import actions
from ..scene.constraints import travels, turning_constraints
from ..scene.displaced_keys import in_strips
from ..scene.nodes import Node
from ..scene.owner_keys import OwnerKeys
from ..scene.ownership import has_shared_data, must_copy_data
from ..scene.records import BakeRecord, RiderRecords
from ..scene.storage import MoveStore
from ..scene.stored_records import BakedMove, ChannelId


def check_editable(block: Any) -> None:
    override = block.override_library
    # An object's data often has the object's name, and stays linked when the object is overridden.
    what = f'"{block.name}"' if block.id_type == "OBJECT" else f'The {block.id_type.lower()} data "{block.name}"'
    if not block.is_editable:
        raise PathpaceError(
            "linked",
            f"{what} is linked from another file, so keys on it would be lost. Make a library override of it, "
            "or make it local.",
        )
    if override is not None and override.is_system_override:
        raise PathpaceError("linked", f"{what} is an override that is not editable. Use Library Override > Make on it.")


def check_writable(keys: OwnerKeys) -> None:
    """Refuse an owner whose keys cannot be changed safely."""
    check_editable(keys.block)
    if (animation := keys.block.animation_data) is not None and animation.use_tweak_mode:
        raise _overruled(f"An NLA strip of {keys.node} is being tweaked, so keys would land in it. Leave Tweak Mode.")


def check_rider(store: MoveStore) -> None:
    rider, obj = store.rider, store.rider.object
    if rider.bone is None:
        if obj.rigid_body and obj.rigid_body.type == "ACTIVE" and not obj.rigid_body.kinematic:
            raise _overruled(f"{rider} is a rigid body, and the simulation would move it. Turn on its Animated option.")
    elif rider.struct.bone.use_connect and rider.struct.parent is not None and travels(store):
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
            distance = _gap(result.keys[0], record, other, follows) if result.trajectory.body.places_rider else 0.0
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
    channels = [(address.data_path, index) for index in address.indices]
    if (
        channels[0] not in other.channels
        or (theirs := record.end_values(other, channels, -1 if follows else 0)) is None
    ):
        return 0.0
    end = [0 if follows else -1]
    ours = np.concatenate([curve.values[:, end] for curve in keys.curves]).astype(float)
    return float(keys.animated.error(ours, theirs[:, None], keys.curves[0].frames[end])[0])
