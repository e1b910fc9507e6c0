"""The body of a rider without a path. It is wherever its own keys, parents and constraints take it."""

from dataclasses import dataclass

import numpy as np

from ...geometry.path import Spot
from ...inputs import TimingInputs
from ...numerics.arrays import Array, reject, unit
from ...numerics.piecewise import Piecewise
from ...numerics.rotations import axis_direction
from ...settings import Settings
from ...timing.limits.peaks import Peaks
from ...timing.problem import MoveProblem
from ...timing.timing import Peak, Timing
from ..breakpoints import Breakpoints
from ..pose import Pose
from .body import Body


@dataclass(frozen=True, eq=False)
class UnguidedBody(Body):
    """It travels no distance of its own, and faces the way that the rider does without the move."""

    places_rider = False

    @classmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        return not settings.source.guides_rider

    @classmethod
    def timed(cls, problem: MoveProblem) -> "UnguidedBody":
        timing = Timing.of_speed(Piecewise.of([0.0], problem.time_allowed()))
        return cls(problem.inputs, problem.settings, timing, Peaks(*[Peak(0.0, 0.0)] * 4))

    def poses(self, frames: Array) -> Pose:
        ones = np.ones(len(frames))
        if self.samples is None or self.samples.own_motion is None:
            assert isinstance(self.inputs.path, Spot)
            forward = np.array([[0.0], [1.0], [0.0]]) * ones
            return Pose(frames, self.inputs.path.position * ones, forward, forward)
        matrices, space = self.samples.own_motion.at(frames) * ones, self.samples.parent_space
        forward = unit(axis_direction(matrices, space.forward_axis))
        keeps_roll = self.settings.aim.rests_on_own_rotation and not self.settings.aiming_looks
        up = unit(reject(axis_direction(matrices, space.up_axis), forward)) if keeps_roll else None
        return Pose(frames, matrices[:, 3], forward, forward, up=up)

    @property
    def is_carried(self) -> bool:
        return bool(self.samples and self.samples.own_motion and self.samples.own_motion.moves)

    def breakpoints(self, with_turns: bool) -> list[Breakpoints]:
        pieces = self.samples and self.samples.own_motion and self.samples.own_motion.pieces
        return [Breakpoints.of_grid(pieces.breaks)] if pieces else []
