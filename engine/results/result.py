"""All that a bake computes. Nothing of it has been written to a scene yet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..errors import Notice
from ..keys.channel import Channel
from ..keys.making import PropertyKeys
from ..trajectory.trajectory import Trajectory
from .report import Report


@dataclass(frozen=True, eq=False)
class BakeResult:
    trajectory: Trajectory
    keys: Sequence[PropertyKeys]  # the rider's location first
    report: Report

    @property
    def channels(self) -> list[Channel]:
        return [channel for each in self.keys for channel in each.channels()]

    @property
    def key_range(self) -> tuple[float, float]:
        """The frames of the first and last key, which are the move's ends rounded to 32 bits."""
        frames = self.keys[0].curves[0].frames
        return frames.item(0), frames.item(-1)

    def with_warnings(self, notices: Sequence[Notice]) -> "BakeResult":
        """Return this result with more warnings before its own."""
        if not notices:
            return self
        return replace(self, report=replace(self.report, warnings=[*notices, *self.report.warnings]))


@dataclass(frozen=True, eq=False)
class KeptMove:
    """Stands for the result of a move whose edited keys were kept. It has no trajectory: only Blender can play it."""

    report: Report

    def with_warnings(self, notices: Sequence[Notice]) -> "KeptMove":
        return KeptMove(replace(self.report, warnings=[*notices, *self.report.warnings]))
