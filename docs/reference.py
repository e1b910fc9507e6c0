"""Writes settings.md, and the typed keywords of `bake`, from the one declaration of the settings."""

from pathlib import Path

from pathpace.engine.settings import Settings, kinds
from pathpace.engine.settings.records import Declaration, Records, declarations
from pathpace.engine.settings.scene_kinds import (
    Frame,
    ObjectOrBone,
    ObjectOrCollection,
    PathKind,
    PlaceKind,
    PlaceOrWaypoint,
    SubjectKind,
)
from pathpace.engine.settings.units import ANGLE

PAGE = Path(__file__).with_name("settings.md")
KEYWORDS = PAGE.parents[1] / "engine" / "settings" / "keywords.py"
KEYWORDS_HEADER = '''"""The keywords of `bake`, for type checkers. Written by docs/reference.py."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict

Quantity = float | str | None  # metres, seconds or radians, or text with a unit
'''
ANNOTATIONS = {
    kinds.Flag: "bool | None",
    kinds.Text: "str | None",
    kinds.SplineNumber: 'int | Literal["all"] | None',
    kinds.SpeedCurve: "Sequence[Sequence[float]] | None",
    kinds.Numbers: "Sequence[float | str] | None",
    Frame: "Quantity | Mapping[str, Any]",
    kinds.Number: "Quantity",
    ObjectOrBone: "Any",
}
INTRODUCTION = """# Settings

<!-- Written by reference.py. Change engine/settings/declared.py, and run it again. -->

These are the keywords of `pathpace.bake`, the flags of the command line (with hyphens), the columns of a job file and
the fields of the panel. Plain numbers are metres, seconds and radians, and text may carry a unit, as in `"36 km/h"`
or, for a time, `"12 frames"`.
[Timing](timing.md) and [Orientation](orientation.md) say how they work together.
"""
KINDS = {
    kinds.Flag: "true or false",
    kinds.Text: "text",
    kinds.SplineNumber: 'a number from 0, or `"all"`',
    kinds.SpeedCurve: "pairs of numbers",
    ObjectOrCollection: "an object or a collection",
    SubjectKind: 'an object or bone, `{"center": object}`, a collection, or a point',
    PathKind: "an object, a list of views, or a collection of them",
    PlaceOrWaypoint: 'a place, or `{"waypoint": label}`',
    PlaceKind: "a place",
    ObjectOrBone: "an object or bone",
}


def values(kind: kinds.Kind) -> str:
    if isinstance(kind, Records):
        return f"a list of [{kind.singular}s](#a-{kind.singular})"
    if isinstance(kind, kinds.Choice):
        names = ", ".join(f'`"{option.name}"`' for option in kind.options)
        return names + ", or a callable" * isinstance(kind, kinds.ProfileKind)
    if isinstance(kind, kinds.Numbers):
        return kind.meaning
    if isinstance(kind, Frame):
        return 'a frame, a timecode, `{"marker": name}` or `{"after": object}`'
    if not isinstance(kind, kinds.Number):
        return KINDS[type(kind)]
    minimum = "above 0" if kind.positive else f"from {kind.minimum:.7g}" if kind.minimum > -1e9 else ""
    maximum = f"up to {kind.maximum:.7g}" if kind.maximum < 1e7 else ""
    return " ".join(filter(None, [kind.dimension.symbol or kind.dimension.name, minimum, maximum]))


def default(declared: Declaration) -> str:
    value = declared.default
    if value is None or value == ():
        return ""
    if isinstance(declared.kind, kinds.Number) and declared.kind.dimension is ANGLE:
        return f'`"{value / ANGLE.units["deg"]:g} deg"`'
    if isinstance(declared.kind, kinds.Choice):
        return f'`"{declared.kind.name_of(value)}"`'
    return f"`{value:g}`" if isinstance(value, float) else f"`{value}`"


def table(record: type) -> str:
    rows = [
        f"| `{name}` | {each.label} | {values(each.kind)} | {default(each)} | {each.help} |"
        for name, each in declarations(record).items()
    ]
    return "\n".join(["| Name | In the panel | Values | Default | Meaning |", "| --- | --- | --- | --- | --- |", *rows])


def page() -> str:
    lists = [each.kind for each in declarations(Settings).values() if isinstance(each.kind, Records)]
    sections = [f"## A {kind.singular}\n\n{table(kind.record)}\n" for kind in lists]
    return "\n".join([INTRODUCTION, table(Settings) + "\n", *sections])


def annotation(kind: kinds.Kind) -> str:
    if isinstance(kind, Records):
        return f"Sequence[{kind.record.__name__}Keywords | Mapping[str, Any]] | None"
    if isinstance(kind, kinds.Choice):
        names = ", ".join(f'"{option.name}"' for option in kind.options)
        return f"Literal[{names}]" + " | Callable[..., Any]" * isinstance(kind, kinds.ProfileKind) + " | None"
    return next(text for each, text in ANNOTATIONS.items() if isinstance(kind, each))


def keywords() -> str:
    lists = [each.kind for each in declarations(Settings).values() if isinstance(each.kind, Records)]
    classes = [
        f"\n\nclass {record.__name__}Keywords(TypedDict, total=False):\n"
        + "".join(
            f"    {name}: {annotation(each.kind)}\n" for name, each in declarations(record).items() if name != "path"
        )
        for record in (*(kind.record for kind in lists), Settings)
    ]
    return KEYWORDS_HEADER + "".join(classes)


if __name__ == "__main__":
    KEYWORDS.write_text(keywords(), encoding="utf-8")
    PAGE.write_text(page(), encoding="utf-8")
