"""The settings of a move: their declaration, parsing and rules.

Every value is first stored as plain JSON and then parsed from that, so a bake and a later rebake see the same.
"""

from .declared import SETTINGS, Look, Settings, View, Waypoint, Wheel
from .places import Reference
from .rules import parse_settings

__all__ = ["SETTINGS", "Look", "Reference", "Settings", "View", "Waypoint", "Wheel", "parse_settings"]
