"""Many bakes in a row: riders on one path, convoys, and moves of one rider."""

from collections.abc import Callable, Iterator

from stopwatch import Row, Work, best_times, follow_path, fresh_scene, link, nla_bake_selected

import pathpace

FRAMES, RIDERS, CONVOY = 250, 200, 10
MOVE_FRAMES = 50


def riders(convoy: int = 1) -> Work:
    """One bake for each rider. The first of each convoy rides alone, and the others follow the one before."""

    def work() -> Callable[[], object]:
        _, rail = fresh_scene()
        made = [link("Rider") for _ in range(RIDERS)]

        def bake_all() -> None:
            for number, rider in enumerate(made):
                follows = {"profile": "follow", "leader": made[number - 1], "gap": 1} if number % convoy else {}
                pathpace.bake(rider, rail, frame_end=FRAMES, **follows)

        return bake_all

    return work


def followers_of_path() -> Callable[[], object]:
    """The peer: Follow Path on each rider, and one nla.bake of them all."""
    camera, rail = fresh_scene()
    camera.select_set(False)
    for rider in (link("Rider") for _ in range(RIDERS)):
        follow_path(rider, rail, FRAMES)
        rider.select_set(True)
    return lambda: nla_bake_selected(FRAMES)


def moves(count: int) -> Work:
    """One bake for each move of one camera, each starting on the frame after the last one ends."""

    def work() -> Callable[[], object]:
        camera, rail = fresh_scene()

        def bake_all() -> None:
            for number in range(count):
                frames = {"frame_start": number * MOVE_FRAMES + 1, "frame_end": (number + 1) * MOVE_FRAMES}
                pathpace.bake(camera, rail, name=f"Move {number}", **frames)

        return bake_all

    return work


def measure() -> Iterator[Row]:
    alone, theirs, convoys = best_times(riders(), followers_of_path, riders(CONVOY), rounds=5)
    yield Row("200 riders on one path", "Follow Path with one nla.bake of them all", theirs / alone, "1.3 times faster")
    yield Row("The same as 20 convoys of 10", "200 lone riders", convoys / alone, "at most 2.5 times as long")
    many, few = best_times(moves(200), moves(20), rounds=5)
    yield Row("200 moves baked one by one on one object", "20 moves", many / few, "at most 15 times as long")
