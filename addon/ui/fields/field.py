"""What the fields of all kinds share, and the fields for flags, text and choices."""

from dataclasses import dataclass
from typing import Any

from bpy import props

from ....engine.settings import kinds, units
from ....engine.settings.profiles import Sampled
from ....engine.settings.records import Declaration
from ...scene.nodes import ObjectResolver
from ...scene.storage import OVERRIDABLE
from ...scene.world import as_typed
from .. import callbacks

UNITS: dict[units.Dimension, dict[str, Any]] = {
    units.LENGTH: {"unit": "LENGTH", "precision": 3},
    units.SPEED: {"unit": "VELOCITY"},
    units.ACCELERATION: {"unit": "ACCELERATION"},
    units.TIME: {"unit": "TIME_ABSOLUTE"},
    units.ANGLE: {"subtype": "ANGLE", "step": 100},
    units.ANGULAR_SPEED: {"subtype": "ANGLE", "step": 100, "precision": 1},
    units.JERK: {"unit": "ACCELERATION"},
    units.FRAME: {"step": 100, "precision": 1},
    units.FOCAL_LENGTH: {"unit": "CAMERA", "step": 100, "precision": 1},
}


@dataclass(frozen=True)
class Field:
    """A setting shown as Blender properties. This base class handles flags and text."""

    name: str
    declared: Declaration

    @property
    def kind(self) -> Any:
        return self.declared.kind

    def properties(self) -> dict[str, Any]:
        make = props.BoolProperty if isinstance(self.kind, kinds.Flag) else props.StringProperty
        return {self.name: self.prop(make)}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        """Set the properties from a parsed value."""
        setattr(group, self.name, value or type(getattr(group, self.name))())

    def read(self, group: Any, scale: float) -> Any:
        """Return the value as a script would pass it, or None for the default."""
        return getattr(group, self.name) or None

    def draw(self, layout: Any, group: Any) -> None:
        layout.prop(group, self.name)

    def prop(self, make: Any, **options: Any) -> Any:
        common = {"name": self.declared.label, "description": self.declared.help, "update": callbacks.changed}
        return make(**common | {"options": set(), "override": OVERRIDABLE} | options)


def labelled_row(layout: Any, text: str, align: bool = True) -> Any:
    """Return a row for widgets, beside a label that lines up with the labels of properties."""
    split = layout.split(factor=0.4)
    split.use_property_split = False
    label = split.row()
    label.alignment = "RIGHT"
    label.label(text=text)
    return split.row(align=align)


def list_property(group: type, declared: Declaration) -> Any:
    override = OVERRIDABLE | {"USE_INSERTION"}
    return props.CollectionProperty(type=group, name=declared.label, description=declared.help, override=override)


def tidy(value: float, scale: float) -> float:
    return float(f"{as_typed(value) * scale:.9g}") if value else 0.0


# These numbers are stored in .blend files.
UNSET, SAMPLED = 100, 101


class ChoiceField(Field):
    def identifier(self, value: Any) -> str:
        """Return the enum item of a parsed value."""
        return "UNSET" if value is None else "SAMPLED" if isinstance(value, Sampled) else self.kind.name_of(value)

    def properties(self) -> dict[str, Any]:
        items = [(each.name, each.label, each.help, each.number) for each in self.kind.options]
        if self.declared.default is None:
            items.insert(0, ("UNSET", "Automatic", "Leave the choice to Pathpace", UNSET))
        if isinstance(self.kind, kinds.ProfileKind):
            items.append(("SAMPLED", "From Script", "The speeds that a script gave as a function", SAMPLED))
        return {self.name: self.prop(props.EnumProperty, items=items, default=self.identifier(self.declared.default))}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, self.name, self.identifier(value))
        if isinstance(value, Sampled):
            group["samples"] = value.speeds

    def read(self, group: Any, scale: float) -> Any:
        value = getattr(group, self.name)
        if value == "SAMPLED":
            return {"samples": list(group.get("samples", (1.0, 1.0)))}
        return None if value == self.identifier(self.declared.default) else value
