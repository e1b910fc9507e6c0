"""The pace: the path coloured by speed or pan, ticks at even times, waypoints and binding limits; and the timeline."""

import math
from collections.abc import Sequence
from typing import Any

import gpu
import numpy as np

from ....engine.numerics.arrays import Array
from ....engine.results.overview import Overview
from ..formatting import label_of, speed_text, waypoint_title
from .drawing import DIAMOND, SHADE, SQUARE, WHITE, Canvas, Colour, batch, draw_quads, line_batch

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
LEGEND_SIZE, LEGEND_MARGIN = (170, 9), (70, 58)  # above the closed panel of the last operator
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


def draw_path(canvas: Canvas) -> None:
    by_pan, overview, status = _by_pan(canvas), canvas.overview, canvas.status
    if (key := f"line {by_pan}") not in status.drawn:
        data = line_data(overview, canvas.metres_per_unit, by_pan)
        points, smooth = data["points"], gpu.shader.from_builtin("POLYLINE_SMOOTH_COLOR")
        judders = overview.judders(status.camera) if by_pan and canvas.rider.object.type == "CAMERA" else []
        marked = {code: [run[1:] for run in overview.obstructions if run[0] == code] for code in OBSTRUCTIONS}
        status.drawn[key] = [
            *((line_batch("LINES", _segments(points, marked[code])), *OBSTRUCTIONS[code][1:]) for code in marked),
            (line_batch("LINES", data["bound"]), 16 if judders else 12, LIMIT),
            (line_batch("LINE_STRIP", points), 7, SHADE),
            (line_batch("LINES", _segments(points, judders)), 10, JUDDER),
            (batch(smooth, "LINE_STRIP", {"pos": points, "color": data["colours"]}), 4.5, None),
        ]
    for each in status.drawn[key]:
        canvas.lines(*each)


def draw_marks(canvas: Canvas) -> None:
    """Draw the ticks, the legend and the waypoints."""
    overview = canvas.overview
    ticks, places = _pixels(canvas, overview.ticks), _pixels(canvas, overview.waypoints)
    canvas.marks(SQUARE, ticks, 4, SHADE)
    canvas.marks(SQUARE, ticks, 2.5, WHITE)
    _legend(canvas)
    canvas.marks(DIAMOND, places, 9, SHADE)
    canvas.marks(DIAMOND, places, 6.5, WAYPOINT)
    for index, (place, waypoint) in enumerate(zip(places, canvas.draft.waypoints, strict=False)):
        when, hold = f"frame {overview.arrivals[index].frame:.0f}", overview.holds[index]
        canvas.label(waypoint_title(waypoint, index), place, (14, 24), WHITE, 14)
        canvas.label(f"{when}, holds {hold:.3g} s" if hold else when, place, (14, 6), WAYPOINT)


def label_pace(canvas: Canvas) -> None:
    overview = canvas.overview
    for code, first, last in overview.obstructions[::-1]:
        text, _, colour = OBSTRUCTIONS[code]
        canvas.label(text, _pixels(canvas, [(first + last) // 2])[0], (14, 14), colour, 13)
    for place, frame in zip(_pixels(canvas, overview.ticks), overview.frames[overview.ticks], strict=True):
        canvas.label(f"{frame:.0f}", place, (7, -14), WHITE)
    named = set()
    for name, first, last in sorted(overview.binding, key=lambda run: run[1] - run[2]):
        if name not in named:  # a glyph on every run, but a limit's name only on its longest
            canvas.label(GLYPHS.get(name) or label_of(name), _pixels(canvas, [(first + last) // 2])[0], (9, 8), LIMIT)
            named |= {name} - GLYPHS.keys()


def _pixels(canvas: Canvas, samples: Any) -> Array:
    return canvas.pixels(canvas.overview.positions[:, samples])


def _by_pan(canvas: Canvas) -> bool:
    return canvas.context.scene.pathpace_color_by == "PAN"


def _scale(overview: Overview, by_pan: bool) -> tuple[Array, float]:
    """Return the values that colour the path, and the top of their scale."""
    if by_pan:
        return overview.pan_rates, float(overview.pan_rates.max())
    return overview.speeds, overview.body.peaks.max_speed.value


def _segments(points: Array, runs: Sequence[tuple[int, int]]) -> Array:
    """Return both ends of each line in these runs of points."""
    return np.concatenate([points[:0], *(np.repeat(points[first : last + 1], 2, axis=0)[1:-1] for first, last in runs)])


def _legend(canvas: Canvas) -> None:
    overview, by_pan, (width, height) = canvas.overview, _by_pan(canvas), LEGEND_SIZE
    if not (top := _scale(overview, by_pan)[1]):  # a tripod or a chase has no speed of its own
        return
    origin, fractions = np.array(LEGEND_MARGIN) * canvas.scale, np.repeat(np.linspace(0, 1, len(RAMP)), 2)
    corners = origin + np.column_stack([width * fractions, height * (np.arange(len(fractions)) % 2)]) * canvas.scale
    shader = gpu.shader.from_builtin("SMOOTH_COLOR")
    batch(shader, "TRI_STRIP", {"pos": corners, "color": colours(fractions)}).draw(shader)
    canvas.label("Pan" if by_pan else "Speed", origin, (0, height + 6), WHITE)
    if by_pan and canvas.rider.object.type == "CAMERA":
        canvas.label("Red edge: may judder", origin, (width, height + 6), WHITE, align=1)
    for row, name in enumerate(name for name in GLYPHS if any(name == run[0] for run in overview.binding)):
        canvas.label(f"{GLYPHS[name]} {label_of(name)}", origin, (width + 14, -14 * row), LIMIT)
    for fraction in (0, 1, 0.5):
        text = f"{math.degrees(top * fraction):.3g}°/s" if by_pan else speed_text(top * fraction, canvas.context.scene)
        canvas.label(text if fraction else "0", origin, (width * fraction, -14), WHITE, align=fraction)


def draw_in_timeline(canvas: Canvas) -> None:
    """Draw the move's range in the Timeline or the Dope Sheet, and each waypoint with its hold."""
    context, overview = canvas.context, canvas.overview
    has_markers = context.space_data.show_markers and len(context.scene.timeline_markers) > 0
    y = (TIMELINE_HEIGHT + MARKERS_HEIGHT * has_markers) * canvas.scale

    def x(frame: float) -> float:
        return context.region.view2d.view_to_region(frame, 0, clip=False)[0]

    def bar(first: float, last: float, half: float, colour: Colour) -> None:
        low, high = y - half * canvas.scale, y + half * canvas.scale
        draw_quads(np.array([[(x(first), low), (x(last), low), (x(last), high), (x(first), high)]]), colour)

    bar(overview.body.frame_start, overview.body.frame_end, 1, RANGE)
    for index, (arrival, waypoint) in enumerate(zip(overview.arrivals, canvas.draft.waypoints, strict=False)):
        for half, colour in ((5, SHADE), (3, WAYPOINT)):
            bar(arrival.frame, arrival.frame + overview.holds[index] * overview.body.clock.fps, half, colour)
            canvas.marks(DIAMOND, np.array([(x(arrival.frame), y)]), half + 3, colour)
        canvas.label(waypoint_title(waypoint, index), (x(arrival.frame), y), (8, 5), WAYPOINT)
