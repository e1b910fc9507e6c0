"""The keywords of `bake`, for type checkers. Written by docs/reference.py."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict

Quantity = float | str | None  # metres, seconds or radians, or text with a unit


class WaypointKeywords(TypedDict, total=False):
    at: Any
    frame: Quantity | Mapping[str, Any]
    time: Quantity
    speed: Quantity
    acceleration: Quantity
    ease_in: Quantity
    ease_out: Quantity
    hold: Quantity
    lap: Quantity
    profile: Literal["constant", "accelerate", "sine", "ease", "curve"] | Callable[..., Any] | None
    label: str | None
    look_at: Any
    turn_time: Quantity


class LookKeywords(TypedDict, total=False):
    frame: Quantity | Mapping[str, Any]
    time: Quantity
    at: Any
    after: Quantity
    target: Any
    pan: Quantity
    pitch: Quantity
    view: Any
    screen: Sequence[float | str] | None
    focal_length: Quantity
    focus_target: Any


class ViewKeywords(TypedDict, total=False):
    at: Any
    view: Any
    rotation: Sequence[float | str] | None
    faces_travel: bool | None
    focal_length: Quantity


class WheelKeywords(TypedDict, total=False):
    object: Any
    bone: str | None
    radius: Quantity
    axis: Literal["X", "Y", "Z", "-X", "-Y", "-Z"] | None
    steer: bool | None


class SettingsKeywords(TypedDict, total=False):
    spline: int | Literal["all"] | None
    start: Any
    end: Any
    reverse: bool | None
    laps: Quantity
    corner_radius: Quantity
    path_smoothing: Quantity
    ground: Any
    frame_start: Quantity | Mapping[str, Any]
    frame_end: Quantity | Mapping[str, Any]
    duration: Quantity
    camera_cut: bool | None
    default_duration: Quantity
    speed: Quantity
    profile: Literal["constant", "accelerate", "sine", "ease", "curve", "fastest", "gravity", "lens", "keyed", "follow", "recorded"] | Callable[..., Any] | None
    speed_start: Quantity
    speed_end: Quantity
    ease_in: Quantity
    ease_out: Quantity
    ease_at_stops: bool | None
    speed_curve: Sequence[Sequence[float]] | None
    friction: Quantity
    progress: str | None
    leader: Any
    gap: Quantity
    delay: Quantity
    time_scale: Quantity
    tow: Quantity
    speed_smoothing: Quantity
    waypoints: Sequence[WaypointKeywords | Mapping[str, Any]] | None
    continuity: Literal["position", "speed", "acceleration"] | None
    max_speed: Quantity
    max_acceleration: Quantity
    max_braking: Quantity
    max_cornering: Quantity
    max_jerk: Quantity
    max_pan: Quantity
    slow_for_limits: bool | None
    corner_angle: Quantity
    aim: Literal["path", "heading", "target", "none", "views", "own", "recorded"] | None
    target: Any
    looks: Sequence[LookKeywords | Mapping[str, Any]] | None
    views: Sequence[ViewKeywords | Mapping[str, Any]] | None
    horizon: Literal["level", "transport", "target", "ground", "center", "path"] | None
    center: Any
    bank: Quantity
    look_ahead: Quantity
    smoothing: Quantity
    offset: Sequence[float | str] | None
    forward_axis: Literal["X", "Y", "Z", "-X", "-Y", "-Z"] | None
    up_axis: Literal["X", "Y", "Z", "-X", "-Y", "-Z"] | None
    focus: bool | None
    focus_target: Any
    screen: Sequence[float | str] | None
    focal_length: Quantity
    dolly_zoom: bool | None
    subject_size: Quantity
    keep_verticals: bool | None
    wheelbase: Quantity
    wheels: Sequence[WheelKeywords | Mapping[str, Any]] | None
    suspension: Quantity
    shake: Quantity
    shake_frequency: Quantity
    seed: Quantity
    footsteps: Quantity
    obstacles: Any
    keep_clear: Quantity
    keys: Literal["every_frame", "fit"] | None
    tolerance: Quantity
    angle_tolerance: Quantity
    carry_on: bool | None
    replace_keys: bool | None
