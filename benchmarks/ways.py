"""What it costs to find the way through a flat of four rooms. These compare processor time."""

import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import bpy
from mathutils.bvhtree import BVHTree
from stopwatch import Row, Work, best_times, fresh_scene, positions

import pathpace
from pathpace.engine.avoidance.lattice import LatticeSearch
from pathpace.engine.caches import clear_caches

# isort: split
import bit_star
import sets

CLEARANCE, FRAMES, MAX_BATCHES = 0.3, 250, 40
FACE_SIDE = 0.085  # metres, which gives the flat 100,000 faces
HOME = sets.flat()


def flat(side: float = FACE_SIDE) -> tuple[Any, Any, Callable[[], object]]:
    """A camera, the flat as one mesh, and the bake from its first room to its last."""
    camera, _ = fresh_scene()
    mesh, views = HOME.build(joined=True, cell=side).objects["Scan"], HOME.views("living", "bedroom")
    bpy.context.view_layer.update()
    return camera, mesh, lambda: pathpace.bake(camera, views, frame_end=FRAMES, keep_clear=CLEARANCE)


def tree_of(mesh: Any) -> Any:
    return BVHTree.FromObject(mesh, bpy.context.evaluated_depsgraph_get())


def building() -> Callable[[], object]:
    mesh = flat()[1]
    return lambda: tree_of(mesh)


def planning(axes: int, length: float) -> Work:
    """BIT* builds the same tree, and stops at that length or after its last batch."""

    def work() -> Callable[[], object]:
        mesh, bounds, height = flat()[1], [(0, 10), (0, 8), (0, sets.WALL_HEIGHT)][:axes], [sets.EYE] * (3 - axes)

        def plan() -> object:
            nearest, ends = tree_of(mesh).find_nearest, map(HOME.place, ("living", "bedroom"))
            return bit_star.plan(lambda at: nearest(at + height)[3], *ends, bounds, CLEARANCE, MAX_BATCHES, length)

        return plan

    return work


def search_seconds(side: float) -> float:
    """The time of the search alone, on the distance field that a bake gives it."""
    with patch.object(LatticeSearch, "run", autospec=True, side_effect=LatticeSearch.run) as run:
        flat(side)[2]()
    searches = [call.args[0] for call in run.call_args_list]

    def again() -> object:
        clear_caches()  # of the answers to the same queries; the field keeps its trees
        return [LatticeSearch(s.space, s.ends, s.clearance, s.cell, s.penalty).run() for s in searches]

    return best_times(lambda: again, timer=time.process_time)[0]


def measure() -> Iterator[Row]:
    work = "Find and bake the way through a flat of 100,000 faces"
    mine, tree = best_times(lambda: flat()[2], building, rounds=5, timer=time.process_time)
    yield Row(work, "building its tree", mine / tree, "at most 4 times as long")
    camera, _, bake = flat()
    bake()
    length = bit_star.length(positions(camera, range(1, FRAMES + 1)))
    for axes, peer, target in ((3, "BIT*", "at most 1 times as long"), (2, "BIT* that is kept level", "")):
        # BIT* is random, so this is its median.
        times = sorted(best_times(*[planning(axes, length)] * 5, rounds=1, timer=time.process_time))
        yield Row(work, f"{peer}, until it is as short", mine / times[2], target)
    ratio = search_seconds(FACE_SIDE / 10**0.5) / search_seconds(FACE_SIDE)
    yield Row("The search among 1,000,000 faces", "that among 100,000", ratio, "at most 2 times as long")
