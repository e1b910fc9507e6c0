"""Formats numbers and messages for the panel and the overlay."""

import re
import textwrap
from typing import Any

import blf
import bpy

from ...engine.settings import SETTINGS, Look, View, Waypoint, Wheel, kinds
from ...engine.settings.units import SPEED

UNKNOWN = "\N{EN DASH}"
LABELS = {
    name: declared.label
    for record in (Wheel, View, Waypoint, Look)
    for name, declared in kinds.declarations(record).items()
} | {name: declared.label for name, declared in SETTINGS.items()}
# Advice that only a script could follow.
PHRASES = {
    " or ease_at_stops": ", or edit an Ease time",
    'Give one, or use aim "path"': "Choose one",
    ', such as "50%"': "",
    'Give one, or use "level"': 'Choose one, or use horizon "level"',
    'or use "level"': 'or use horizon "level"',
    'a place "at"': "a Place",
}
KEYWORD = re.compile(
    r"""\b(?P<choice>profile|aim|horizon|continuity)\ (?P<options>"\w+"(?:(?:,|\ or)\ "\w+")*)
    | (?:(?<=\ a\ )|(?<=\ it\ )|(?<=\ no\ )|(?<=\ that\ )|(?<=\ perhaps\ ))"(?P<key>[a-z_]+)"
    | "[^"]*"
    | \b[a-z]+(?:_[a-z]+)+\b
    # A keyword that is also an ordinary word is told by the words around it.
    | \b(?P<word>(?<=needs\ a\ )(?:target|leader|progress|ground|center)
        | (?<=\ a\ )[a-z]+(?=\ of\ -?\d) | (?<=ignore\ )[a-z]+
        | (?<=eave\ )[a-z]+(?=\ out) | ^[a-z]+(?=\ (?:needs|would|is)\ )
        | wheelbase | smoothing | tow | laps(?==))\b""",
    re.VERBOSE,
)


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
    """Name settings and their options by their labels. Other quoted text is the user's own, and is left alone."""

    def label(match: re.Match[str]) -> str:
        if name := match["choice"]:
            options = {each.name: each.label for each in SETTINGS[name].kind.options}
            chosen = re.sub(r'"(\w+)"', lambda each: options.get(each[1], each[0]), match["options"])
            return f"{LABELS[name]} {chosen}"
        return LABELS.get(match["key"] or match["word"] or match[0], match[0])

    for script, panel in PHRASES.items():
        message = message.replace(script, panel)
    return re.sub(r"(?<!\.)\.\.(?!\.)", ".", KEYWORD.sub(label, message))  # a label may end with a full stop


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
    for index, line in enumerate(textwrap.wrap(in_panel_words(message), width)):
        column.label(text=line, icon="BLANK1" if index else icon, translate=False)
