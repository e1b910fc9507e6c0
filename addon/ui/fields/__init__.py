"""Each kind of setting as Blender properties: how to declare, fill, read and draw them.

Properties hold Blender's units, so that it displays them in the scene's units. `scale` is metres per Blender unit.
"""

from .base import Field, labelled_row
from .objects import VIEW_FIELD, PathpacePathView
from .quantities import NumberField
from .records import annotations_of, fields_of, fill_group, group_of, nodes_in, read_group

__all__ = [
    "VIEW_FIELD",
    "Field",
    "NumberField",
    "PathpacePathView",
    "annotations_of",
    "fields_of",
    "fill_group",
    "group_of",
    "labelled_row",
    "nodes_in",
    "read_group",
]
