"""The custom property that the profile "keyed" reads."""

from itertools import count

import numpy as np

from ...engine.keys.keyframes import Keyframes, KeyTimes
from ...engine.keys.merging import records_of
from ...engine.numerics.arrays import Array
from ..scene import actions
from ..scene.nodes import Node


def flat_keys(frames: Array, values: Array) -> Array:
    """Return keys with level handles."""
    return records_of(Keyframes.of(KeyTimes.of(frames), values[None], np.zeros((2, 1, len(values)))))[0]


def add_progress(rider: Node, keys: Array) -> str:
    """Create a custom property with these keys, and return its data path."""
    names = ("progress" if number == 1 else f"progress {number}" for number in count(1))
    name = next(name for name in names if name not in rider.struct)
    rider.struct[name] = float(keys["co"][0, 1])
    rider.struct.id_properties_ui(name).update(soft_min=0.0, soft_max=1.0, description="0 at the start, 1 at the end")
    rider.struct.property_overridable_library_set(f'["{name}"]', True)
    block = rider.object
    if (action := actions.action_of(block)) is not None and actions.is_shared(block, [block.animation_data]):
        actions.assign_action(block.animation_data, action.copy())
    curve = actions.FCurves(block).new(rider.data_path(f'["{name}"]'), 0, rider.bone or "Pathpace")
    actions.write_keys(curve, keys)
    curve.update()
    return f'["{name}"]'


def remove_progress(rider: Node, path: str) -> None:
    curves = actions.FCurves(rider.object)
    if curve := curves.find(rider.data_path(path), 0):
        curves.remove(curve)
    del rider.struct[path[2:-2]]
