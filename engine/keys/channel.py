"""The keys of one F-curve, as plain data that the writer can apply to any owner."""

from typing import NamedTuple

from ..numerics.arrays import Array
from ..settings import Reference


class Owner(NamedTuple):
    """What has a property: an object or a bone, or with `data` an object's data. No reference means the rider."""

    reference: Reference | None = None
    data: bool = False


RIDER, RIDER_DATA = Owner(), Owner(data=True)


class Channel(NamedTuple):
    owner: Owner
    data_path: str  # from the owner
    index: int  # type: ignore[assignment]  # it hides tuple.index
    group: str  # in which a new F-curve is listed
    keys: Array  # in the record type `KEY`
