"""Bounded caches of values that depend on nothing but their key. A key holds content, so no entry can be stale."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from types import GenericAlias
from typing import Any, Generic, TypeVar
from weakref import WeakSet

Value = TypeVar("Value")

# Weak, since typing keeps this module alive at exit. Through a cache it would keep bpy too, and bpy 4.5 then hangs.
_CACHES: WeakSet["Cache[Any]"] = WeakSet()


class Cache(Generic[Value]):
    """Keeps the most recently used values, up to a total size. Callers share them, and must not change them."""

    # Unlike typing's own, this does not keep the type argument, and with it bpy, alive at exit.
    __class_getitem__: Any = classmethod(GenericAlias)

    def __init__(self, capacity: int, size_of: Callable[[Value], int] = lambda _: 1) -> None:
        self._capacity, self._size_of, self._size = capacity, size_of, 0
        self._entries = OrderedDict[Hashable, tuple[Value, int]]()
        _CACHES.add(self)

    def get(self, key: Hashable, make: Callable[[], Value], key_size: int = 0) -> Value:
        """Return the value of a key. `make` computes it if it is not kept. `key_size` adds to its size."""
        if (entry := self._entries.get(key)) is not None:
            self._entries.move_to_end(key)
            return entry[0]
        value = make()
        if (size := self._size_of(value) + key_size) <= self._capacity:
            self._entries[key] = value, size
            self._size += size
            while self._size > self._capacity:
                _, (_, freed) = self._entries.popitem(last=False)
                self._size -= freed
        return value

    def find(self, key: Hashable) -> Value | None:
        """Return the value of a key if it is kept, and compute nothing."""
        if (entry := self._entries.get(key)) is not None:
            self._entries.move_to_end(key)
        return entry and entry[0]

    def clear(self) -> None:
        self._entries.clear()
        self._size = 0


def clear_caches() -> None:
    for cache in _CACHES:
        cache.clear()
