"""The field for where a target sits in the picture: buttons for the thirds, beside the exact numbers."""

import math
from typing import Any

from .field import labelled_row
from .number_fields import NumbersField

THIRDS = (1 / 3, 1 / 2, 2 / 3)
SAME_POSITION = 1e-3  # of the picture's width or height


class FramingField(NumbersField):
    def draw(self, layout: Any, group: Any) -> None:
        row = labelled_row(layout, self.declared.label, align=False)
        row.context_pointer_set("pathpace_framed", group)
        row.prop(group, "use_screen", text="")
        grid = row.column(align=True)
        grid.scale_x, grid.scale_y = 0.75, 2 / 3
        for up in reversed(THIRDS):
            line = grid.row(align=True)
            for across in THIRDS:
                chosen = group.use_screen and math.dist(group.screen, (across, up)) < SAME_POSITION
                line.operator("pathpace.frame_target", text="", icon="DOT", depress=chosen).position = across, up
        numbers = row.column(align=True)
        numbers.enabled = group.use_screen
        for axis in range(2):
            numbers.prop(group, "screen", index=axis, text="")
