"""The pace: the path coloured by speed or pan, ticks at even times, waypoints and binding limits; and the timeline."""

import math
from collections.abc import Sequence
from typing import Any

import gpu
import numpy as np

from ....engine.numerics.arrays import Array
from ....engine.results.overview import Overview
from ...scene import world
from ..formatting import label_of, speed_text, waypoint_title
from .drawing import (
    SHADE,
    WHITE,
    Labels,
    Shown,
    batch,
    draw_diamonds,
    draw_lines,
    draw_quads,
    draw_squares,
    line_batch,
    on_screen,
)

# Viridis without its darkest end. It rises steadily in lightness, so it reads the same with any colour vision.
RAMP = np.array([(0.27, 0.2, 0.52), (0.19, 0.41, 0.56), (0.13, 0.6, 0.54), (0.4, 0.8, 0.37), (0.99, 0.91, 0.14)])
PALETTE = np.column_stack(
    [*(np.interp(np.linspace(0, len(RAMP) - 1, 256), range(len(RAMP)), part) for part in RAMP.T), np.ones(256)]
)
LIMIT, JUDDER, WAYPOINT = (1.0, 0.62, 0.5, 1.0), (0.75, 0.05, 0.2, 1.0), (0.35, 0.85, 1.0, 1.0)
# A quick move is nearly always speeding up or braking at its limit, so these get a small mark and not a halo.
GLYPHS = {"max_acceleration": "\N{BLACK UP-POINTING TRIANGLE}", "max_braking": "\N{BLACK DOWN-POINTING TRIANGLE}"}
# A label, a width in pixels and a colour.
OBSTRUCTIONS = {
    "target_hidden": ("Target hidden", 20, (0.7, 0.55, 1.0, 1.0)),
    "collision": ("Collision", 24, (1.0, 0.2, 0.15, 1.0)),
}
LEGEND_SIZE, LEGEND_MARGIN = (170, 9), (70, 36)
TIMELINE_HEIGHT = 16  # pixels above the bottom, which clears the scroll bar
MARKERS_HEIGHT = 28
RANGE = (*WAYPOINT[:3], 0.35)


def colours(fractions: Array) -> Array:
    """Opaque colours for fractions of the top of the scale."""
    return PALETTE.take((fractions * (len(PALETTE) - 1) + 0.5).astype(int), axis=0, mode="clip")


def line_data(overview: Overview, metres_per_unit: float, by_pan: bool = False) -> dict[str, Any]:
    points, (values, top) = overview.positions.T / metres_per_unit, _scale(overview, by_pan)
    bound = [run[1:] for run in overview.binding if run[0] not in GLYPHS]
    return {"points": points, "colours": colours(values / (top or 1)), "bound": _segments(points, bound)}


def draw_path(context: Any, shown: Shown) -> None:
    by_pan, overview = _by_pan(context), shown.overview
    if (key := f"line {by_pan}") not in shown.drawn:
        data = line_data(overview, world.metres_per_unit(context.scene), by_pan)
        smooth = gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR")
        judders = overview.judders(shown.camera) if by_pan and shown.rider.object.type == "CAMERA" else []
        marked = {code: [run[1:] for run in overview.obstructions if run[0] == code] for code in OBSTRUCTIONS}
        shown.drawn[key] = [
            *(
                (line_batch("LINES", _segments(data["points"], marked[code])), *OBSTRUCTIONS[code][1:])
                for code in marked
            ),
            (line_batch("LINES", data["bound"]), 16 if judders else 12, LIMIT),
            (line_batch("LINE_STRIP", data["points"]), 7, SHADE),
            (line_batch("LINES", _segments(data["points"], judders)), 10, JUDDER),
            (batch(smooth, "LINE_STRIP", {"pos": data["points"], "color": data["colours"]}), 4.5, None),
        ]
    for lines, width, colour in shown.drawn[key]:
        draw_lines(context, lines, width, colour)


def draw_ticks(context: Any, shown: Shown) -> None:
    scale, ticks = context.preferences.system.ui_scale, _pixels(context, shown.overview, shown.overview.ticks)
    draw_squares(ticks, 4 * scale, SHADE)
    draw_squares(ticks, 2.5 * scale, WHITE)
    if _scale(shown.overview, _by_pan(context))[1]:  # a tripod or a chase has no speed of its own
        _legend(context, shown, scale)


def draw_waypoints(context: Any, shown: Shown, labels: Labels) -> None:
    scale, places = context.preferences.system.ui_scale, _pixels(context, shown.overview, shown.overview.waypoints)
    draw_diamonds(places, 9 * scale, SHADE)
    draw_diamonds(places, 6.5 * scale, WAYPOINT)
    for index, (place, waypoint) in enumerate(zip(places, shown.draft.waypoints, strict=False)):
        when, hold = f"frame {shown.overview.arrivals[index].frame:.0f}", shown.overview.holds[index]
        labels.add(waypoint_title(waypoint, index), place + np.array([14, 24]) * scale, WHITE, 14)
        labels.add(f"{when}, holds {hold:.3g} s" if hold else when, place + np.array([14, 6]) * scale, WAYPOINT)


def label_pace(context: Any, shown: Shown, labels: Labels) -> None:
    scale, overview = context.preferences.system.ui_scale, shown.overview
    for code, first, last in overview.obstructions[::-1]:
        place = _pixels(context, overview, [(first + last) // 2])[0] + np.array([14, 14]) * scale
        labels.add(OBSTRUCTIONS[code][0], place, OBSTRUCTIONS[code][2], 13)
    for place, frame in zip(_pixels(context, overview, overview.ticks), overview.frames[overview.ticks], strict=True):
        labels.add(f"{frame:.0f}", place + np.array([7, -14]) * scale, WHITE)
    named = set()
    for name, first, last in sorted(overview.binding, key=lambda run: run[1] - run[2]):
        if name not in named:  # a glyph on every run, but a limit's name only on its longest
            place = _pixels(context, overview, [(first + last) // 2])[0] + np.array([9, 8]) * scale
            labels.add(GLYPHS.get(name) or label_of(name), place, LIMIT)
            named |= {name} - GLYPHS.keys()


def _pixels(context: Any, overview: Overview, samples: Any) -> Array:
    points = overview.positions[:, samples] / world.metres_per_unit(context.scene)
    return on_screen(points, context.region, context.region_data).T


def _by_pan(context: Any) -> bool:
    return context.scene.pathpace_color_by == "PAN"


def _scale(overview: Overview, by_pan: bool) -> tuple[Array, float]:
    """Return the values that colour the path, and the top of their scale."""
    if by_pan:
        return overview.pan_rates, float(overview.pan_rates.max())
    return overview.speeds, overview.body.peaks.max_speed.value


def _segments(points: Array, runs: Sequence[tuple[int, int]]) -> Array:
    """Return both ends of each line in these runs of points."""
    return np.concatenate([points[:0], *(np.repeat(points[first : last + 1], 2, axis=0)[1:-1] for first, last in runs)])


def _legend(context: Any, shown: Shown, scale: float) -> None:
    overview, by_pan = shown.overview, _by_pan(context)
    (width, height), (left, bottom) = np.array(LEGEND_SIZE) * scale, np.array(LEGEND_MARGIN) * scale
    fractions = np.repeat(np.linspace(0, 1, len(RAMP)), 2)
    corners = np.column_stack([left + width * fractions, bottom + height * (np.arange(len(fractions)) % 2)])
    shader = gpu.shader.from_builtin("SMOOTH_COLOR")
    batch(shader, "TRI_STRIP", {"pos": corners, "color": colours(fractions)}).draw(shader)
    labels, top = Labels(scale), _scale(overview, by_pan)[1]
    labels.add("Pan" if by_pan else "Speed", (left, bottom + height + 6 * scale), WHITE)
    if by_pan and shown.rider.object.type == "CAMERA":
        labels.add("Red edge: may judder", (left + width, bottom + height + 6 * scale), WHITE, align=1)
    for row, name in enumerate(name for name in GLYPHS if any(name == run[0] for run in overview.binding)):
        labels.add(f"{GLYPHS[name]} {label_of(name)}", (left + width + 14 * scale, bottom - 14 * row * scale), LIMIT)
    for fraction in (0, 1, 0.5):
        text = f"{math.degrees(top * fraction):.3g}°/s" if by_pan else speed_text(top * fraction, context.scene)
        labels.add(text if fraction else "0", (left + width * fraction, bottom - 14 * scale), WHITE, align=fraction)


def draw_in_timeline(context: Any, shown: Shown) -> None:
    """Draw the move's range in the Timeline or the Dope Sheet, and each waypoint with its hold."""
    scale, overview = context.preferences.system.ui_scale, shown.overview
    has_markers = context.space_data.show_markers and len(context.scene.timeline_markers) > 0
    y, labels = (TIMELINE_HEIGHT + MARKERS_HEIGHT * has_markers) * scale, Labels(scale)

    def x(frame: float) -> float:
        return context.region.view2d.view_to_region(frame, 0, clip=False)[0]

    def bar(first: float, last: float, half: float, colour: tuple[float, ...]) -> None:
        corners = [(x(first), y - half), (x(last), y - half), (x(last), y + half), (x(first), y + half)]
        draw_quads(np.array([corners]), colour)

    bar(overview.body.frame_start, overview.body.frame_end, scale, RANGE)
    for index, (arrival, hold, waypoint) in enumerate(
        zip(overview.arrivals, overview.holds, shown.draft.waypoints, strict=False)
    ):
        for half, colour in ((5, SHADE), (3, WAYPOINT)):
            bar(arrival.frame, arrival.frame + hold * overview.body.clock.fps, half * scale, colour)
            draw_diamonds(np.array([(x(arrival.frame), y)]), (half + 3) * scale, colour)
        labels.add(waypoint_title(waypoint, index), (x(arrival.frame) + 8 * scale, y + 5 * scale), WAYPOINT)
