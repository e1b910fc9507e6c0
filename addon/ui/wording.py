"""Formats numbers and messages for the panel and the overlay."""

import re
import textwrap
from typing import Any

import blf
import bpy

from ...engine.settings import SETTINGS
from ...engine.settings.units import SPEED


def length_text(metres: float, scene: Any, digits: int = 4) -> str:
    units = scene.unit_settings
    if units.system == "NONE":
        return f"{metres:.{digits}g}"
    return bpy.utils.units.to_string(units.system, "LENGTH", metres, precision=digits)


def speed_text(speed: float, scene: Any) -> str:
    """Format a speed in one fixed unit. Blender's own formatting would change units with the value."""
    units = scene.unit_settings
    symbol = {"METRIC": " m/s", "IMPERIAL": " ft/s", "NONE": "/s"}[units.system]
    symbol = {"KILOMETERS": " km/h", "MILES": " mph"}.get(units.length_unit, symbol)
    value = round(speed / SPEED.units.get(symbol.strip(), 1.0), 6)
    return f"{value:.{3 if value < 1000 else 6}g}{symbol}"


def frame_text(frame: float) -> str:
    return f"{round(frame, 1):.8g}"


def in_panel_words(message: str) -> str:
    """Replace the keywords of settings with their labels. Quoted text is the user's own, and is left alone."""

    def label(match: re.Match[str]) -> str:
        return SETTINGS[match[0]].label if match[0] in SETTINGS else match[0]

    return re.sub(r'"[^"]*"|\b[a-z]+_[a-z]+\b', label, message)


def draw_message(layout: Any, context: Any, message: str, icon: str, alert: bool = False) -> None:
    """Draw a message wrapped to the sidebar's width, since Blender's labels do not wrap."""
    scale = context.preferences.system.ui_scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    letter = blf.dimensions(0, message)[0] / max(len(message), 1) or 6.0
    column = layout.column(align=True)
    column.alert, column.scale_y = alert, 0.85
    width = max(12, int((context.region.width - 85 * scale) / letter / 1.06))
    for index, line in enumerate(textwrap.wrap(in_panel_words(message), width)):
        column.label(text=line, icon="BLANK1" if index else icon, translate=False)
