"""Many bakes in a row: riders on one path, convoys, and moves of one rider."""

from collections.abc import Callable, Iterator
from itertools import product

import bpy
from stopwatch import Row, Work, best_times, follow_path, fresh_scene, link, nla_bake_selected, scenes

import pathpace

FRAMES, RIDERS, CONVOY = 250, 200, 10
MOVE_FRAMES = 50


def riders(convoy: int = 1, together: bool = False, identical: bool = False) -> Work:
    """Each rider starts at its own place, unless they are `identical`. In a convoy, each follows the one before."""

    def work() -> Callable[[], object]:
        _, rail = fresh_scene()
        made, crowd = [link("Rider") for _ in range(RIDERS)], []
        for number, rider in enumerate(made):
            follows = {"profile": "follow", "leader": made[number - 1], "gap": 1}
            own = follows if number % convoy else {} if identical else {"start": number / RIDERS}
            crowd.append({"object": rider, "path": rail, "frame_end": FRAMES, **own})
        return lambda: pathpace.bake_many(crowd) if together else [pathpace.bake(**each) for each in crowd]

    return work


def checked_riders(kind: str, stagger: int = 0) -> Work:
    """Riders whose moves have to be played to be checked. Each starts `stagger` frames after the one before."""

    def work() -> Callable[[], object]:
        _, rail = fresh_scene()
        if kind == "hook":
            hook = rail.modifiers.new("Hook", "HOOK")
            hook.object = link("Handle")
            hook.vertex_indices_set([3, 4, 5])
        skeleton, crowd = scenes.rig({"Root": ((0, 0, 0), (0, 1, 0), None)}).data, []
        for number in range(RIDERS):
            rider = {"object": link("Rig", skeleton), "bone": "Root"} if kind == "bones" else link("Rider")
            frames = {"frame_start": 1 + number * stagger, "frame_end": FRAMES + number * stagger}
            crowd.append({"object": rider, "path": rail, "start": number / RIDERS, **frames})
        bpy.context.view_layer.update()
        return lambda: pathpace.bake_many(crowd)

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
    works = riders(together=True), riders(together=True, identical=True), riders(), riders(CONVOY, together=True)
    together, identical, alone, convoys, theirs = best_times(*works, followers_of_path, rounds=5)
    peer = "Follow Path with one nla.bake of them all"
    yield Row("200 riders by bake_many, each with its own start", peer, theirs / together, "2.5 times faster")
    yield Row("200 riders by bake_many, all with the same move", peer, theirs / identical, "2.5 times faster")
    yield Row("200 riders one by one, each with its own start", peer, theirs / alone, "1 times faster")
    yield Row("20 convoys of 10 by bake_many", "200 lone riders", convoys / together, "at most 2.5 times as long")
    cases = {"200 bones of as many rigs": "bones", "200 riders on a path with a hook": "hook"}
    for (work, kind), stagger in product(cases.items(), (0, 1)):
        mine, plain = best_times(checked_riders(kind, stagger), riders(together=True), rounds=2)
        yield Row(work + ", starting a frame apart" * stagger, "200 plain riders", mine / plain, "")
    many, few = best_times(moves(200), moves(20), rounds=5)
    yield Row("200 moves baked one by one on one object", "20 moves", many / few, "at most 15 times as long")
