"""The body of a trailer, which faces its hitch from exactly `tow` behind it."""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import Notice
from ...geometry.bends import Bends
from ...geometry.ground import Ground
from ...inputs import SceneSamples, TimingInputs
from ...numerics.arrays import Array, reject, unit
from ...settings import Settings
from ...timing.limits.ceilings import SpeedCeiling
from ...timing.problem import MoveProblem, TimingProblem, TimingSolution, route_of
from ...timing.solver import checked
from ..breakpoints import Breakpoints
from ..pose import Pose, Step
from .body import Body
from .on_path import PathBody
from .trailer import Trailer

KEY_FRACTION = 0.4  # of the tolerance, for each of a trailer's position and rotation


@dataclass(frozen=True, eq=False, kw_only=True)
class TowingProblem(TimingProblem):
    """The route is the track of the trailer's axle, so that the limits apply to the trailer's own motion."""

    trailer: Trailer

    @classmethod
    def of(cls, inputs: TimingInputs, settings: Settings, ceilings: tuple[SpeedCeiling, ...] = ()) -> "TowingProblem":
        trailer = Trailer.of(route_of(inputs, settings), inputs, settings)
        bends = Bends(trailer.route.path, settings.corner_angle)
        return cls(inputs, settings, ceilings, route=trailer.route, bends=bends, trailer=trailer)


@dataclass(frozen=True, eq=False, kw_only=True)
class TowedBody(PathBody):
    """The poses come from the hitch. The axle's track gives the distance, the curvature and the slope of the ground."""

    trailer: Trailer

    @classmethod
    def applies(cls, inputs: TimingInputs, settings: Settings) -> bool:
        return settings.tows

    @classmethod
    def problem(cls, inputs: TimingInputs, settings: Settings) -> MoveProblem:
        return TowingProblem.of(inputs, settings)

    @classmethod
    def timed(cls, problem: MoveProblem) -> "TowedBody":
        assert isinstance(problem, TowingProblem)
        trailer, timing = problem.trailer, problem.trailer.timing
        _, peaks = checked(problem, TimingSolution(timing))
        return cls(
            problem.inputs,
            problem.settings,
            trailer.timing,
            peaks,
            (),
            trailer.notices,
            solved=problem,
            trailer=trailer,
        )

    def in_scene(self, samples: SceneSamples, settings: Settings) -> Body:
        """Tighten the tolerances, since the keys' errors in position and in angle add up at the hitch."""
        metres = KEY_FRACTION * settings.tolerance
        radians = min(settings.angle_tolerance, metres / settings.tow)
        body = super().in_scene(samples, replace(settings, tolerance=metres, angle_tolerance=radians))
        if settings.ground and (ground := Ground.of(self.inputs, samples)).surface.moves:
            return replace(body, trailer=self.trailer.on_moving_ground(ground, self.clock, settings.tow))
        return body

    def review(self) -> tuple[Notice, ...]:
        """The trailer does not follow the corners of its own path, so none of them is too tight."""
        return ()

    @property
    def path_motion(self) -> None:
        """The move's own path says only where the trailer starts."""
        return None

    def poses(self, frames: Array) -> Pose:
        seconds = self.clock.seconds(frames)
        forward = unit(self.trailer.direction(seconds))
        return Pose(frames, self.trailer.hitch(seconds) - self.settings.tow * forward, forward, forward)

    @property
    def constraint(self) -> Step:
        def on_hitch(pose: Pose) -> Pose:
            hitch = self.trailer.hitch(self.clock.seconds(pose.frames))
            forward = unit(hitch - pose.position)
            up = unit(reject(pose.upward, forward))
            return pose._replace(position=hitch - self.settings.tow * forward, forward=forward, up=up)

        return on_hitch

    def breakpoints(self, with_turns: bool) -> list[Breakpoints]:
        return [Breakpoints.of_grid(np.round(self.clock.frames(self.trailer.hitch.breaks), 6))]
