"""The format version of what is stored in a .blend, and the migration from older ones. No other module knows them."""

import json
from collections.abc import Callable
from typing import Any

from ...engine.errors import PathpaceError
from ...engine.settings.rules import parse_unchecked

FORMAT_VERSION = 2

Data = dict[str, Any]

# Version 1 did not store the order of Euler angles.
_ROTATION_MODES = {"rotation_euler": "EULER", "rotation_quaternion": "QUATERNION", "rotation_axis_angle": "AXIS_ANGLE"}


def decoded(text: str, whose: object, migrate: Callable[[Data], Data] = dict) -> Data:
    """Parse stored JSON. What an earlier release stored goes through `migrate`."""
    if not text:
        return {}
    try:
        data = json.loads(text)
        version = int(data["version"])
    except (ValueError, TypeError, KeyError):
        raise PathpaceError(
            "bad_storage", f"What Pathpace stored on {whose} is damaged. Go back to an earlier save of the file."
        ) from None
    if version > FORMAT_VERSION:
        raise PathpaceError("newer_format", f"{whose} was baked by a newer Pathpace than this one. Update Pathpace.")
    return data if version == FORMAT_VERSION else migrate(data)


def migrated_moves(data: Data) -> Data:
    """Convert a rider's moves from version 1, which had no id and knew muted constraints only by name."""
    owners = data.get("owners", {})
    return data | {
        "id": "",
        "owners": {name: owners.get(name) or _implied_owners(each) for name, each in data.get("moves", {}).items()},
        "muted": [[name, True] for name in data.get("muted", ())],
    }


def migrated_records(data: Data) -> Data:
    """Convert an action's records from version 1. Those of 1.0 had more roles, and no frame rate but the report's."""
    for record in data.get("owners", {}).values():
        for entry in record.get("entries", ()):
            entry["role"] = "rider" if entry["role"] == "rider" else "part"
            notes = entry.setdefault("notes", {})
            for path in _ROTATION_MODES.keys() & {path for path, _ in entry["channels"]}:
                notes["rotation_mode"] = _ROTATION_MODES[path]
            if report := "frame_rate" not in notes and notes.get("report"):
                notes["frame_rate"] = round((report["frame_end"] - report["frame_start"]) / report["duration"], 5)
    return data


def _implied_owners(stored: Data) -> list[tuple[str | None, str | None, bool]]:
    """Version 1.0 stored no owners, and keyed only wheels and the camera's data for focus."""
    wheels = parse_unchecked({"wheels": stored["wheels"]}).wheels if "wheels" in stored else ()
    owners = [(wheel.reference.object, wheel.reference.bone, False) for wheel in wheels]
    return [(None, None, True), *owners] if stored.get("focus") else [*owners]
