"""Warns where F-curve modifiers change a written move, or the user's own keys make the rider jump beside it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.keys.baked_keys import PropertyKeys
from ...engine.keys.channel import RIDER
from ...engine.keys.merging import frames_of
from ...engine.numerics.arrays import Array, subdivided
from ...engine.results.result import BakeResult
from ...engine.wording import setting
from ..scene import actions, structs, world
from ..scene.nodes import Node
from ..scene.records import BakeRecord, RiderRecords
from ..scene.stored_records import ChannelId


def modified_curves(result: BakeResult, records: RiderRecords) -> Iterator[tuple[Node, str, Any]]:
    """Yield the owner, data path and F-curve of each written channel that has modifiers."""
    for owner, data_path, indices, _ in (each.animated.address for each in result.keys):
        if not (keys := records.of(owner).keys).has_curves:
            continue
        curves = actions.FCurves(keys.block)
        for index in indices:
            if (curve := curves.find(keys.data_path((data_path, index)), index)) is not None and curve.modifiers:
                yield keys.node, data_path, curve


def check_curve_modifiers(result: BakeResult, records: RiderRecords) -> list[Notice]:
    """Warn of modifiers that change the move, and refuse those that replace it."""
    changed: dict[Node, dict[str, None]] = {}
    for node, name, curve in modified_curves(result, records):
        effective = _effective(curve, *result.key_range)
        if any(each.type in ("GENERATOR", "FNGENERATOR") and not each.use_additive for each in effective):
            raise PathpaceError(
                "overruled",
                f"The {name} F-curve of {node} has a Generator modifier that replaces its keys. "
                "Remove it, or make it Additive.",
            )
        if effective:
            changed.setdefault(node, {})[name] = None
    return [
        Notice("fcurve_modifier", f"F-curve modifiers on {listing(names)} of {node} stay, and change the move.")
        for node, names in changed.items()
    ]


def _effective(curve: Any, first: float, last: float) -> list[Any]:
    """Mute the modifiers one after another, and return those at which the curve changes."""
    frames = subdivided(np.append(np.arange(first, last), last), 2).tolist()
    effective, before = [], list(map(curve.evaluate, frames))
    with ExitStack() as undo:
        for modifier in reversed(curve.modifiers):
            structs.override(modifier, "mute", True, undo)
            after = list(map(curve.evaluate, frames))
            effective += [] if np.allclose(before, after, rtol=1e-6, atol=1e-9) else [modifier]
            before = after
    return effective


JUMP = 1.5  # times the move's own step at that end


def other_keys_notices(result: BakeResult, record: BakeRecord) -> list[Notice]:
    """Return a warning for each end of a move at which the rider jumps."""
    if not record.keys.has_curves:
        return []
    notices: dict[int, Notice] = {}
    near = record.near()
    for keys in result.keys:
        owner, data_path, indices, _ = keys.animated.address
        channels = [(data_path, index) for index in indices]
        if owner == RIDER and any(len(near.keys.channel(channel).user_keys) for channel in channels):
            for side, notice in _jumps(keys, channels, result, record):
                notices.setdefault(side, notice)
    return [notices[side] for side in sorted(notices)]


def _jumps(
    keys: PropertyKeys, channels: Sequence[ChannelId], result: BakeResult, record: BakeRecord
) -> Iterator[tuple[int, Notice]]:
    animated, node = keys.animated, record.keys.node
    scene, (first, last) = world.scene_of(node.object), result.key_range
    beyond, stretch = result.trajectory.settings.carry_on, world.stretch(scene)
    for side, end, edge in ((-1, first, math.floor(first) - beyond), (1, last, math.ceil(last) + beyond)):
        keyed = np.array([_has_user_keys_beside(record, channel, end, side) for channel in channels])
        # Over a fractional end or a frame that carries on, the jump can come a frame or two later.
        for frame in range(math.floor(end) + 1 if side > 0 else math.ceil(end) - 1, edge + 2 * side, side):
            if not keyed.any() or not scene.frame_start * stretch <= frame <= scene.frame_end * stretch:
                continue
            inner = min(max(end - side, first), last)
            values = _evaluated(record, channels, [inner, end, frame - side, frame])
            values[~keyed, 2:] = values[~keyed, 1:2]  # a cut to another move is no fault of the user's keys
            own, step = animated.error(values[:, [0, 2]], values[:, [1, 3]], np.array([end, end])).tolist()
            if step > JUMP * own / abs(end - inner) + animated.tolerance + 4 * keys.rounding:
                size = f"turn it {math.degrees(step):.3g} degrees" if animated.is_angle else f"move it {step:.3g} m"
                message = (
                    f"Other keys of {node} {size} on frame {frame if side > 0 else frame + 1}, just "
                    f"{'after' if side > 0 else 'before'} this move. "
                    f"Turn on {setting('replace_keys')} to hide them until Clear."
                )
                yield side, Notice("other_keys", message)
                break


def _has_user_keys_beside(record: BakeRecord, channel: ChannelId, end: float, side: int) -> bool:
    """Tell whether the user's keys play between one end of a move and the next move on that side."""
    if any(move.replaces_keys and channel in move.channels for move in record.moves):
        return False
    record = record.near()
    moves = [move for move in record.moves if channel in move.channels]
    gaps = (side * (record.span_of(move, channel)[side < 0] - end) for move in moves)
    room = min((gap for gap in gaps if gap >= 0), default=math.inf)
    distances = side * (frames_of(record.keys.channel(channel).user_keys) - end)
    return bool(((distances > 0) & (distances < room)).any())


def _evaluated(record: BakeRecord, channels: Sequence[ChannelId], frames: Sequence[float]) -> Array:
    """Evaluate F-curves without their modifiers, which have a warning of their own."""
    found = actions.FCurves(record.keys.block)
    curves: list[Any] = [found.find(record.keys.data_path(channel), channel[1]) for channel in channels]
    with ExitStack() as restore:
        for modifier in (each for curve in curves for each in curve.modifiers if not each.mute):
            restore.callback(setattr, modifier, "mute", False)
            modifier.mute = True
        return np.array([[curve.evaluate(frame) for frame in frames] for curve in curves])
