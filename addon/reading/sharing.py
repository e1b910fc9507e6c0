"""What the riders of one batch have in common is read and computed once. Outside a batch, nothing is kept."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...engine.caches import Cache
from ...engine.inputs import ParentSpace, SceneSamples, TimingInputs
from ...engine.numerics.piecewise import Piecewise
from ...engine.numerics.tracks import Track
from ..scene.dependencies import Source

Value = TypeVar("Value")

MAX_READINGS, MAX_COMPUTED = 50_000, 512
LARGE = MAX_READINGS // 64  # the size of a reading that holds a surface, or values on many frames
BY_FIELDS = {TimingInputs, SceneSamples, ParentSpace, Track, Piecewise}


@dataclass
class _Reading:
    value: Any = None
    blocks: set[Any] | None = None  # the data-blocks that it depends on
    checked: int = 0  # how many of the batch's changes it is known to have outlasted


class _Batch:
    def __init__(self) -> None:
        self.readings, self.computed = Cache[_Reading](MAX_READINGS), Cache[Any](MAX_COMPUTED)
        self.changed: list[Any] = []


_BATCH = ContextVar[_Batch | None]("batch", default=None)


@contextmanager
def batch() -> Iterator[None]:
    """Share within this block. Nothing but bakes, which call `changed`, may edit the scene meanwhile."""
    token = _BATCH.set(_Batch())
    try:
        yield
    finally:
        _BATCH.reset(token)


def reading(
    key: Hashable, read: Callable[[], Value], sources_of: Callable[[Value], Iterable[Source]], size: int = 0
) -> Value:
    """Return what `read` gives. It is called again only after a bake has changed one of the value's sources."""
    if (current := _BATCH.get()) is None:
        return read()
    kept = current.readings.get(key, _Reading, size)
    if kept.blocks is None or not kept.blocks.isdisjoint(current.changed[kept.checked :]):
        kept.value = read()
        kept.blocks = {source.node.object for source in sources_of(kept.value)}
    kept.checked = len(current.changed)
    return kept.value


def changed(blocks: Iterable[Any]) -> None:
    """Note that these data-blocks have other keys now."""
    if (current := _BATCH.get()) is not None:
        current.changed += blocks


def computed(function: Callable[..., Value], *arguments: Any) -> Value:
    """Call a function that depends on nothing but its arguments, unless it has had ones with the same content."""
    if (current := _BATCH.get()) is None:
        return function(*arguments)
    return current.computed.get((function, *map(_content, arguments)), lambda: function(*arguments))


def _content(value: Any) -> Hashable:
    """Return a key that is equal only for values that are. Other kinds of object compare in their own way."""
    kind = type(value)
    if value is None or kind is float or kind is str:
        return value
    if kind is np.ndarray:
        return value.shape, value.tobytes()
    if kind in BY_FIELDS:
        return tuple([_content(getattr(value, name)) for name in kind.__dataclass_fields__])
    if kind is dict:
        return tuple([(key, _content(each)) for key, each in value.items()])
    if isinstance(value, (tuple, list)):
        return tuple(map(_content, value))
    return getattr(value, "identity", value)
