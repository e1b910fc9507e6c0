"""Tells whether a move's keys are still what a bake would give."""

import numpy as np

from ..engine.errors import PathpaceError
from ..engine.keys.merging import frames_of
from ..engine.numerics.arrays import clip
from .baking import bake
from .reading.fingerprint import VERSION
from .reading.request import BakeRequest
from .scene.records import RiderRecords


def is_up_to_date(name: str, request: BakeRequest, records: RiderRecords) -> bool:
    """Compare fingerprints. That of another version cannot be compared, so then compute the keys and compare those."""
    move = records.of().move(name)
    baked = "" if move is None else move.notes.get("fingerprint", "")
    if move is None or baked.startswith(VERSION):
        return baked == request.fingerprint
    try:
        result = bake(request, records.without([name]))
    except PathpaceError:
        return False
    old = {
        (record.keys, each): record.keys_of(part, each)
        for record, part in records.parts(name)
        for each in part.channels
    }
    if len(old) != len(result.channels) or not np.allclose(result.key_range, (move.first, move.last)):
        return False
    for keys in result.keys:
        owner, path, indices, _ = keys.animated.address
        rows = [(curve, row) for curve in keys.curves for row in range(len(curve.values))]
        for index, (curve, row) in zip(indices, rows, strict=True):
            if (theirs := old.get((records.of(owner).keys, (path, index)))) is None:
                return False
            frames = clip(frames_of(theirs).astype(float), *result.key_range)
            ours = curve.at(frames)[row]
            if not np.allclose(ours, theirs["co"][:, 1], atol=keys.animated.tolerance):
                return False
    return True
