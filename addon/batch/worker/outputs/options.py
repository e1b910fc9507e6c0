"""What a job says about how its outputs are written."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OutputOptions:
    format: str | None = None
    render: bool = False
    frame_step: int = 1
    imu_rate: float = 200.0
    only_moves: bool = False
