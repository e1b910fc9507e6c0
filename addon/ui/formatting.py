"""Formats numbers and messages for the panel and the overlay."""

import math
import re
import textwrap
from typing import Any

import blf
import bpy

from ...engine.settings import Look, Settings, View, Waypoint, Wheel
from ...engine.settings.records import declarations
from ...engine.settings.units import SPEED
from ...engine.wording import Wording, worded

UNKNOWN = "\N{EN DASH}"
# A name that a move and its lists' items share takes the move's label.
DECLARED = {
    name: declared
    for record in (Wheel, View, Waypoint, Look, Settings)
    for name, declared in declarations(record).items()
}


def length_text(metres: float, scene: Any, digits: int = 4) -> str:
    units = scene.unit_settings
    if units.system == "NONE":
        return f"{metres:.{digits}g}"
    return bpy.utils.units.to_string(units.system, "LENGTH", metres, precision=digits)


def difference_text(metres: float, radians: float, scene: Any) -> str:
    return f"{length_text(metres, scene, 2)} and {math.degrees(radians):.2g}°"


def speed_text(speed: float, scene: Any) -> str:
    """Format a speed in one fixed unit. Blender's own formatting would change units with the value."""
    units = scene.unit_settings
    symbol = {"METRIC": " m/s", "IMPERIAL": " ft/s", "NONE": "/s"}[units.system]
    symbol = {"KILOMETERS": " km/h", "MILES": " mph"}.get(units.length_unit, symbol)
    value = round(speed / SPEED.units.get(symbol.strip(), 1.0), 6)
    return f"{value:.{3 if value < 1000 else 6}g}{symbol}"


def frame_text(frame: float) -> str:
    return f"{round(frame, 1):.8g}"


def label_of(name: str) -> str:
    """Return a setting's label. A report that another release stored may name a setting that this one lacks."""
    return DECLARED[name].label if name in DECLARED else name


def _option_label(name: str, value: str) -> str:
    options = getattr(DECLARED[name].kind, "options", ()) if name in DECLARED else ()
    return next((each.label for each in options if each.name == value), f'"{value}"')


FOR_PANEL: Wording = {
    "setting": label_of,
    "key": label_of,
    "option": _option_label,
    "either": lambda _, in_panel: in_panel,
}


def in_panel_words(text: str, rider: object = None) -> str:
    """Word the `text` of an error or a warning, naming settings by their labels and the rider by its name."""

    def renamed(found: re.Match[str]) -> str:
        if found[0].startswith('"'):  # users' own names stay as they are
            return found[0]
        return str(rider) if rider and found["the"] else found[0].replace("rider", "object")

    message = re.sub(r'"[^"]*"|\b(?P<the>[Tt]he )rider\b(?! ")|\briders?\b', renamed, worded(text, FOR_PANEL))
    for declared in DECLARED.values():
        if declared.label.endswith("."):  # an abbreviation at the end of a sentence takes no second full stop
            message = message.replace(f"{declared.label}.", declared.label)
    return message


def waypoint_title(waypoint: Any, index: int) -> str:
    return waypoint.label or (
        waypoint.at.name if waypoint.at_kind == "OBJECT" and waypoint.at else f"Waypoint {index + 1}"
    )


def draw_message(
    layout: Any, context: Any, message: str, icon: str, alert: bool = False, pixels: float | None = None
) -> None:
    """Draw a message wrapped to the sidebar's width or to `pixels`, since Blender's labels do not wrap."""
    scale = context.preferences.system.ui_scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    letter = blf.dimensions(0, message)[0] / max(len(message), 1) or 6.0
    column = layout.column(align=True)
    column.alert, column.scale_y = alert, 0.85
    room = context.region.width - 90 * scale if pixels is None else (pixels - 35) * scale
    width = max(12, int(room / letter / 1.06))
    for index, line in enumerate(textwrap.wrap(message, width)):
        column.label(text=line, icon="BLANK1" if index else icon, translate=False)
