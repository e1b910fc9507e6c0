"""The active move in the Timeline and the Dope Sheet: its range, and each waypoint with its hold."""

from typing import Any

import numpy as np

from .drawing import SHADE, Labels, draw_diamonds, draw_quads
from .pace import WAYPOINT, waypoint_title
from .shown import Shown

HEIGHT = 16  # pixels above the bottom, which clears the scroll bar
MARKERS_HEIGHT = 28
RANGE = (*WAYPOINT[:3], 0.35)


def draw_move(context: Any, shown: Shown) -> None:
    scale, preview = context.preferences.system.ui_scale, shown.preview
    has_markers = context.space_data.show_markers and len(context.scene.timeline_markers) > 0
    y, labels = (HEIGHT + MARKERS_HEIGHT * has_markers) * scale, Labels(scale)

    def x(frame: float) -> float:
        return context.region.view2d.view_to_region(frame, 0, clip=False)[0]

    def bar(first: float, last: float, half: float, colour: tuple[float, ...]) -> None:
        corners = [(x(first), y - half), (x(last), y - half), (x(last), y + half), (x(first), y + half)]
        draw_quads(np.array([corners]), colour)

    bar(preview.timed_path.frame_start, preview.timed_path.frame_end, scale, RANGE)
    for index, (arrival, hold, waypoint) in enumerate(
        zip(preview.arrivals, preview.holds, shown.draft.waypoints, strict=False)
    ):
        for half, colour in ((5, SHADE), (3, WAYPOINT)):
            bar(arrival.frame, arrival.frame + hold * preview.timed_path.clock.fps, half * scale, colour)
            draw_diamonds(np.array([(x(arrival.frame), y)]), (half + 3) * scale, colour)
        labels.add(waypoint_title(waypoint, index), (x(arrival.frame) + 8 * scale, y + 5 * scale), WAYPOINT)
