"""The pace in the viewport: the path coloured by speed, ticks at even times, waypoints, and where limits bind."""

from typing import Any

import gpu
import numpy as np

from ....engine.numerics.arrays import Array
from ....engine.results.preview import Preview
from ....engine.settings import SETTINGS
from ...scene import world
from ..projection import on_screen
from ..wording import speed_text
from .drawing import SHADE, WHITE, Labels, batch, draw_lines, draw_squares, line_batch
from .shown import Shown

# Viridis without its darkest end. It rises steadily in lightness, so it reads the same with any colour vision.
RAMP = np.array([(0.27, 0.2, 0.52), (0.19, 0.41, 0.56), (0.13, 0.6, 0.54), (0.4, 0.8, 0.37), (0.99, 0.91, 0.14)])
PALETTE = np.column_stack(
    [*(np.interp(np.linspace(0, len(RAMP) - 1, 256), range(len(RAMP)), part) for part in RAMP.T), np.ones(256)]
)
LIMIT = (1.0, 0.62, 0.5, 1.0)
# A quick move is nearly always speeding up or braking at its limit, so these get a small mark and not a halo.
GLYPHS = {"max_acceleration": "\N{BLACK UP-POINTING TRIANGLE}", "max_braking": "\N{BLACK DOWN-POINTING TRIANGLE}"}
LEGEND_SIZE, LEGEND_MARGIN = (170, 9), (70, 36)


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


def draw_path(context: Any, shown: Shown) -> None:
    drawn = shown.drawn
    if "line" not in drawn:
        data = line_data(shown.preview, world.metres_per_unit(context.scene))
        smooth = gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR")
        drawn["bound"], drawn["edge"] = line_batch("LINES", data["bound"]), line_batch("LINE_STRIP", data["points"])
        drawn["line"] = batch(smooth, "LINE_STRIP", {"pos": data["points"], "color": data["colours"]})
    for name, width, colour in (("bound", 12, LIMIT), ("edge", 7, SHADE), ("line", 4.5, None)):
        draw_lines(context, drawn[name], width, colour)


def draw_ticks(context: Any, shown: Shown) -> None:
    scale, ticks = context.preferences.system.ui_scale, _pixels(context, shown.preview, shown.preview.ticks)
    draw_squares(ticks, 4 * scale, SHADE)
    draw_squares(ticks, 2.5 * scale, WHITE)
    _legend(context, shown.preview, scale)


def label_waypoints(context: Any, shown: Shown, labels: Labels) -> None:
    scale, places = context.preferences.system.ui_scale, _pixels(context, shown.preview, shown.preview.waypoints)
    for index, (place, waypoint) in enumerate(zip(places, shown.draft.waypoints, strict=False)):
        labels.add(waypoint_title(waypoint, index), place + np.array([12, 10]) * scale, WHITE, 14)


def label_pace(context: Any, shown: Shown, labels: Labels) -> None:
    scale, preview = context.preferences.system.ui_scale, shown.preview
    for place, frame in zip(_pixels(context, preview, preview.ticks), preview.frames[preview.ticks], strict=True):
        labels.add(f"{frame:.0f}", place + np.array([7, -14]) * scale, WHITE)
    named = set()
    for name, first, last in sorted(preview.binding, key=lambda run: run[1] - run[2]):
        if name not in named:  # a glyph on every run, but a limit's name only on its longest
            place = _pixels(context, preview, [(first + last) // 2])[0] + np.array([9, 8]) * scale
            labels.add(GLYPHS.get(name) or SETTINGS[name].label, place, LIMIT)
            named |= {name} - GLYPHS.keys()


def waypoint_title(waypoint: Any, index: int) -> str:
    return waypoint.label or (
        waypoint.at.name if waypoint.at_kind == "OBJECT" and waypoint.at else f"Waypoint {index + 1}"
    )


def _pixels(context: Any, preview: Preview, samples: Any) -> Array:
    points = preview.positions[:, samples] / world.metres_per_unit(context.scene)
    return on_screen(points, context.region, context.region_data).T


def _legend(context: Any, preview: Preview, scale: float) -> None:
    (width, height), (left, bottom) = np.array(LEGEND_SIZE) * scale, np.array(LEGEND_MARGIN) * scale
    fractions = np.repeat(np.linspace(0, 1, len(RAMP)), 2)
    corners = np.column_stack([left + width * fractions, bottom + height * (np.arange(len(fractions)) % 2)])
    shader = gpu.shader.from_builtin("SMOOTH_COLOR")
    batch(shader, "TRI_STRIP", {"pos": corners, "color": colours(fractions)}).draw(shader)
    labels, top = Labels(scale), preview.timed_path.peaks.max_speed.value
    labels.add("Speed", (left, bottom + height + 6 * scale), WHITE)
    for row, name in enumerate(name for name in GLYPHS if any(name == run[0] for run in preview.binding)):
        labels.add(
            f"{GLYPHS[name]} {SETTINGS[name].label}", (left + width + 14 * scale, bottom - 14 * row * scale), LIMIT
        )
    for fraction in (0, 1, 0.5):
        text = speed_text(top * fraction, context.scene) if fraction else "0"
        labels.add(text, (left + width * fraction, bottom - 14 * scale), WHITE, align=fraction)
