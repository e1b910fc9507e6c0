"""Which of a rider's constraints would spoil its moves, and so are muted."""

from typing import Any

from ...engine.errors import PathpaceError
from ...engine.settings.aims import ALONG_PATH
from ...engine.settings.rules import parse_unchecked
from .dependencies import is_animated, is_switched
from .nodes import Node
from .storage import MoveStore, SettingsDict

TURNING = {"TRACK_TO", "DAMPED_TRACK", "LOCKED_TRACK", "COPY_ROTATION", "LIMIT_ROTATION", "STRETCH_TO", "IK"}
AIMING = {"TRACK_TO", "DAMPED_TRACK", "LOCKED_TRACK", "COPY_ROTATION"}
HARMLESS = {"COPY_SCALE", "LIMIT_SCALE", "MAINTAIN_VOLUME", "NULL", ""}


def to_mute(store: MoveStore) -> list[Any]:
    return (_pulling_constraints(store.rider) if travels(store) else []) + _aiming_constraints(store)


def travels(store: MoveStore) -> bool:
    """Tell whether any of a rider's moves has a path, and so keys its location."""
    return any(each.get("path") is not None for each in store.moves.values())


def _pulling_constraints(rider: Node) -> list[Any]:
    """Return the constraints that would take a rider off its path."""
    pulling = [each for each in _active_constraints(rider) if not only_turns(each)]
    for constraint in pulling:
        if is_switched(constraint):
            raise PathpaceError(
                "overruled",
                f'The constraint "{constraint.name}" would pull {rider} off the path, and cannot be muted since that '
                "switch is animated. Remove the constraint, or its keys.",
            )
    return pulling


def _aiming_constraints(store: MoveStore) -> list[Any]:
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
    return any(map(_asks_for_aim, store.moves.values())) if constraint.type in AIMING else travels(store)


def _asks_for_aim(stored: SettingsDict) -> bool:
    settings = parse_unchecked(stored)
    return settings.aim.turns and bool(settings.aim is not ALONG_PATH or settings.aiming_looks)


def turning_constraints(rider: Node) -> list[str]:
    return [each.name for each in _active_constraints(rider) if only_turns(each)]


def _active_constraints(rider: Node) -> list[Any]:
    def has_effect(constraint: Any) -> bool:
        if constraint.type in HARMLESS or (constraint.mute and not is_switched(constraint)):
            return False
        works_alone = constraint.type == "PIVOT" or getattr(constraint, "use_eval_time", False)
        if getattr(constraint, "target", True) is None and not works_alone:
            return False
        return constraint.influence > 0 or is_animated(rider.object, (constraint.path_from_id("influence"),))

    return [each for each in rider.struct.constraints if has_effect(each)]


def only_turns(constraint: Any) -> bool:
    if constraint.type == "TRANSFORM":
        return constraint.map_to != "LOCATION"
    return constraint.type in TURNING
