"""Keeps measured paths between bakes, and what is computed from a path and a few numbers alone."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

from ..caches import Cache
from .path import Path

Function = TypeVar("Function", bound=Callable[..., Any])

_KEPT = Cache[Any](32 << 20, lambda value: value.max_bytes if isinstance(value, Path) else 0)


def measured(content: Hashable, measure: Callable[[], Path]) -> Path:
    """Return the path that `measure` gives. `content` must hold all that it is made from."""
    return _KEPT.get(content, measure)


def kept_with_path(function: Function) -> Function:
    """Cache a pure function of a path and numbers. A path never changes, so its identity stands for its content."""

    @wraps(function)
    def kept(path: Path, *numbers: float) -> Any:
        return _KEPT.get((function.__qualname__, path, *numbers), lambda: function(path, *numbers), path.max_bytes)

    return cast(Function, kept)
