"""The kinds of value that a setting can have. Each checks a user's value once, and knows how to store it.

The command makes its flags from these and starts without numpy, so `speeds` is imported only where it is used.
"""

from .base import Declaration, Declared, Kind, NameOf, Records, declarations, declare, named, parse_record, store_record
from .choices import AimKind, Choice, Flag, Option, ProfileKind, Sampled, Text
from .objects import ObjectRef, ObjectsRef, PathKind, PlaceKind, PlaceOrWaypoint
from .quantities import Frame, Integer, Number, Numbers, Offset, SpeedCurve, SplineNumber, Time

Profile = ProfileKind

__all__ = [
    "AimKind",
    "Choice",
    "Declaration",
    "Declared",
    "Flag",
    "Frame",
    "Integer",
    "Kind",
    "NameOf",
    "Number",
    "Numbers",
    "ObjectRef",
    "ObjectsRef",
    "Offset",
    "Option",
    "PathKind",
    "PlaceKind",
    "PlaceOrWaypoint",
    "Profile",
    "ProfileKind",
    "Records",
    "Sampled",
    "SpeedCurve",
    "SplineNumber",
    "Text",
    "Time",
    "declarations",
    "declare",
    "named",
    "parse_record",
    "store_record",
]
