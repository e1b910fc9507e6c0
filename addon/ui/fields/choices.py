"""The field for one of some options."""

from typing import Any

from bpy import props

from ....engine.settings import kinds
from ...scene.nodes import ObjectResolver
from .base import Field

# These numbers are stored in .blend files.
UNSET, SAMPLED = 100, 101


class ChoiceField(Field):
    def properties(self) -> dict[str, Any]:
        items = [(each.name, each.label, each.help, each.number) for each in self.kind.options]
        if self.declared.default is None:
            items.insert(0, ("UNSET", "Automatic", "Leave the choice to Pathpace", UNSET))
        if isinstance(self.kind, kinds.Profile):
            items.append(("SAMPLED", "From Script", "The speeds that a script gave as a function", SAMPLED))
        return {self.name: self.prop(props.EnumProperty, items=items, default=self.declared.default or "UNSET")}

    def fill(self, group: Any, value: Any, scale: float, resolver: ObjectResolver) -> None:
        setattr(group, self.name, "SAMPLED" if isinstance(value, kinds.Sampled) else value or "UNSET")
        if isinstance(value, kinds.Sampled):
            group["samples"] = value.speeds

    def read(self, group: Any, scale: float) -> Any:
        value = getattr(group, self.name)
        if value == "SAMPLED":
            return {"samples": list(group.get("samples", (1.0, 1.0)))}
        return None if value in ("UNSET", self.declared.default) else value
