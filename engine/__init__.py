"""The mathematics of Pathpace. It needs numpy and nothing of Blender.

The names that need numpy load on first use, so that the command, which only reads the settings, starts without it.
"""

from typing import TYPE_CHECKING, Any

from .errors import PathpaceError

if TYPE_CHECKING:
    from .geometry.arclength import ArcLength
    from .geometry.curves import Bezier, Curve, FunctionCurve, Nurbs, Polyline

__all__ = ["ArcLength", "Bezier", "Curve", "FunctionCurve", "Nurbs", "PathpaceError", "Polyline"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .geometry import arclength, curves

    return globals().setdefault(name, arclength.ArcLength if name == "ArcLength" else getattr(curves, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
