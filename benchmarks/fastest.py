"""The profile `fastest` on a path of many bends, and its refusal among many arrival frames."""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from stopwatch import Row, Work, best_times, fresh_scene, megabytes

import pathpace

LIMITS = {"max_speed": 30, "max_acceleration": 5, "max_cornering": 8}
WAYPOINTS = 200


def slalom(count: int) -> Callable[[], object]:
    """A Bezier with a point every metre and a bend every 4.5. The move takes 6 frames a point."""
    camera, rail = fresh_scene()
    rail.data.splines.clear()
    points = rail.data.splines.new("BEZIER").bezier_points
    points.add(count - 1)
    x = np.arange(count)
    knots = np.column_stack([x, np.sin(0.7 * x), 0.3 * np.cos(0.3 * x)])
    for name, side in (("co", 0), ("handle_left", -1), ("handle_right", 1)):
        points.foreach_set(name, (knots + side * np.gradient(knots, axis=0) / 3).astype(np.float32).ravel())
    return lambda: pathpace.bake(camera, rail, profile="fastest", **LIMITS)


def refused(bake: Callable[[], object], expected: str) -> Callable[[], None]:
    def run() -> None:
        try:
            bake()
        except pathpace.PathpaceError as error:
            if expected not in str(error):
                raise
        else:
            raise AssertionError("the bake must be refused")

    return run


def too_long() -> Callable[[], None]:
    return refused(slalom(500_000), "frames or more")


def timetable(impossible: int | None = None) -> Work:
    """Even arrivals 12 frames apart. The `impossible` one comes a frame after the one before."""

    def work() -> Callable[[], object]:
        camera, rail = fresh_scene()
        frames = [1, *(13 + 12 * number for number in range(1, WAYPOINTS + 1))]
        if impossible:
            frames[impossible] = frames[impossible - 1] + 1
        waypoints = [{"at": f"{100 * n / (WAYPOINTS + 1)}%", "frame": frames[n]} for n in range(1, WAYPOINTS + 1)]
        settings = {"profile": "fastest", "max_speed": 3, "max_acceleration": 2, "waypoints": waypoints}
        bake = partial(pathpace.bake, camera, rail, **settings)
        return refused(bake, " or max_speed") if impossible else bake

    return work


def measure() -> Iterator[Row]:
    if sys.platform == "linux":
        for work, call, target in (
            ("Memory with fastest on 20,000 points", "slalom(20_000)", "at most 200 MB more"),
            ("Memory until fastest on 500,000 points is refused", "too_long()", "at most 4000 MB more"),
        ):
            yield Row(work, "Blender's own", megabytes("fastest", call), target)
    numbers = (1, WAYPOINTS // 2, WAYPOINTS)
    success, *times = best_times(timetable(), *map(timetable, numbers), rounds=5)
    for number, time in zip(numbers, times, strict=True):
        work = f"Refuse fastest for waypoint {number} of {WAYPOINTS}"
        yield Row(work, "the bake that succeeds", time / success, "at most 3 times as long")
