"""Validation and sampling of relative speeds that a user gives as a list or a callable."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..errors import PathpaceError

CALLABLE_SAMPLES = 1025
MAX_SAMPLES = 100_000


def checked_speeds(values: Iterable[Any], what: str) -> list[float]:
    try:
        speeds = np.array(values).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        speeds = np.array([])
    if speeds.ndim != 1 or not 2 <= len(speeds) <= MAX_SAMPLES:
        raise PathpaceError("bad_value", f"{what} must give from 2 to {MAX_SAMPLES:,} speeds, as plain numbers.")
    if not np.isfinite(speeds).all():
        raise PathpaceError("bad_value", f"{what} gives a speed that is not finite. Every speed must be a number.")
    if speeds.min() < -1e-9 * speeds.max():
        raise PathpaceError("bad_value", f"{what} gives a negative speed. Keep every speed at zero or above.")
    if speeds.max() <= 0:
        raise PathpaceError("bad_value", f"{what} is zero everywhere, so nothing would move. Raise some speeds.")
    return np.maximum(speeds, 0).tolist()


def sampled_speeds(profile: Callable[..., Any], what: str) -> list[float]:
    try:
        speeds = profile(np.linspace(0, 1, CALLABLE_SAMPLES))
    except Exception as error:
        raise PathpaceError(
            "bad_value", f"The callable given as {what} failed on an array of times from 0 to 1: {error!r}."
        ) from error
    if getattr(speeds, "shape", None) != (CALLABLE_SAMPLES,) and not (
        isinstance(speeds, list | tuple) and len(speeds) == CALLABLE_SAMPLES
    ):
        raise PathpaceError(
            "bad_value",
            f"The callable given as {what} returned the wrong shape. It must return one speed for each time "
            f"that it is given: an array of shape ({CALLABLE_SAMPLES},).",
        )
    return checked_speeds(speeds, what)
