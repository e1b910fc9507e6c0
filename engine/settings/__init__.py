"""What a user may ask of a move.

A value takes one way in: as given -> stored (plain JSON) -> parsed. So a bake and a later rebake see the same.
"""

from .declared import SETTINGS, Look, Settings, Waypoint, Wheel
from .places import Reference
from .rules import parse_settings

__all__ = ["SETTINGS", "Look", "Reference", "Settings", "Waypoint", "Wheel", "parse_settings"]
