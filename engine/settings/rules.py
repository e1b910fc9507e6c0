"""Which settings go together. A script is refused a setting that would be ignored, and the panel hides it."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..errors import PathpaceError, joined, suggestion
from ..wording import choice, either, option, quoted_key, setting
from .aims import AIMS, ALONG_PATH, AT_TARGET, NO_AIM, OWN_ROTATION, THROUGH_VIEWS, Aim
from .declared import SETTINGS, Settings
from .places import WaypointLabel
from .profiles import PROFILES, Profile
from .records import declarations, parse_record

DECIDED_BY_HITCH = (
    *("start", "end", "laps", "delay", "speed_smoothing", "offset", "views"),
    *("look_ahead", "smoothing", "wheelbase", "shake", "footsteps"),
)
ALTERNATIVES = {"frame_end": "duration", "duration": "frame_end"}  # a change to one takes the other's place
LIMITS = ("max_speed", "max_acceleration", "max_braking", "max_cornering")  # those that the path decides
ALL_LIMITS = (*LIMITS, "max_jerk", "max_pan")
NEED_LENGTH = (
    *("start", "end", "laps", "corner_radius", "path_smoothing", "ground", "speed", "waypoints"),
    *("views", "look_ahead", "wheelbase", *LIMITS, "max_jerk"),
)
TAKEN_WITHOUT_PATH = (
    *("path", "frame_start", "frame_end", "duration", "default_duration", "camera_cut", "obstacles", "max_pan"),
    *("aim", "target", "looks", "horizon", "center", "smoothing", "forward_axis", "up_axis", "keep_verticals"),
    *("focus", "focus_target", "screen", "focal_length", "dolly_zoom", "subject_size", "shake", "shake_frequency"),
    *("keep_clear", "seed", "keys", "tolerance", "angle_tolerance", "carry_on", "replace_keys"),
)

_GIVE_ONE = either("Give one", "Choose one")
_A_PLACE = either('a place "at"', "a Place")
_ONE_MOMENT = (
    f"needs one moment: a {quoted_key('frame')}, a {quoted_key('time')}, or {_A_PLACE} and perhaps "
    f"{quoted_key('after')}."
)
_ONE_DIRECTION = (
    f"needs one direction: a {quoted_key('target')}, a {quoted_key('view')}, or {quoted_key('pan')} and "
    f"{quoted_key('pitch')}."
)


def parse_settings(stored: Mapping[str, Any], parsed: Settings | None = None) -> Settings:
    """Check each value, unless they are `parsed` already, and then check them against each other."""
    settings = parsed or parse_unchecked(stored)
    for name in stored:
        # A value that asks for nothing is harmless.
        if getattr(settings, name) != SETTINGS[name].default and (reason := why_ignored(name, settings)):
            raise PathpaceError("ignored_setting", reason)
    _check_path(settings)
    _check_pace(settings)
    _check_aim(settings)
    _check_size(settings)
    _check_lists(settings)
    return settings


def parse_unchecked(stored: Mapping[str, Any]) -> Settings:
    """Check each value, but not yet against the others."""
    settings = parse_record(Settings, stored, given=frozenset(stored))
    if "aim" not in stored and (settings.target or settings.path_is_views or settings.views):
        settings = replace(settings, aim=AT_TARGET if settings.target else THROUGH_VIEWS)
    if settings.source.orbited and settings.target is None:
        aim = settings.aim if "aim" in stored or settings.views or settings.tows else AT_TARGET
        settings = replace(settings, target=settings.source.orbited, aim=aim)
    if settings.center and "horizon" not in stored:
        settings = replace(settings, horizon="center")
    if not settings.source.guides_rider and (settings.aim is OWN_ROTATION or not ("aim" in stored or settings.target)):
        turning = settings.shake, settings.smoothing, settings.aiming_looks, settings.keep_verticals
        settings = replace(settings, aim=OWN_ROTATION if any(turning) or settings.horizon != "level" else NO_AIM)
    return replace(settings, focus=True) if settings.gives("focus_target") else settings


def changed(stored: Mapping[str, Any], changes: Mapping[str, Any], named: Iterable[str]) -> dict[str, Any]:
    """Apply changes to stored settings. Drop those `named` without a value, and those left with no effect."""
    dropped = {*named, *(ALTERNATIVES.get(name) for name in changes)}
    merged = {name: value for name, value in stored.items() if name not in dropped or name in changes} | dict(changes)
    settings = parse_unchecked(merged)
    return {name: value for name, value in merged.items() if name in changes or not why_ignored(name, settings)}


def _uses_target(settings: Settings) -> bool:
    by_camera = settings.horizon == "target" or settings.focus or settings.dolly_zoom or bool(settings.subject_size)
    return settings.aim.watches_target or "target" in settings.profile.needs or by_camera


def _can_slow(settings: Settings) -> bool:
    return not settings.profile.rides_limits and any(getattr(settings, name) for name in ALL_LIMITS)


# What a setting needs in order to matter, beyond that for which `why_ignored` refuses it.
_PRECONDITIONS: dict[str, Callable[[Settings], object]] = {
    "target": _uses_target,
    "slow_for_limits": _can_slow,
    "screen": lambda settings: settings.watches_a_target,
    "ease_at_stops": lambda settings: settings.waypoints and settings.profile.eases,
    "continuity": lambda settings: settings.waypoints and not settings.profile.rides_limits,
    **dict.fromkeys(["horizon", "forward_axis", "up_axis"], lambda settings: settings.aim.turns),
    **dict.fromkeys(["shake_frequency", "seed"], lambda settings: settings.shake),
}


def applies(name: str, settings: Settings) -> bool:
    """Tell whether a setting matters beside the others. A script may give some that do not, but the panel hides all."""
    return (name not in _PRECONDITIONS or bool(_PRECONDITIONS[name](settings))) and why_ignored(name, settings) is None


def why_ignored(name: str, settings: Settings) -> str | None:
    """Return the reason for which a script is refused a setting, or None if it may give it."""
    profile, aim = settings.profile, settings.aim

    def ignored(subject: str, instead: str) -> str:
        return f"{subject} would ignore {setting(name)}. Leave it out, {instead}."

    if not settings.source.guides_rider and name not in TAKEN_WITHOUT_PATH:
        return ignored("A move without a path", "or give it a path")
    if not any(name in each.takes for each in settings.profiles) and (takers := _taking(name, PROFILES.values())):
        return ignored(f"The {choice('profile', profile.name)}", f"or use the {_one_of('profile', takers)}")
    if name in profile.decides:
        is_limited = profile.rides_limits and name == "speed"
        instead = f"and use {setting('max_speed')}" if is_limited else "or use another profile"
        return ignored(f"The {choice('profile', profile.name)} sets its own pace, and", instead)
    if name in DECIDED_BY_HITCH and settings.tows:
        return (
            f"With {setting('tow')}, the hitch alone moves and turns the rider, so it cannot have {setting(name)}. "
            "Leave one out."
        )
    if name in ("spline", "views") and settings.path_is_views:
        return ignored("A path that is made of views", "or use a curve")
    if name == "spline" and settings.source.orbited:
        return ignored("An orbit", "or use a curve")
    if name in NEED_LENGTH and settings.source.stands:
        return ignored("An orbit of single values has no length, and", "or give the orbit a pair of values")
    if name == "bank" and settings.keep_verticals:
        return ignored(f"A level camera, with {setting('keep_verticals')},", "or turn that off")
    if name == "center" and settings.horizon != "center":
        return ignored(f"The {choice('horizon', settings.horizon)}", f"or use the {choice('horizon', 'center')}")
    if name == "looks" and settings.aiming_looks and not aim.turns:
        return ignored(f"The {choice('aim', aim.name)}", "or use another aim")
    if name not in aim.takes and (takers := _taking(name, AIMS.values())):
        instead = "another aim" if len(takers) == len(AIMS) - 1 else _one_of("aim", takers)
        return ignored(f"The {choice('aim', aim.name)}", f"or use {instead}")
    return None


def _taking(name: str, options: Iterable[Profile | Aim]) -> list[str]:
    return [each.name for each in options if name in each.takes]


def _one_of(name: str, values: Sequence[str]) -> str:
    return f"{setting(name)} {joined((option(name, each) for each in values), 'or')}"


def excluded_keys(items: str, given: Container[str], settings: Settings) -> dict[str, str]:
    """Return the keys that an item of a list cannot have beside those `given`, each with the reason."""
    if items == "waypoints":
        return _excluded_from_waypoint(given, settings)
    if items == "looks":
        return _excluded_from_look(given, settings)
    if items == "views" and "view" in given:
        return {"rotation": f"needs one rotation: that of a {quoted_key('view')}, or a {quoted_key('rotation')}."}
    return {}


def _excluded_from_waypoint(given: Container[str], settings: Settings) -> dict[str, str]:
    excluded = {}
    if "time" in given:
        excluded["frame"] = "has both a frame and a time. Leave one out."
    if "hold" in given:
        excluded["speed"] = "has both a hold and a speed, but a hold is at rest. Leave one out."
    if settings.profile.rides_limits:
        reason = f"but {option('profile', settings.profile.name)} shapes every leg. Leave it out."
        excluded["profile"] = f"has a profile, {reason}"
        excluded |= {key: f"has an {setting(key)}, {reason}" for key in ("acceleration", "ease_in", "ease_out")}
    elif any(key in given for key in ("hold", "ease_in", "ease_out")):
        excluded["acceleration"] = "has an acceleration, but a hold or an ease has none at its end. Leave one out."
    if "look_at" not in given:
        excluded["turn_time"] = (
            f"has a {setting('turn_time')}, but nothing to turn to. Give it {quoted_key('look_at')}, or leave "
            f"{setting('turn_time')} out."
        )
    return excluded | _needing_an_aim(["look_at"], settings.aim)


def _excluded_from_look(given: Container[str], settings: Settings) -> dict[str, str]:
    moments = ["frame", "time"] if "at" in given else ["frame", "after"] if "time" in given else ["after"]
    others = ["view", "pan", "pitch"] if "target" in given else ["pan", "pitch"] if "view" in given else []
    excluded = dict.fromkeys(moments, _ONE_MOMENT) | dict.fromkeys(others, _ONE_DIRECTION)
    excluded |= _needing_an_aim(["target", "view", "pan", "pitch", "screen"], settings.aim)
    if settings.dolly_zoom:
        excluded["focal_length"] = (
            f"has a {setting('focal_length')}, but {setting('dolly_zoom')} sets the lens. Leave one out."
        )
    return excluded


def _needing_an_aim(keys: Iterable[str], aim: Aim) -> dict[str, str]:
    if aim.turns:
        return {}
    return dict.fromkeys(keys, f"would turn the rider, but the aim is {option('aim', aim.name)}. Use another aim.")


def _check_path(settings: Settings) -> None:
    """Refuse an aim or a horizon that does not suit having a path or none, and a move that would key nothing."""
    aim, own = settings.aim, choice("aim", OWN_ROTATION.name)
    if settings.source.guides_rider:
        if aim is OWN_ROTATION:
            raise _conflict(f"The {own} is for a move without a path. Use the {choice('aim', NO_AIM.name)}.")
    elif aim.needs_path:
        raise _conflict(
            f"The {choice('aim', aim.name)} needs a path. Give one, or use a {setting('target')} or the {own}."
        )
    elif settings.horizon in ("path", "ground"):
        raise _conflict(f"The {choice('horizon', settings.horizon)} needs a path. Give one, or use another horizon.")
    elif not (
        aim.turns or settings.focus or settings.dolly_zoom or settings.subject_size or settings.gives("focal_length")
    ):
        asked = joined(map(setting, ("target", "looks", "shake", "smoothing", "focal_length", "focus_target")), "or")
        raise _missing(f"Without a path, only what is asked for is keyed, and nothing is. Give a path, or {asked}.")


def _check_pace(settings: Settings) -> None:
    for profile in settings.profiles:
        for name in profile.needs:
            if getattr(settings, name) is None:
                raise _missing(f"The {choice('profile', profile.name)} needs a {setting(name)}. Give one.")
    if settings.profile.rides_limits and all(getattr(settings, name) is None for name in LIMITS):
        limits = joined(map(quoted_key, LIMITS), "or")
        raise _missing(f"The {choice('profile', settings.profile.name)} needs a limit. Give {limits}.")
    if settings.duration is not None and settings.frame_end is not None:
        raise _conflict(f"The move has both a {setting('frame_end')} and a {setting('duration')}. Leave one out.")
    if settings.gap and settings.delay:
        raise _conflict(f"A follower keeps a {setting('gap')} or a {setting('delay')}, not both. Leave one out.")


def _check_aim(settings: Settings) -> None:
    aim, horizon, target = settings.aim, settings.horizon, setting("target")
    if settings.tows:
        towed = f"With {setting('tow')}, the rider faces its hitch"
        if settings.aiming_looks:
            raise _conflict(f"{towed}, so {setting('looks')} cannot turn it. Leave one out.")
        if not aim.follows_tangent:
            what = "its target" if aim.watches_target else f"the {choice('aim', aim.name)}"
            raise _conflict(f"{towed}, and cannot follow {what}. Use the {choice('aim', ALONG_PATH.name)}.")
    if settings.target is None and settings.dolly_zoom:
        raise _missing(f"{setting('dolly_zoom')} needs a {target} to keep at one size. {_GIVE_ONE}.")
    if settings.target is None and aim.watches_target and not settings.aiming_looks:
        advice = either('Give one, or use aim "path"', "Choose one")
        raise _missing(f"The {choice('aim', aim.name)} needs a {target}. {advice}.")
    if horizon in ("target", "ground", "center") and getattr(settings, horizon) is None:
        advice = either('Give one, or use "level"', "Choose one, or use Horizon Level")
        raise _missing(f"The {choice('horizon', horizon)} needs a {setting(horizon)}. {advice}.")
    if settings.aims_by_views and not (settings.path_is_views or settings.views):
        raise _missing(f"The {choice('aim', aim.name)} needs views. Give a list of cameras as the path.")
    if settings.gives("screen") and aim.turns and not settings.watches_a_target:
        advice = f"{_GIVE_ONE}, with the {choice('aim', AT_TARGET.name)}"
        raise _missing(f"{setting('screen')} needs a {target} to frame. {advice}.")
    if settings.focus and not (settings.gives("target") or settings.gives("focus_target") or settings.stops_to_look):
        raise _missing(f"{setting('focus')} needs a {target} to focus on. {_GIVE_ONE}, or turn focus off.")
    turning = {"look_ahead": settings.look_ahead, "smoothing": settings.smoothing, "looks": settings.aiming_looks}
    for name, value in (turning | {"look_at": settings.stops_to_look}).items():
        if settings.wheelbase and value:
            raise _conflict(
                f"{setting(name)} would turn the front axle off the path. Leave out {setting(name)} or "
                f"{setting('wheelbase')}."
            )


def _check_size(settings: Settings) -> None:
    size, lens = setting("subject_size"), setting("focal_length")
    if settings.subject_size is None:
        return
    if settings.target is None:
        raise _missing(f"{size} needs a {setting('target')} to measure. {_GIVE_ONE}.")
    if not settings.aim.turns:
        raise _conflict(
            f"{size} needs an aimed camera, but the aim is {option('aim', settings.aim.name)}. Use another."
        )
    if settings.fits_lens and (settings.gives("focal_length") or any(view.focal_length for view in settings.views)):
        other = ", or the orbit's distance" if settings.source.orbited else ""
        raise _conflict(
            f"The distance is fixed, and {lens} fixes the lens, so {size} has nothing to set. Leave out one of those "
            f"two{other}."
        )


def _check_lists(settings: Settings) -> None:
    for number, waypoint in enumerate(settings.waypoints, 1):
        if waypoint.at is None:
            advice = either('Give it "at", such as "50%"', "Give it a Place")
            raise _missing(f"waypoint {number} has no place. {advice}.")
        _check_item("waypoints", number, waypoint, {"speed": 0, "acceleration": 0}, settings)
    for number, look in enumerate(settings.looks, 1):
        if look.frame is None and look.time is None and look.at is None:
            raise _conflict(f"look {number} {_ONE_MOMENT}")
        if not (look.aim or look.screen or look.focal_length or look.focus_target):
            others = joined(map(setting, ("screen", "focal_length", "focus_target")), "or")
            raise _conflict(f"look {number} {_ONE_DIRECTION} Or give it a {others}.")
        if isinstance(look.at, WaypointLabel):
            _check_label(number, look.at.label, settings)
        _check_item("looks", number, look, {}, settings)
    for number, view in enumerate(settings.views, 1):
        if view.at is None or (view.view is None and view.rotation is None):
            raise _missing(f"view {number} needs {_A_PLACE}, and a {quoted_key('view')} or a {quoted_key('rotation')}.")
        _check_item("views", number, view, {}, settings)
    for number, wheel in enumerate(settings.wheels, 1):
        if wheel.object is None:
            raise _missing(f"wheel {number} has no {quoted_key('object')}. Give it one.")
    if len({wheel.reference for wheel in settings.wheels}) < len(settings.wheels):
        raise _conflict(f"One wheel is listed twice in {setting('wheels')}. List each once.")


def _check_label(number: int, label: str, settings: Settings) -> None:
    labels = [waypoint.label for waypoint in settings.waypoints if waypoint.label]
    if label not in labels:
        advice = suggestion(label, labels) if labels else f"Give a waypoint that {quoted_key('label')}."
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


def _missing(message: str) -> PathpaceError:
    return PathpaceError("missing_setting", message)
