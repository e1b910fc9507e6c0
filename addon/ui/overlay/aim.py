"""The aim in the viewport: a frustum at each view and look, with lines to what it looks at and focuses on."""

from typing import Any

import numpy as np

from ...scene import world
from ..projection import on_screen
from .drawing import SHADE, Labels, draw_lines, line_batch
from .shown import Shown

FRUSTUM, SIGHT, FOCUS = (0.55, 0.85, 1.0, 1.0), (0.55, 0.85, 1.0, 0.55), (1.0, 0.6, 0.9, 0.7)


def draw_frustums(context: Any, shown: Shown) -> None:
    frustums, drawn = shown.preview.frustums, shown.drawn
    if frustums is None:
        return
    if "frustums" not in drawn:
        lines = {"frustums": frustums.edges(shown.camera), "sight": frustums.sight_lines, "focus": frustums.focus_lines}
        for name, points in lines.items():
            drawn[name] = line_batch("LINES", points.T / world.metres_per_unit(context.scene))
    for name, width, colour in (
        ("sight", 1.2, SIGHT),
        ("focus", 1.2, FOCUS),
        ("frustums", 3.5, SHADE),
        ("frustums", 1.6, FRUSTUM),
    ):
        draw_lines(context, drawn[name], width, colour)


def label_frustums(context: Any, shown: Shown, labels: Labels) -> None:
    """Name the frustums. Those in one place share a label."""
    if (frustums := shown.preview.frustums) is None:
        return
    points = frustums.pose.position / world.metres_per_unit(context.scene)
    titles: dict[tuple[float, ...], list[str]] = {}
    for place, title in zip(on_screen(points, context.region, context.region_data).T, frustums.titles, strict=True):
        if title and title not in titles.get(spot := tuple(place.round()), ()):  # a loop ends on its first view
            titles.setdefault(spot, []).append(title)
    offset = np.array([-12, -16]) * context.preferences.system.ui_scale
    for place, shared in titles.items():
        labels.add(
            ", ".join(shared[:3]) + ", \N{HORIZONTAL ELLIPSIS}" * (len(shared) > 3), place + offset, FRUSTUM, 12, 1
        )
