"""The timing of views that are all in one place: the rider only pans."""

from ...errors import PathpaceError
from ...numerics.piecewise import Piecewise
from ..problem import TimingProblem, TimingSolution
from ..timing import Timing
from ..waypoints.itinerary import waypoint_name


def stationary_pace(problem: TimingProblem) -> TimingSolution:
    """Rest for the waypoints' holds, or else until `frame_end`, or else for as long as the pans take."""
    settings, views = problem.settings, problem.views
    assert views is not None
    for index, waypoint in enumerate(settings.waypoints):
        if waypoint.speed or (waypoint.frame is not None and problem.seconds(waypoint.frame) != 0):
            raise PathpaceError(
                "bad_waypoint",
                f"All the views are in one place, so {waypoint_name(waypoint, index)} is reached at the start, at "
                f"rest. Time the pan with a hold or with {'frame_end' if settings.duration is None else 'duration'}.",
            )
    seconds = sum(waypoint.hold for waypoint in settings.waypoints)
    if not seconds and settings.frame_end is not None:
        seconds = problem.time_allowed()
    seconds = seconds or sum(map(views.pan_seconds, views.pans.tolist()))
    return TimingSolution(Timing.of_speed(Piecewise.of([0.0], seconds)), (0.0,) * len(settings.waypoints))
