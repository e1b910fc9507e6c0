"""Finds the F-curve modifiers that change a move, by evaluating its written keys with and without them."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from ...engine.errors import Notice, PathpaceError, listing
from ...engine.numerics.arrays import subdivided
from ...engine.results.result import BakeResult
from ..scene import actions, structs
from ..scene.nodes import Node
from ..scene.records import RiderRecords


def modified_curves(result: BakeResult, records: RiderRecords) -> Iterator[tuple[Node, str, Any]]:
    """Yield the owner, data path and F-curve of each written channel that has modifiers."""
    for owner, data_path, indices, _ in (each.animated.address for each in result.keys):
        if not (keys := records.of(owner).keys).has_curves:
            continue
        curves = actions.FCurves(keys.block)
        for index in indices:
            if (curve := curves.find(keys.data_path((data_path, index)), index)) is not None and curve.modifiers:
                yield keys.node, data_path, curve


def check_curve_modifiers(result: BakeResult, records: RiderRecords) -> list[Notice]:
    """Warn of modifiers that change the move, and refuse those that replace it."""
    changed: dict[Node, dict[str, None]] = {}
    for node, name, curve in modified_curves(result, records):
        effective = _effective(curve, *result.key_range)
        if any(each.type in ("GENERATOR", "FNGENERATOR") and not each.use_additive for each in effective):
            raise PathpaceError(
                "overruled",
                f"The {name} F-curve of {node} has a Generator modifier that replaces its keys. "
                "Remove it, or make it Additive.",
            )
        if effective:
            changed.setdefault(node, {})[name] = None
    return [
        Notice("fcurve_modifier", f"F-curve modifiers on {listing(names)} of {node} stay, and change the move.")
        for node, names in changed.items()
    ]


def _effective(curve: Any, first: float, last: float) -> list[Any]:
    """Mute the modifiers one after another, and return those at which the curve changes."""
    frames = subdivided(np.append(np.arange(first, last), last), 2).tolist()
    effective, before = [], list(map(curve.evaluate, frames))
    with ExitStack() as undo:
        for modifier in reversed(curve.modifiers):
            structs.override(modifier, "mute", True, undo)
            after = list(map(curve.evaluate, frames))
            effective += [] if np.allclose(before, after, rtol=1e-6, atol=1e-9) else [modifier]
            before = after
    return effective
