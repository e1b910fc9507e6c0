"""The steps that change a path before it is timed. Speeds, limits and the report are measured on their result."""

from collections.abc import Callable

from .avoidance.keep_clear import keep_clear, with_inserted_views
from .avoidance.walk_heights import follow_floor
from .geometry.ground import lay_on_ground
from .geometry.path import Path
from .geometry.rounding import round_corners
from .geometry.smoothing import smooth_path
from .inputs import TimingInputs
from .settings import Settings

PathStep = Callable[[Path, TimingInputs, Settings], Path]

# In order. A step that has nothing to do returns the path that it was given.
PATH_STEPS: list[PathStep] = [round_corners, smooth_path, keep_clear, follow_floor, lay_on_ground]


def apply_path_steps(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    """Return the way that the rider takes along one shape of its path."""
    if settings.keep_clear and settings.path_is_views:
        return with_inserted_views(path, inputs, lambda drawn, own: _stepped(drawn, own, settings))
    return _stepped(path, inputs, settings)


def _stepped(path: Path, inputs: TimingInputs, settings: Settings) -> Path:
    for step in PATH_STEPS:
        path = step(path, inputs, settings)
    return path
