"""What a path through views and a drawn curve share when they go round obstacles: where they may, and by how much."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import PathpaceError
from ..geometry.ground import Ground, is_walk
from ..geometry.path import Path
from ..inputs import TimingInputs
from ..numerics.arrays import Array, subdivided
from ..settings import Settings
from .distance_field import DistanceField, needed_clearance
from .relaxation import RiderLine, State
from .search import find_way, no_route, target_hidden
from .spaces import CHORD_ERROR, LevelSpace, Space, spaces_between
from .walking import GroundSpace, WalkingSpace

SHAKE_REACH = 1.8  # metres of drift for each radian of shake: 4.5 times its RMS
STEP_REACH = 1.13  # the furthest that a runner's head moves, in `footsteps`
MAX_REFINEMENTS = 3
MAX_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Surroundings:
    path: Path
    inputs: TimingInputs
    settings: Settings

    @property
    def clearance(self) -> float:
        """What the rider's line must keep, so that the final move keeps `keep_clear`."""
        settings = self.settings
        return needed_clearance(settings) + SHAKE_REACH * settings.shake + STEP_REACH * settings.footsteps

    @property
    def search_clearance(self) -> float:
        """A little more, which leaves a curve the room to be proved."""
        return self.clearance + 3 * CHORD_ERROR

    @cached_property
    def field(self) -> DistanceField:
        return DistanceField.of(self.inputs)

    @cached_property
    def space(self) -> Space:
        """Where the rider of the path is measured, unless it walks."""
        if self.settings.ground is None or is_walk(self.settings):
            return Space(self.field)
        return GroundSpace(self.field, Ground.of(self.inputs), self.settings.offset[1])

    @cached_property
    def rider(self) -> RiderLine:
        (right, above), flies = self.settings.offset, self.settings.ground is None
        return RiderLine(self.path, -right if self.settings.reverse else right, above * flies, flies)

    def proved(self, space: Space, first: float, last: float) -> tuple[Array, Array]:
        """Return close distances along a part of the unchanged path, and between which of them the rider is clear."""
        joints = np.append(self.path.edges, self.path.edges[1:] + self.path.length)
        edges = np.concatenate([[first], joints[(joints > first) & (joints < last)], [last]])
        spacing = max(self.clearance, (last - first) / MAX_SAMPLES)
        return space.prove(self.rider.points, subdivided(edges, np.ceil(np.diff(edges) / spacing)), self.clearance)

    def end_at(self, distance: float, side: int) -> State:
        """Return the state of the path just before a distance (`side` -1), or just after it (1)."""
        path = self.path
        on, beside = (path.location(np.array([distance + side * gap * path.length])) for gap in (0, 1e-11))
        return State(path.position(on)[:, 0], path.tangent(beside)[:, 0], path.curvature(beside)[:, 0])

    def search(self, space: Space, start: Array, end: Array) -> tuple[Array, bool] | None:
        """Return a polyline between two points, (3, 1), and whether it was found in plan."""
        clearance, is_hidden = self.search_clearance, target_hidden(self.inputs, start)
        for each in spaces_between(self.field, start, end, clearance) if space.axes == 3 else [space]:
            if (way := find_way([each], start, end, clearance, self.inputs.previous_way, is_hidden)) is not None:
                return way, (each is space and space.axes == 2) or isinstance(each, LevelSpace)
        return None

    def refusal(self, leg: str, searches: Sequence[tuple[Space, Array, Array]]) -> PathpaceError:
        """Return the refusal of a leg. The clearance that it offers passes all these searches."""

        def passes(keep_clear: float) -> bool:
            lower = replace(self, settings=replace(self.settings, keep_clear=keep_clear))
            for space, start, end in searches:
                own = replace(space, clearance=lower.clearance) if isinstance(space, WalkingSpace) else space
                if lower.search(own, start, end) is None:
                    return False
            return True

        return no_route(leg, self.settings.keep_clear, passes)
