"""The settings of a move: their declaration, parsing and rules.

Every value is first stored as plain JSON and then parsed from that, so a bake and a later rebake see the same.
"""

from .aims import AIMS, Aim
from .declared import SETTINGS, Look, Settings, View, Waypoint, Wheel
from .places import CurveSource, NoPath, OrbitSource, Reference, ViewSource
from .profiles import PROFILES, Profile
from .rules import parse_settings

__all__ = [
    "AIMS",
    "PROFILES",
    "SETTINGS",
    "Aim",
    "CurveSource",
    "Look",
    "NoPath",
    "OrbitSource",
    "Profile",
    "Reference",
    "Settings",
    "View",
    "ViewSource",
    "Waypoint",
    "Wheel",
    "parse_settings",
]
