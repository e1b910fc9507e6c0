"""Shifts and scales a move's stored settings in time."""

from collections.abc import Mapping
from typing import Any

from .declared import Settings
from .kinds import Number, Records, declarations
from .units import FRAME, POWERS_OF_TIME


def retimed(stored: Mapping[str, Any], shift: float, scale: float = 1.0, record: type = Settings) -> dict[str, Any]:
    """Return settings in which frame f has become `f * scale + shift`, with durations, speeds and limits to match.

    Only given values change, so give `frame_start`, and `frame_end` if the move ends with the scene.
    """
    result = dict(stored)
    for name, value in stored.items():
        kind = declarations(record)[name].kind
        if isinstance(kind, Records):
            result[name] = [retimed(item, shift, scale, kind.record) for item in value]
        elif isinstance(kind, Number) and kind.dimension is FRAME:
            result[name] = kind.parse(value, name) * scale + shift
        elif isinstance(kind, Number) and kind.dimension in POWERS_OF_TIME and scale != 1:
            result[name] = kind.parse(value, name) * scale ** POWERS_OF_TIME[kind.dimension]
    return result
