"""The takes of the shot that the panel shows, as a row of buttons."""

from typing import Any

from ...scene.nodes import Node
from ...scene.takes import chosen_take, entry_of
from ...tools.takes import takes_of

PER_ROW = 5


def draw_takes(layout: Any, context: Any, rider: Node) -> None:
    shot, row = takes_of(rider.object), layout.row(align=True)
    if len(shot) > 1:
        grid, chosen = row.grid_flow(row_major=True, columns=PER_ROW, even_columns=True, align=True), chosen_take(shot)
        for take in shot:
            text = f"{'Take ' * (len(shot) < PER_ROW - 1)}{entry_of(take).number}"
            grid.operator("pathpace.play_take", text=text, depress=take == chosen, translate=False).take = take.name
        row.prop(context.scene, "pathpace_ghost", text="", icon="GHOST_ENABLED")
    row.operator("pathpace.new_take", text="New Take" * (len(shot) == 1), icon="DUPLICATE")
