"""The former names of what is now in `trajectory/body`, until their users have switched."""

from typing import Any

from ..trajectory.body import bodies

TimedPath = Any
solve_timing: Any = bodies.solve_timing
timed: Any = bodies.timed
tried = bodies.tried
