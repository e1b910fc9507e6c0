"""The pace in the viewport: the path coloured by speed, ticks at even times, waypoints, and where limits bind."""

from typing import Any, NamedTuple

import blf
import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from ...engine.numerics.arrays import Array
from ...engine.results.preview import Preview
from ...engine.settings import SETTINGS
from ..scene import world
from . import drafts, selection, status
from .projection import on_screen
from .wording import speed_text

# Viridis without its darkest end. It rises steadily in lightness, so it reads the same with any colour vision.
RAMP = np.array([(0.27, 0.2, 0.52), (0.19, 0.41, 0.56), (0.13, 0.6, 0.54), (0.4, 0.8, 0.37), (0.99, 0.91, 0.14)])
PALETTE = np.column_stack(
    [*(np.interp(np.linspace(0, len(RAMP) - 1, 256), range(len(RAMP)), part) for part in RAMP.T), np.ones(256)]
)
WHITE, SHADE, LIMIT = (1.0, 1.0, 1.0, 1.0), (0.02, 0.02, 0.02, 0.85), (1.0, 0.62, 0.5, 1.0)
# A quick move is nearly always speeding up or braking at its limit, so these get a small mark and not a halo.
GLYPHS = {"max_acceleration": "\N{BLACK UP-POINTING TRIANGLE}", "max_braking": "\N{BLACK DOWN-POINTING TRIANGLE}"}
LEGEND_SIZE, LEGEND_MARGIN = (170, 9), (70, 36)

SCENE: Any = bpy.types.Scene

_handles: list[Any] = []


class Shown(NamedTuple):
    preview: Preview
    drawn: dict[str, Any]
    draft: Any


def shown_move(context: Any) -> Shown | None:
    if not context.scene.pathpace_overlay or not context.space_data.overlay.show_overlays:
        return None
    rider = selection.shown_rider(context)
    if rider is None or (draft := drafts.active_draft(rider)) is None:
        return None
    state = status.status_of(rider, draft)
    return None if state.preview is None else Shown(state.preview, state.drawn, draft)


def colours(fractions: Array) -> Array:
    """Opaque colours for fractions of the top speed."""
    return PALETTE.take((fractions * (len(PALETTE) - 1) + 0.5).astype(int), axis=0, mode="clip")


def line_data(preview: Preview, metres_per_unit: float) -> dict[str, Any]:
    points = preview.positions.T / metres_per_unit
    bound = [
        np.repeat(points[first : last + 1], 2, axis=0)[1:-1]
        for name, first, last in preview.binding
        if name not in GLYPHS
    ]
    return {
        "points": points,
        "colours": colours(preview.speeds / (preview.timed_path.peaks.max_speed.value or 1)),
        "bound": np.concatenate([points[:0], *bound]),
    }


def _batch(shader: Any, kind: Any, content: Any) -> Any:
    """The GPU draws garbage from anything but 32-bit floats."""
    arrays: Any = {name: np.ascontiguousarray(values, np.float32) for name, values in content.items()}
    return batch_for_shader(shader, kind, arrays)


def _draw_path() -> None:
    context = world.context()
    if (shown := shown_move(context)) is None:
        return
    preview, drawn, _ = shown
    smooth, plain = (gpu.shader.from_builtin(name) for name in ("POLYLINE_SMOOTH_COLOR", "POLYLINE_UNIFORM_COLOR"))
    if not drawn:
        data = line_data(preview, world.metres_per_unit(context.scene))
        drawn["edge"] = _batch(plain, "LINE_STRIP", {"pos": data["points"]})
        drawn["line"] = _batch(smooth, "LINE_STRIP", {"pos": data["points"], "color": data["colours"]})
        drawn["bound"] = _batch(plain, "LINES", {"pos": data["bound"]}) if len(data["bound"]) else None
    gpu.state.blend_set("ALPHA")
    for name, shader, width, colour in (
        ("bound", plain, 12, LIMIT),
        ("edge", plain, 7, SHADE),
        ("line", smooth, 4.5, None),
    ):
        if drawn[name] is not None:
            shader.uniform_float("viewportSize", (context.region.width, context.region.height))
            shader.uniform_float("lineWidth", width * context.preferences.system.ui_scale)
            if colour is not None:
                shader.uniform_float("color", colour)
            drawn[name].draw(shader)
    gpu.state.blend_set("NONE")


def _draw_marks() -> None:
    context = world.context()
    if (shown := shown_move(context)) is None:
        return
    preview, _, draft = shown
    scale, unit = context.preferences.system.ui_scale, world.metres_per_unit(context.scene)

    def pixels(samples: Any) -> Array:
        return on_screen(preview.positions[:, samples] / unit, context.region, context.region_data).T

    gpu.state.blend_set("ALPHA")
    ticks = pixels(preview.ticks)
    _squares(ticks, 4 * scale, SHADE)
    _squares(ticks, 2.5 * scale, WHITE)
    _legend(context, preview, scale)
    labels = Labels(scale)
    for index, (place, waypoint) in enumerate(zip(pixels(preview.waypoints), draft.waypoints, strict=False)):
        labels.add(waypoint_title(waypoint, index), place + np.array([12, 10]) * scale, WHITE, 14)
    for place, frame in zip(ticks, preview.frames[preview.ticks], strict=True):
        labels.add(f"{frame:.0f}", place + np.array([7, -14]) * scale, WHITE)
    named = set()
    for name, first, last in sorted(preview.binding, key=lambda run: run[1] - run[2]):
        if name not in named:  # a glyph on every run, but a limit's name only on its longest
            place = pixels([(first + last) // 2])[0] + np.array([9, 8]) * scale
            labels.add(GLYPHS.get(name) or SETTINGS[name].label, place, LIMIT)
            named |= {name} - GLYPHS.keys()
    gpu.state.blend_set("NONE")


def waypoint_title(waypoint: Any, index: int) -> str:
    return waypoint.label or (
        waypoint.at.name if waypoint.at_kind == "OBJECT" and waypoint.at else f"Waypoint {index + 1}"
    )


class Labels:
    """Text that leaves out whatever would land on what was written before."""

    def __init__(self, scale: float) -> None:
        self._scale, self._boxes = scale, list[tuple[float, float, float, float]]()

    def add(self, text: str, place: Any, colour: tuple[float, ...], size: int = 11, align: float = 0) -> None:
        blf.size(0, size * self._scale)
        width, height = blf.dimensions(0, text)
        x, y = place[0] - width * align, place[1]
        if any(
            x < right and left < x + width and y < top and bottom < y + height
            for left, bottom, right, top in self._boxes
        ):
            return
        self._boxes.append((x - 3, y - 3, x + width + 3, y + height + 3))
        blf.enable(0, blf.SHADOW)
        blf.shadow(0, 5, 0, 0, 0, 1)
        blf.color(0, *colour)
        blf.position(0, x, y, 0)
        blf.draw(0, text)
        blf.disable(0, blf.SHADOW)


def _squares(centres: Array, half: float, colour: tuple[float, ...]) -> None:
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, -1), (1, 1), (-1, 1)]) * half
    if len(centres):
        shader = gpu.shader.from_builtin("UNIFORM_COLOR")
        shader.uniform_float("color", colour)
        _batch(shader, "TRIS", {"pos": (centres[:, None] + corners).reshape(-1, 2)}).draw(shader)


def _legend(context: Any, preview: Preview, scale: float) -> None:
    (width, height), (left, bottom) = np.array(LEGEND_SIZE) * scale, np.array(LEGEND_MARGIN) * scale
    fractions = np.repeat(np.linspace(0, 1, len(RAMP)), 2)
    corners = np.column_stack([left + width * fractions, bottom + height * (np.arange(len(fractions)) % 2)])
    shader = gpu.shader.from_builtin("SMOOTH_COLOR")
    _batch(shader, "TRI_STRIP", {"pos": corners, "color": colours(fractions)}).draw(shader)
    labels, top = Labels(scale), preview.timed_path.peaks.max_speed.value
    labels.add("Speed", (left, bottom + height + 6 * scale), WHITE)
    for row, name in enumerate(name for name in GLYPHS if any(name == run[0] for run in preview.binding)):
        labels.add(
            f"{GLYPHS[name]} {SETTINGS[name].label}", (left + width + 14 * scale, bottom - 14 * row * scale), LIMIT
        )
    for fraction in (0, 1, 0.5):
        text = speed_text(top * fraction, context.scene) if fraction else "0"
        labels.add(text, (left + width * fraction, bottom - 14 * scale), WHITE, align=fraction)


def register() -> None:
    SCENE.pathpace_overlay = bpy.props.BoolProperty(
        name="Show Pace",
        description="Draw the path coloured by speed, with ticks at even times and the waypoints",
        default=True,
        options=set(),
    )
    for draw, eval_scene in ((_draw_path, "POST_VIEW"), (_draw_marks, "POST_PIXEL")):
        _handles.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", eval_scene))


def unregister() -> None:
    while _handles:
        bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    del SCENE.pathpace_overlay
