"""The keys of one F-curve, as plain data that the writer can apply to any owner."""

from typing import NamedTuple

from ..numerics.arrays import Array
from ..settings import Reference
from .keyframes import Keyframes
from .merging import records_of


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
    keyframes: Keyframes  # with one row

    @property
    def keys(self) -> Array:
        """The keys in the record type `KEY`. They are large, so they are made on each use and not kept."""
        return records_of(self.keyframes)[0]
