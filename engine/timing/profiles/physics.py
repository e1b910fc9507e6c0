"""Where the solvers of gravity and the lens were."""

from .gravity import gravity_pace
from .lens import lens_pace

__all__ = ["gravity_pace", "lens_pace"]
