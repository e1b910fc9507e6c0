"""Tells what the heading of a sheet's column means: a field, a note, or a mistake for a field."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

from ....engine.settings import units
from . import FIELDS, canonical_name

# The fields of release 1.1.0. Only these are known by a loose heading, so that a new field never claims a column that
# was a note. Never add to them.
_FIRST_FIELDS = """
    file output plot scene object name scene_range strict format render frame_step imu_rate only_moves path spline
    start end reverse laps corner_radius path_smoothing ground frame_start frame_end duration speed profile
    speed_start speed_end ease_in ease_out ease_at_stops speed_curve friction progress leader gap delay time_scale
    tow speed_smoothing waypoints continuity max_speed max_acceleration max_braking max_cornering max_jerk max_pan
    slow_for_limits corner_angle aim target looks views horizon center bank look_ahead smoothing offset forward_axis
    up_axis focus focus_target screen focal_length dolly_zoom wheelbase wheels suspension shake shake_frequency seed
    footsteps obstacles keys tolerance angle_tolerance carry_on replace_keys
"""
LOOSE_FIELDS = _FIRST_FIELDS.split()
# Their labels in that release, where those are not their names.
LABELS = {
    **{"path_smoothing": "Smooth Path", "speed_smoothing": "Smooth Speed", "max_acceleration": "Max Accel."},
    **{"frame_start": "Start Frame", "frame_end": "End Frame", "speed_start": "Start Speed", "speed_end": "End Speed"},
    **{"focus": "Focus on Target", "focus_target": "Focus On", "shake_frequency": "Frequency"},
}
# A heading with one of these words is always a note.
NOTE_WORDS = {"note", "notes", "comment", "comments"}
# Words that are spelt nearly like a field and mean something else.
UNRELATED_WORDS = {
    *("anim", "arm", "blank", "cap", "feed", "fill", "film", "fire", "frame", "game", "gender", "header", "keyframe"),
    *("lead", "low", "map", "out", "patch", "pilot", "pro", "rank", "reader", "rendered", "renderer", "rev", "round"),
    *("row", "scenechange", "send", "shade", "shape", "share", "slot", "spend", "started", "tile", "top"),
}
# Words that leave the meaning of a field as it is: "Camera Speed", "Target Object", "Speed km/h", "Offset X".
QUALIFIERS = {
    *("blend", "cam", "camera", "curve", "file", "mode", "move", "name", "object", "output", "path", "type", "value"),
    *("amount", "frame", "frames", "number", "of", "per", "x", "y", "z", "mps"),
    *units.LENGTH.units,
    *units.TIME.units,
    *units.SPEED.units,
    *units.ANGLE.units,
    *units.FREQUENCY.units,
}
# With a qualifier, these are what a shot list usually means by them: "Camera Name", "Scene Number", "Render Type".
GENERIC_FIELDS = {"name", "scene", "render", "progress"}
SYNONYMS = {
    "banking": "bank",
    "curve": "path",
    "ease": "profile",
    "easing": "profile",
    "firstframe": "frame_start",
    "focal": "focal_length",
    "lastframe": "frame_end",
    "velocity": "speed",
}


def field_of(heading: str) -> str | None:
    """Return the field that a heading names. A numbered output keeps its number, as in "output 2"."""
    if match := re.fullmatch(r"output[\W_]*([0-9]{1,4})\)?", heading, re.IGNORECASE):
        return f"output {int(match[1])}"
    return canonical_name(heading, FIELDS if heading in FIELDS or "_" in heading else LOOSE_FIELDS)


def later_field(heading: str) -> str | None:
    """Return the field, of those that need their exact name, that a note's heading resembles."""
    return next((name for name in FIELDS if name not in LOOSE_FIELDS and _is_variant(_words(heading), name)), None)


def intended_field(heading: str, present: Collection[str]) -> str | None:
    """Return the field that an unknown heading was probably meant to be. `present` are those that have a column."""
    words = _words(heading)
    if not words or NOTE_WORDS.intersection(words):
        return None
    if any(_is_misspelling(word, "output") for word in words) or re.fullmatch(r"(?i)out[\W_]*[0-9]+", heading):
        return "format" if "format" in words else "output"  # a job may have any number of outputs
    letters = "".join(words)
    if letters in UNRELATED_WORDS or (letters in GENERIC_FIELDS and "#" in heading):
        return None
    if letters in SYNONYMS and SYNONYMS[letters] not in present:
        return SYNONYMS[letters]
    variants = (each for each in LOOSE_FIELDS if _is_variant(words, each))
    if name := canonical_name(letters, LOOSE_FIELDS) or next(variants, None):
        return name
    unbracketed = _words(re.sub(r"[(\[].*", "", heading))
    for name in sorted(LOOSE_FIELDS, key=len, reverse=True):  # "Frame End (incl.)" is frame_end, not end
        if name not in present and name not in GENERIC_FIELDS:
            own = name.split("_")
            unqualified = [word for word in unbracketed if word in own or word not in QUALIFIERS]
            if "".join(unqualified) not in UNRELATED_WORDS and _is_variant(unqualified, name):
                return name
    return None


def _words(heading: str) -> list[str]:
    """Split at anything but letters, and inside camelCase."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def _is_variant(words: list[str], name: str) -> bool:
    """Tell whether the words are the field's name or label: misspelt, abbreviated or in another order."""
    for own in (name.split("_"), _words(LABELS.get(name, name))):
        if _is_misspelling("".join(words), "".join(own)):
            return True
        if len(words) == len(own) and any(all(map(_resembles, order, own)) for order in (words, words[::-1])):
            return True
    return False


def _resembles(word: str, right: str) -> bool:
    return (len(word) >= 3 and right.startswith(word)) or _is_misspelling(word, right)


def _is_misspelling(text: str, right: str) -> bool:
    """Allow one wrong, missing, extra or misplaced letter, and two in a long name."""
    allowed = 2 if min(len(text), len(right)) >= 8 else 1
    if abs(len(text) - len(right)) > allowed:
        return False
    if any(text[:at] + text[at + 1] + text[at] + text[at + 2 :] == right for at in range(len(text) - 1)):
        return True
    # SequenceMatcher counts two changes for a wrong letter that equals its neighbour, as in "spedd".
    if len(text) == len(right) and sum(one != other for one, other in zip(text, right, strict=True)) <= allowed:
        return True
    changes = (each[1:] for each in SequenceMatcher(None, text, right).get_opcodes() if each[0] != "equal")
    return sum(max(end - start, other_end - other_start) for start, end, other_start, other_end in changes) <= allowed
