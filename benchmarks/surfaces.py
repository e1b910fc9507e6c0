"""What a ground and obstacles cost. Blender evaluates on several threads, so these compare processor time."""

import time
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import bpy
import numpy as np
from baking import NUDGES, live_after
from mathutils.bvhtree import BVHTree
from stopwatch import Row, Work, best_times, follow_path, fresh_scene, megabytes, nla_bake_selected, scenes

import pathpace

FRAMES, RIDERS, TREES = 250, 200, 5000
ROUGHNESS = 0.03  # on faces of 20 cm, so that a rim seldom touches under its hub


def hills(cuts: int, roughness: float = 0) -> Any:
    """`roughness` is the standard deviation of each vertex's height, in metres."""
    noise = np.random.default_rng(0).normal(0, roughness, (cuts + 1, cuts + 1))
    return scenes.terrain(lambda x, y: np.sin(x / 4) * np.cos(y / 5) - 2 + noise, 40, cuts)


def on_hills(rises: bool) -> Work:
    def work() -> Callable[[], object]:
        rider, rail = fresh_scene()
        ground = hills(200)
        if rises:
            scenes.key(ground, "location", {1: (0, 0, 0), 125: (0, 0, 1), FRAMES: (0, 0, 0)}, "BEZIER")
        bpy.context.view_layer.update()
        return lambda: pathpace.bake(rider, rail, frame_end=FRAMES, ground=ground)

    return work


def boat_and_sea() -> tuple[Any, Any, Any]:
    boat, rail = fresh_scene()
    sea = scenes.terrain(lambda x, y: 0 * x - 2, 40, 200)
    wave = sea.modifiers.new("Wave", "WAVE")
    wave.height, wave.width, wave.narrowness, wave.speed = 1, 4, 0.5, 0.1
    bpy.context.view_layer.update()
    return boat, rail, sea


def boat() -> Callable[[], object]:
    rider, rail, sea = boat_and_sea()
    return lambda: pathpace.bake(rider, rail, frame_end=FRAMES, ground=sea)


def shrinkwrap() -> Callable[[], object]:
    rider, rail, sea = boat_and_sea()
    follow_path(rider, rail, FRAMES)
    wrap = rider.constraints.new("SHRINKWRAP")
    wrap.target, wrap.shrinkwrap_type = sea, "PROJECT"
    wrap.project_axis, wrap.project_axis_space = "NEG_Z", "WORLD"
    return lambda: nla_bake_selected(FRAMES)


def tiles() -> Any:
    """The hills with 500,000 faces, as a collection of 400 meshes that all differ."""
    collection = bpy.data.collections.new("Tiles")
    bpy.context.scene.collection.children.link(collection)
    for east, north in product(range(-19, 20, 2), repeat=2):
        tile = scenes.terrain(lambda x, y, a=east, b=north: np.sin((x + a) / 4) * np.cos((y + b) / 5) - 2, 2, 35)
        tile.location = east, north, 0
        collection.objects.link(tile)
    return collection


def baking_again(in_tiles: bool) -> Iterator[Row]:
    rider, rail = fresh_scene()
    large = tiles() if in_tiles else hills(708)
    objects = list(large.objects) if in_tiles else [large]

    def tree() -> Callable[[], object]:
        for each in objects:
            each.data.update()
        depsgraph = bpy.context.evaluated_depsgraph_get()
        return lambda: [BVHTree.FromObject(each, depsgraph) for each in objects]

    def again(settings: dict[str, Any]) -> Work:
        def work() -> Callable[[], object]:
            pathpace.bake(rider, rail, frame_end=FRAMES, **settings)
            return lambda: pathpace.bake(rider, rail, frame_end=FRAMES, **settings)

        return work

    def edit() -> None:
        rail.data.splines[0].bezier_points[3].co.y += next(NUDGES)

    pathpace.register()
    for name, value in {"ground": large, "obstacles": large, "keep_clear": 0.3}.items():
        works = tree, again({name: value}), lambda: live_after(rider, edit)
        built, *times = best_times(*works, rounds=3, timer=time.process_time)
        for kind, each in zip(("Baking again", "A live update of an edited path"), times, strict=True):
            work = f"{kind} with {name}, on 500,000 unchanged faces{' in 400 meshes' * in_tiles}"
            yield Row(work, "building their BVH tree once", each / built, "at most 0.3 times as long")
    pathpace.unregister()


def car() -> dict[str, Any]:
    body = scenes.link("Car")
    wheels = [{"object": scenes.wheel(body, (x, y, 0.5))} for x, y in product((-0.8, 0.8), (-1.3, 1.3))]
    return {"object": body, "wheels": wheels}


def crowd(roughness: float | None, own_paths: bool, together: bool, wheeled: bool, corners: bool) -> Work:
    def work() -> Callable[[], object]:
        _, rail = fresh_scene()
        rail = scenes.poly(scenes.RAIL) if corners else rail  # its corners are warned of, with advice that is tried
        shared, moves = {"frame_end": FRAMES} | ({} if roughness is None else {"ground": hills(200, roughness)}), []
        for number in range(RIDERS):
            path = scenes.link("Lane", rail.data) if own_paths else rail
            path.location.y = number / RIDERS * own_paths
            rider = car() if wheeled else {"object": scenes.link("Rider")}
            moves.append({**rider, "path": path, "frame_start": 1 + number % 20, **shared})
        bpy.context.view_layer.update()
        return lambda: pathpace.bake_many(moves) if together else [pathpace.bake(**each) for each in moves]

    return work


def crowds() -> Iterator[Row]:
    for who, *kind in (
        ("riders on one path, by bake_many", False, True, False, False),
        ("riders on one path, one by one", False, False, False, False),
        ("riders on 200 paths", True, True, False, False),
        ("cars on 200 paths", True, True, True, False),
        ("cars that turn corners on 200 paths", True, True, True, True),
    ):
        grounds = {"smooth": 0} | ({"rough": ROUGHNESS} if who.endswith("paths") and "corners" not in who else {})
        works = (crowd(roughness, *kind) for roughness in (None, *grounds.values()))
        without, *times = best_times(*works, rounds=2, timer=time.process_time)
        for ground, each in zip(grounds, times, strict=True):
            work = f"200 {who}, on a {ground} ground of 40,000 faces"
            yield Row(work, "the same with no ground", each / without, "at most 4 times as long")


def forest(uneven: bool) -> Callable[[], object]:
    """Instances of a tree of 1,280 faces, each with a turn and a scale of its own, all round the rail."""
    rider, rail = fresh_scene()
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=4, radius=0.4)
    tree, random = bpy.context.object, np.random.default_rng(0)
    places, turns = random.uniform((-40, -40, -3), (40, 40, -2), (TREES, 3)), random.uniform(0, 6, TREES)
    scales = random.uniform(0.6, 1.6, (TREES, 3))
    wood = scenes.scattered(tree, places, np.outer(turns, (0, 0, 1)), scales if uneven else scales[:, [0, 0, 0]])
    bpy.context.view_layer.update()
    return lambda: pathpace.bake(rider, rail, frame_end=FRAMES, obstacles=wood)


def measure() -> Iterator[Row]:
    still, rigid = best_times(on_hills(False), on_hills(True), timer=time.process_time)
    work = "A ground of 40,000 faces that rises and falls, for 250 frames"
    yield Row(work, "the same ground at rest", rigid / still, "at most 2 times as long")
    mine, theirs = best_times(boat, shrinkwrap, rounds=2, timer=time.process_time)
    work = "A boat on a sea of 40,000 faces, for 250 frames"
    yield Row(work, "Shrinkwrap, Follow Path and nla.bake", mine / theirs, "at most 1.5 times as long")
    yield from baking_again(False)
    yield from baking_again(True)
    yield from crowds()
    uneven, even = best_times(lambda: forest(True), lambda: forest(False), rounds=3, timer=time.process_time)
    work, beside = "5,000 unevenly scaled instances as obstacles", "evenly scaled ones"
    yield Row(work, beside, uneven / even, "at most 1.5 times as long")
    uneven, even = (megabytes("surfaces", f"forest({each})") for each in (True, False))
    yield Row(f"Memory with {work}", beside, uneven / even, "at most 1.5 times as much")
