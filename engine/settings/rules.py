"""Which settings go together. A script is refused a setting that would be ignored, and the panel hides it."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import PathpaceError, listing, suggestion
from .declared import SETTINGS, Settings
from .kinds import declarations, parse_record
from .places import WaypointLabel

OWN_SETTINGS = {
    "accelerate": ("speed_start", "speed_end"),
    "ease": ("ease_in", "ease_out", "ease_at_stops"),
    "curve": ("speed_curve",),
    "fastest": ("speed_start", "speed_end"),
    "gravity": ("speed_start", "friction"),
    "keyed": ("progress", "speed_smoothing"),
    "follow": ("leader", "gap", "delay", "tow", "speed_smoothing"),
}
DECIDED_BY_PROFILE = {
    "fastest": ("speed",),
    "gravity": ("speed", "frame_end", "duration", "waypoints", "slow_for_limits", "time_scale"),
    "lens": ("waypoints",),
    "keyed": ("speed", "waypoints", "slow_for_limits"),
    "follow": ("speed", "waypoints", "slow_for_limits"),
}
DECIDED_BY_HITCH = (
    *("start", "end", "laps", "delay", "speed_smoothing", "offset", "views"),
    *("look_ahead", "smoothing", "wheelbase", "shake", "footsteps"),
)
ALTERNATIVES = {"frame_end": "duration", "duration": "frame_end"}  # a change to one takes the other's place
REQUIRED = {"curve": "speed_curve", "lens": "target", "keyed": "progress", "follow": "leader"}
LIMITS = ("max_speed", "max_acceleration", "max_braking", "max_cornering")  # those that the path decides
ALL_LIMITS = (*LIMITS, "max_jerk", "max_pan")

_ONE_MOMENT = 'needs one moment: a "frame", a "time", or a place "at" and perhaps "after".'
_ONE_DIRECTION = 'needs one direction: a "target", a "view", or "pan" and "pitch".'
_AIMING_KEYS = ("target", "view", "pan", "pitch")
_NO_AIM = 'would turn the rider, but the aim is "none". Use another aim.'
_OWNERS = {name: [profile for profile, own in OWN_SETTINGS.items() if name in own] for name in SETTINGS}


def _faces_travel(settings: Settings) -> bool:
    return settings.aim in ("path", "heading")


def _turns(settings: Settings) -> bool:
    return settings.aim != "none"


_NEEDS_AIM: dict[str, tuple[Callable[[Settings], bool], str]] = {
    **dict.fromkeys(["bank", "smoothing", "screen", "max_pan", "shake", "suspension"], (_turns, "another aim")),
    "looks": (lambda settings: _turns(settings) or not settings.aiming_looks, "another aim"),
    **dict.fromkeys(["look_ahead", "wheelbase", "wheels"], (_faces_travel, 'aim "path" or "heading"')),
}


def parse_settings(stored: Mapping[str, Any]) -> Settings:
    settings = parse_unchecked(stored)
    for name in stored:
        # A value that asks for nothing is harmless.
        if getattr(settings, name) != SETTINGS[name].default and (reason := why_ignored(name, settings)):
            raise PathpaceError("ignored_setting", reason)
    _check_pace(settings)
    _check_aim(settings)
    _check_lists(settings)
    return settings


def parse_unchecked(stored: Mapping[str, Any]) -> Settings:
    """Check each value, but not yet against the others."""
    settings = parse_record(Settings, stored, given=frozenset(stored))
    if "aim" not in stored and (settings.target or settings.path_is_views or settings.views):
        settings = replace(settings, aim="target" if settings.target else "views")
    if settings.center and "horizon" not in stored:
        settings = replace(settings, horizon="center")
    return replace(settings, focus=True) if settings.gives("focus_target") else settings


def changed(stored: Mapping[str, Any], changes: Mapping[str, Any], named: Iterable[str]) -> dict[str, Any]:
    """Apply changes to stored settings. Drop those `named` without a value, and those left with no effect."""
    dropped = {*named, *(ALTERNATIVES.get(name) for name in changes)}
    merged = {name: value for name, value in stored.items() if name not in dropped or name in changes} | dict(changes)
    settings = parse_unchecked(merged)
    return {name: value for name, value in merged.items() if name in changes or not why_ignored(name, settings)}


def why_ignored(name: str, settings: Settings) -> str | None:
    profile = settings.profile.name
    if (owners := _OWNERS[name]) and not any(map(settings.uses_profile, owners)):
        return f'The profile "{profile}" would ignore {name}. Leave it out, or use the profile {listing(owners, "or")}.'
    if name in DECIDED_BY_PROFILE.get(profile, ()):
        instead = ", and use max_speed" if (profile, name) == ("fastest", "speed") else ", or use another profile"
        return f'The profile "{profile}" sets its own pace, and would ignore {name}. Leave it out{instead}.'
    if name in DECIDED_BY_HITCH and settings.tows:
        return f"With tow, the hitch alone moves and turns the rider, so it cannot have {name}. Leave one out."
    if name in ("spline", "views") and settings.path_is_views:
        return f"A path that is made of views would ignore {name}. Leave it out, or use a curve."
    if name == "center" and settings.horizon != "center":
        return f'The horizon "{settings.horizon}" would ignore center. Leave it out, or use the horizon "center".'
    if name in _NEEDS_AIM and not _NEEDS_AIM[name][0](settings):
        return f'The aim "{settings.aim}" would ignore {name}. Leave it out, or use {_NEEDS_AIM[name][1]}.'
    return None


def has_effect(name: str, settings: Settings) -> bool:
    """Tell whether a setting matters beside the others. A script may give some that do not, but the panel hides all."""
    if name == "target":
        by_lens = settings.profile == "lens" or settings.focus or settings.dolly_zoom
        return "target" in (settings.aim, settings.horizon) or by_lens
    if name in ("horizon", "forward_axis", "up_axis"):
        return _turns(settings)
    if name == "slow_for_limits" and settings.profile == "fastest":
        return False
    if name in ("shake_frequency", "seed"):
        return bool(settings.shake)
    if name == "continuity":
        return bool(settings.waypoints) and settings.profile != "fastest"
    return why_ignored(name, settings) is None


def excluded_keys(items: str, given: Container[str], settings: Settings) -> dict[str, str]:
    """Return the keys that an item of a list cannot have beside those `given`, each with the reason."""
    excluded = {}
    if items == "waypoints" and "time" in given:
        excluded["frame"] = "has both a frame and a time. Leave one out."
    if items == "waypoints" and "hold" in given:
        excluded["speed"] = "has both a hold and a speed, but a hold is at rest. Leave one out."
    if items == "waypoints" and settings.profile == "fastest":
        excluded["profile"] = 'has a profile, but "fastest" shapes every leg. Leave it out.'
        for key in ("acceleration", "ease_in", "ease_out"):
            excluded[key] = f'has an {key}, but "fastest" shapes every leg. Leave it out.'
    elif items == "waypoints" and any(key in given for key in ("hold", "ease_in", "ease_out")):
        excluded["acceleration"] = "has an acceleration, but a hold or an ease has none at its end. Leave one out."
    if items == "looks":
        moments = ["frame", "time"] if "at" in given else ["frame", "after"] if "time" in given else ["after"]
        excluded |= dict.fromkeys(moments, _ONE_MOMENT)
        others = ["view", "pan", "pitch"] if "target" in given else ["pan", "pitch"] if "view" in given else []
        excluded |= dict.fromkeys(others, _ONE_DIRECTION)
        if not _turns(settings):
            excluded |= dict.fromkeys([*_AIMING_KEYS, "screen"], _NO_AIM)
        if settings.dolly_zoom:
            excluded["focal_length"] = "has a focal_length, but dolly_zoom sets the lens. Leave one out."
    if items == "waypoints" and "look_at" not in given:
        excluded["turn_time"] = 'has a turn_time, but nothing to turn to. Give it "look_at", or leave turn_time out.'
    if items == "waypoints" and not _turns(settings):
        excluded["look_at"] = _NO_AIM
    if items == "views" and "view" in given:
        excluded["rotation"] = 'needs one rotation: that of a "view", or a "rotation".'
    return excluded


def _check_pace(settings: Settings) -> None:
    for profile, name in REQUIRED.items():
        if settings.uses_profile(profile) and getattr(settings, name) is None:
            raise PathpaceError("missing_setting", f'The profile "{profile}" needs a {name}. Give one.')
    if settings.profile == "fastest" and all(getattr(settings, name) is None for name in LIMITS):
        raise PathpaceError("missing_setting", f'The profile "fastest" needs a limit. Give {listing(LIMITS, "or")}.')
    if settings.duration is not None and settings.frame_end is not None:
        raise _conflict("The move has both a frame_end and a duration. Leave one out.")
    if settings.gap and settings.delay:
        raise _conflict("A follower keeps a gap or a delay, not both. Leave one out.")


def _check_aim(settings: Settings) -> None:
    if settings.tows and settings.aiming_looks:
        raise _conflict("With tow, the rider faces its hitch, so looks cannot turn it. Leave one out.")
    if settings.tows and settings.aim != "path":
        what = "its target" if settings.aim == "target" else f'the aim "{settings.aim}"'
        raise _conflict(f'With tow, the rider faces its hitch, and cannot follow {what}. Use the aim "path".')
    if settings.target is None:
        if settings.dolly_zoom:
            raise PathpaceError("missing_setting", "dolly_zoom needs a target to keep at one size. Give one.")
        if settings.aim == "target" and not settings.aiming_looks:
            raise PathpaceError("missing_setting", 'The aim "target" needs a target. Give one, or use aim "path".')
        if settings.horizon == "target":
            raise PathpaceError("missing_setting", 'The horizon "target" needs a target. Give one, or use "level".')
    if settings.horizon in ("ground", "center") and getattr(settings, settings.horizon) is None:
        name = settings.horizon
        raise PathpaceError("missing_setting", f'The horizon "{name}" needs a {name}. Give one, or use "level".')
    if settings.aims_by_views and not (settings.path_is_views or settings.views):
        raise PathpaceError("missing_setting", 'The aim "views" needs views. Give a list of cameras as the path.')
    if settings.gives("screen") and _turns(settings) and not settings.watches_a_target:
        raise PathpaceError("missing_setting", 'screen needs a target to frame. Give one, with the aim "target".')
    if settings.focus and not (settings.gives("target") or settings.gives("focus_target") or settings.stops_to_look):
        raise PathpaceError("missing_setting", "focus needs a target to focus on. Give one, or turn focus off.")
    turning = {"look_ahead": settings.look_ahead, "smoothing": settings.smoothing, "looks": settings.aiming_looks}
    for name, value in (turning | {"look_at": settings.stops_to_look}).items():
        if settings.wheelbase and value:
            raise _conflict(f"{name} would turn the front axle off the path. Leave out {name} or wheelbase.")


def _check_lists(settings: Settings) -> None:
    for number, waypoint in enumerate(settings.waypoints, 1):
        if waypoint.at is None:
            raise PathpaceError("missing_setting", f'waypoint {number} has no place. Give it "at", such as "50%".')
        _check_item("waypoints", number, waypoint, {"speed": 0, "acceleration": 0}, settings)
    for number, look in enumerate(settings.looks, 1):
        if look.frame is None and look.time is None and look.at is None:
            raise _conflict(f"look {number} {_ONE_MOMENT}")
        if not (look.aim or look.screen or look.focal_length or look.focus_target):
            raise _conflict(f"look {number} {_ONE_DIRECTION} Or give it a screen, focal_length or focus_target.")
        if isinstance(look.at, WaypointLabel):
            _check_label(number, look.at.label, settings)
        _check_item("looks", number, look, {}, settings)
    for number, view in enumerate(settings.views, 1):
        if view.at is None or (view.view is None and view.rotation is None):
            raise PathpaceError("missing_setting", f'view {number} needs a place "at", and a "view" or a "rotation".')
        _check_item("views", number, view, {}, settings)
    for number, wheel in enumerate(settings.wheels, 1):
        if wheel.object is None:
            raise PathpaceError("missing_setting", f'wheel {number} has no "object". Give it one.')
    if len({wheel.reference for wheel in settings.wheels}) < len(settings.wheels):
        raise _conflict("One wheel is listed twice in wheels. List each once.")


def _check_label(number: int, label: str, settings: Settings) -> None:
    labels = [waypoint.label for waypoint in settings.waypoints if waypoint.label]
    if label not in labels:
        advice = suggestion(label, labels) if labels else 'Give a waypoint that "label".'
        raise PathpaceError("bad_look", f'look {number} is at the waypoint "{label}", but there is none. {advice}')
    if labels.count(label) > 1:
        raise PathpaceError("bad_look", f'look {number} is at the waypoint "{label}", but several have that label.')


def _check_item(items: str, number: int, item: Any, harmless: Mapping[str, Any], settings: Settings) -> None:
    declared = declarations(type(item))
    given = {key for key, value in vars(item).items() if value not in (declared[key].default, harmless.get(key))}
    for key, reason in excluded_keys(items, given, settings).items():
        if key in given:
            raise _conflict(f"{SETTINGS[items].kind.singular} {number} {reason}")


def _conflict(message: str) -> PathpaceError:
    return PathpaceError("conflicting_settings", message)
