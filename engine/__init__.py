"""The mathematics of Pathpace. It needs numpy and nothing of Blender."""

from .errors import PathpaceError
from .geometry.arclength import ArcLength
from .geometry.curves import Bezier, Curve, FunctionCurve, Nurbs, Polyline

__all__ = ["ArcLength", "Bezier", "Curve", "FunctionCurve", "Nurbs", "PathpaceError", "Polyline"]
