"""Conversion of waypoints to the stops of a move, in order from its start to its end."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from ...errors import PathpaceError
from ...settings import Reference, Waypoint
from ...settings.profiles import Profile
from ..advice import Refusal, other_frame
from ..problem import TimingProblem
from .view_stops import PlacedViews

WALKING_SPEED = 1.4  # m/s: the pace that advice assumes for a move that has none of its own


class Crawl(NamedTuple):
    """A leg that is taken at an even speed in a given time."""

    seconds: float
    ramp: float  # the fraction of that time in which it changes speed at each end


@dataclass(eq=False)
class Stop:
    name: str
    distance: float
    time: float | None = None  # the arrival time, in seconds
    speed: float | None = None
    hold: float = 0.0
    profile: Profile | None = None  # the profile of the leg that ends here
    waypoints: list[int] = field(default_factory=list)  # the indices of its waypoints in the settings
    turns: bool = False  # the move turns back here, or waits for the next stop
    acceleration: float | None = None
    eases: tuple[float | None, float | None] = (None, None)  # the seconds for arriving, and for leaving
    crawl: Crawl | None = None  # of the leg that ends here, if that is part of a short leg between views
    crawls_past: bool = False  # its speed is that of a crawl beside it, which is nearly rest

    @property
    def bare(self) -> bool:
        given = self.time, self.speed, self.profile, self.acceleration, self.crawl
        return given == (None,) * 5 and not self.hold and not self.turns


def waypoint_name(waypoint: Waypoint, index: int) -> str:
    called = waypoint.label or (waypoint.at.object if isinstance(waypoint.at, Reference) else None)
    return f'waypoint {index + 1} ("{called}")' if called else f"waypoint {index + 1}"


def itinerary(problem: TimingProblem) -> list[Stop]:
    """Return the move's stops in order. The last one has a time only if the settings give it one."""
    stops = [Stop("the start", 0.0, time=0.0)]
    for index, waypoint in enumerate(problem.settings.waypoints):
        name = waypoint_name(waypoint, index)
        time = None if waypoint.frame is None else problem.seconds(waypoint.frame)
        distance = _distance(problem, waypoint, name, stops[-1], time)
        stop = Stop(name, distance, time, waypoint.speed, waypoint.hold, waypoint.profile, [index])
        stop.acceleration, stop.eases = waypoint.acceleration, (waypoint.ease_out, waypoint.ease_in)
        if stop.eases != (None, None):
            stop.speed = stop.speed or 0.0
        if index == 0 and distance == 0 and not time:
            stop.time, stops[0] = 0.0, stop
        else:
            stops.append(stop)
    _add_end(problem, stops)
    if problem.views and len(problem.views.stops):
        stops = _with_view_stops(problem, problem.views, stops)
    if problem.views and problem.views.slowed:
        stops = _with_crawls(problem, problem.views, stops)
    _check_times(problem, stops)
    _mark_turns(stops)
    return stops


def only_marks_places(problem: TimingProblem) -> bool:
    """Tell whether the move has waypoints, but none that asks anything of its pace or ends a leg."""
    settings = problem.settings
    if not settings.waypoints or settings.speed is not None or settings.continuity == "position":
        return False
    given = (
        (each.frame, each.speed, each.profile, each.acceleration, each.ease_in, each.ease_out)
        for each in settings.waypoints
    )
    if any(each.hold for each in settings.waypoints) or set(given) != {(None,) * 6}:
        return False
    return not any(stop.turns for stop in itinerary(problem))


def _distance(problem: TimingProblem, waypoint: Waypoint, name: str, before: Stop, time: float | None) -> float:
    assert waypoint.at is not None
    route, lap = problem.route, problem.route.path.length
    distance = route.first_reach(waypoint.at, name)
    if waypoint.lap is not None and waypoint.lap > 1 and not route.path.closed:
        raise PathpaceError(
            "open_path", f'{name} is on lap {waypoint.lap}, but "{route.path.name}" is open. Leave its lap out.'
        )
    if route.path.closed:
        if waypoint.lap is not None:
            distance += (waypoint.lap - 1) * lap
        else:
            distance += (before.distance - route.slack - distance) // lap * lap + lap
        # A repeated place means the next lap, if there is one. So does the start place with a later frame.
        again = abs(distance - before.distance) <= route.slack and (bool(before.waypoints) or bool(time))
        if again and distance + lap <= route.length + route.slack and (waypoint.lap is None or not before.waypoints):
            distance += lap
        if distance < before.distance - route.slack:
            raise PathpaceError(
                "bad_waypoint", f"{name} on lap {waypoint.lap} lies before {before.name}. Give it a later lap."
            )
        if distance > route.length + route.slack:
            raise PathpaceError(
                "bad_waypoint",
                f"The move ends after {route.length:.5g} m, and would reach {name} only after {distance:.5g} m. "
                "List the waypoints in the order of travel, or add laps.",
            )
    for known in (before.distance, route.length):
        if abs(distance - known) <= route.slack:
            return known
    return distance


def _add_end(problem: TimingProblem, stops: list[Stop]) -> None:
    settings, last = problem.settings, stops[-1]
    time = None if settings.frame_end is None else problem.time_allowed()
    leaves = None if last.time is None else last.time + last.hold
    last_moment = problem.seconds(problem.inputs.clock.scene_end) if time is None else time
    time_is_up = leaves is not None and (leaves > last_moment - 1e-6 if time is None else abs(time - leaves) < 1e-6)
    # A there-and-back move without an explicit end stops where it returned to, unless there is time to continue.
    came_back = len(stops) > 1 and last.distance < stops[-2].distance and settings.end is None
    home = abs(last.distance) <= problem.route.slack and (time is None or leaves is None)
    if not last.waypoints or not (last.distance == problem.route.length or (came_back and (home or time_is_up))):
        stops.append(Stop("the end", problem.route.length, time))
    elif time is not None and leaves is None:
        last.time = time - last.hold
    elif time is not None and not time_is_up:
        stops.append(Stop("the end", last.distance, time))
    if all(stop.distance == 0 for stop in stops):
        raise PathpaceError("bad_place", "The start, the waypoints and the end are all in one place. Move one of them.")


def _with_view_stops(problem: TimingProblem, views: PlacedViews, given: list[Stop]) -> list[Stop]:
    """Come to rest wherever the views double back or pan on the spot, and wait for each pan."""
    stops = given[:1]
    for before, stop in pairwise(given):
        between = views.stops_between(before.distance, stop.distance)
        stops += [*(Stop(views.views.describe(view), distance) for distance, view in between), stop]
    groups = [list(group) for _, group in groupby(stops, lambda stop: stop.distance)]
    signs = [0.0, *(after[0].distance - group[0].distance for group, after in pairwise(groups)), 0.0]
    shares = views.slight_pans if problem.settings.profile.rides_limits else {}  # else timings are mixed for that
    for (stop, *others), (arriving, leaving) in zip(groups, pairwise(signs), strict=True):
        if (view := views.stop_at(stop.distance)) is None:
            continue
        pans = views.pans_at(stop.distance, arriving, leaving)
        if pans and stop.speed:
            raise PathpaceError(
                "bad_waypoint",
                f"The move pans on the spot at {views.views.describe(view)}, from rest. "
                f"Leave out the speed of {stop.name}.",
            )
        if pans or view in views.views.reversals:
            stop.speed = stop.speed or 0.0
        if pans and not (stop.hold or others):  # else the waypoints there give its time
            stop.hold = sum(views.views.pan_seconds(leg, problem.settings) * shares.get(leg, 1) for leg in pans)
            if stop is stops[-1] and stop.time is not None and problem.settings.frame_end is not None:
                stop.time -= stop.hold
    return stops


def _with_crawls(problem: TimingProblem, views: PlacedViews, given: list[Stop]) -> list[Stop]:
    """Give each of the slowed legs between views its time."""
    stops = given[:1]
    for before, stop in pairwise(given):
        for distance, view in views.slowed_between(before.distance, stop.distance):
            if abs(distance - stops[-1].distance) > problem.route.slack:
                stops.append(Stop(views.views.describe(view), distance, profile=stop.profile))
        stops.append(stop)
    for start, end in pairwise(stops):
        leg = views.slowed_leg_at((start.distance + end.distance) / 2)
        if leg is not None and (part := abs(end.distance - start.distance) / views.blend.lengths[leg]):
            ramp = max(1 - float(views.closeness(leg)), 1e-3) / 4
            end.crawl = Crawl(part * views.slowed[leg], ramp)
    return stops


def _check_times(problem: TimingProblem, stops: list[Stop]) -> None:
    timed, held = stops[0], stops[0].hold
    for index, stop in enumerate(stops[1:], 1):
        if stop.time is not None:
            assert timed.time is not None
            if stop.time <= timed.time + held + 1e-9:
                length = length_of(stops[stops.index(timed) : index + 1])
                raise out_of_order(problem, stops, timed, stop, timed.time + held, length)
            timed, held = stop, 0.0
        held += stop.hold


def length_of(stops: Sequence[Stop]) -> float:
    return sum(abs(end.distance - start.distance) for start, end in pairwise(stops))


def paced_arrival(problem: TimingProblem, stops: list[Stop], stop: Stop, leaves: float, length: float) -> float:
    """Return when a move that sets off at `leaves` would cover the last `length` metres to a stop, at its usual pace.

    That is its speed, or else its mean speed so far. It is quicker if the next arrival frame needs that.
    """
    index, speeds = stops.index(stop), []
    timed = [at for at, each in enumerate(stops) if each.time is not None]
    before = stops[: max(at for at in timed if at < index) + 1]
    travelling = (before[-1].time or 0.0) - sum(each.hold for each in before[:-1])
    if problem.settings.speed or (length_of(before) and travelling > 0):
        speeds.append(problem.settings.speed or length_of(before) / travelling)
    after = stops[index : min((at for at in timed if at > index), default=len(stops)) + 1]
    deadline = after[-1].time
    if deadline is None and not problem.settings.speed:
        deadline = problem.seconds(problem.inputs.clock.scene_end)
    if deadline is not None and (left := deadline - leaves - sum(each.hold for each in after[:-1])) > 0:
        speeds.append((length + length_of(after)) / left)
    return leaves + (length and length / max(speeds, default=WALKING_SPEED))


def out_of_order(
    problem: TimingProblem, stops: list[Stop], earlier: Stop, stop: Stop, earliest: float, length: float
) -> Refusal:
    """Refuse an arrival that is due by the time `earliest`, when the move still has `length` metres to go to it."""
    assert stop.time is not None
    assert earlier.time is not None
    between = f", and the move is busy until frame {problem.frame(earliest):.7g}" if earliest > earlier.time else ""
    return Refusal(
        "bad_waypoint",
        f"The arrival at {stop.name} on frame {problem.frame(stop.time):.7g} comes too soon: the move is at "
        f"{earlier.name} on frame {problem.frame(earlier.time):.7g}{between}",
        [other_frame(stop.waypoints, problem.frame(paced_arrival(problem, stops, stop, earliest, length)))],
        "Move that arrival later, and those after it too.",
    )


def _mark_turns(stops: list[Stop]) -> None:
    for before, stop in pairwise(stops):
        if stop.distance == before.distance:
            if stop.time is None:
                raise PathpaceError(
                    "bad_waypoint",
                    f"{stop.name} is at the same place as {before.name}. Give it a frame to wait for, or remove it.",
                )
            before.turns = stop.turns = True
    for before, stop, after in zip(stops, stops[1:], stops[2:], strict=False):
        stop.turns |= (stop.distance - before.distance) * (after.distance - stop.distance) < 0
    for stop in stops:
        if stop.turns and stop.speed:
            raise PathpaceError(
                "bad_waypoint", f"The move waits or turns back at {stop.name}, from rest. Leave its speed out."
            )
