"""Whole bakes: reading, solving, orienting, checking and writing."""

import itertools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import bpy
import numpy as np
from stopwatch import Row, Work, best_times, fcurves, fresh_scene, link, megabytes, nla_bake, scenes, view

import pathpace

LONG, SHORT = 10_000, 250
NUDGES = (
    0.1 + 1e-5 * each for each in itertools.count()
)  # metres; all differ, so that no edit gives a path seen before
# The place, pan, pitch and lens of each.
SHOT_VIEWS = [
    ((0, 0, 1.6), 0, 0, 35),
    ((2, 2, 1.8), -15, -5, 35),
    ((4, 3, 1.5), -55, 0, 50),
    ((7, 3, 2), -10, -10, 50),
    ((9, 5, 2.4), 10, -5, 28),
]


def bake(
    frames: int, scene: Callable[[], tuple[Any, Any]] = fresh_scene, more: Callable[[Any], dict] = lambda _: {}
) -> Work:
    def work() -> Callable[[], object]:
        camera, rail = scene()
        settings = {"path": rail, "frame_end": frames} | more(camera)
        return lambda: pathpace.bake(camera, **settings)

    return work


def heavy_scene() -> tuple[Any, Any]:
    camera, rail = fresh_scene()
    for _ in range(20):
        bpy.ops.mesh.primitive_grid_add(x_subdivisions=100, y_subdivisions=100)
        bpy.context.object.modifiers.new("Wave", "WAVE")
        bpy.context.object.select_set(False)
    camera.select_set(True)
    bpy.context.view_layer.objects.active = camera
    return camera, rail


def keyed_target(_: Any) -> dict:
    target = link("Target")
    scenes.key(target, "location", {1: (0, 9, 5), 120: (5, 14, 4), SHORT: (14, 11, 3)}, "BEZIER")
    return {"target": target}


def tracking_peer() -> Callable[[], object]:
    bake_it, camera = nla_bake(SHORT)(), bpy.context.object
    camera.constraints.new("TRACK_TO").target = keyed_target(camera)["target"]
    return bake_it


def writing_alone() -> Callable[[], object]:
    """The limit: six F-curves of keys that are ready."""
    camera, _ = fresh_scene()
    for path in ("location", "rotation_euler"):
        camera.keyframe_insert(path)
    keys = np.column_stack([np.arange(LONG), np.sin(np.arange(LONG) / 99)]).astype(np.float32).ravel()
    free = np.zeros(LONG, np.uint8)
    # From 4.4, the keys of a curve from `find` are written three times as fast as those of one from a loop.
    curves = [fcurves(camera).find(each.data_path, index=each.array_index) for each in fcurves(camera)]

    def write() -> None:
        for curve in curves:
            points = curve.keyframe_points
            points.add(LONG - 1)
            for name in ("co", "handle_left", "handle_right"):
                points.foreach_set(name, keys)
            for name in ("handle_left_type", "handle_right_type"):
                points.foreach_set(name, free)
            curve.update()

    return write


def live_after(camera: Any, edit: Callable[[], None]) -> Callable[[], Any]:
    """Turn on Live Update for a baked camera and make an edit. What is timed gives the new overview."""
    from pathpace.addon.scene.nodes import Node
    from pathpace.addon.ui import live
    from pathpace.addon.ui.overlay.pace_overlay import line_data
    from pathpace.addon.ui.state import status

    live.refresh()
    camera.pathpace.live = True
    edit()
    bpy.context.view_layer.update()  # Blender does this before it calls any add-on
    state = status.status_of(Node(camera), camera.pathpace.moves[0])
    before = state.report

    def update() -> Any:
        live.refresh()
        assert state.report != before and not (state.error or state.out_of_date)
        line_data(state.overview, 1.0)
        if state.overview.frustums:
            state.overview.frustums.edges(state.camera)
        return state.overview

    return update


def live_update() -> Callable[[], object]:
    camera, rail = fresh_scene()
    pathpace.bake(camera, rail, frame_end=SHORT)

    def edit() -> None:
        rail.data.splines[0].bezier_points[3].co.z += next(NUDGES)

    return live_after(camera, edit)


def live_full_shot() -> Callable[[], object]:
    camera, _ = fresh_scene()
    views = [view("View", *each) for each in SHOT_VIEWS]
    stop = {"at": "55%", "hold": 1, "look_at": link("Subject", location=(6, 9, 1))}
    limits = {"max_pan": "30 deg/s", "slow_for_limits": True}
    pathpace.bake(camera, views, frame_end=SHORT, waypoints=[stop], shake="0.5 deg", **limits)

    def edit() -> None:
        views[1].location.z += next(NUDGES)

    update = live_after(camera, edit)

    def checked() -> None:
        assert any(limit == "max_pan" for limit, _, _ in update().binding)

    return checked


def wheels(camera: Any) -> dict:
    made = [link("Wheel") for _ in range(4)]
    for wheel, place in zip(made, [(-0.8, 0, 0), (0.8, 0, 0), (-0.8, 0, -2), (0.8, 0, -2)], strict=True):
        wheel.parent, wheel.location = camera, place
    return {"wheels": [{"object": wheel, "radius": 0.3} for wheel in made]}


ORIENTATIONS: dict[str, Callable[[Any], dict]] = {
    "aim heading": lambda _: {"aim": "heading"},
    "target": lambda _: {"target": link("Target")},
    "focus": lambda _: {"target": link("Target"), "focus": True},
    "horizon transport": lambda _: {"horizon": "transport"},
    "horizon target": lambda _: {"target": link("Target"), "horizon": "target"},
    "bank": lambda _: {"bank": 1},
    "look_ahead": lambda _: {"look_ahead": 2},
    "smoothing": lambda _: {"smoothing": 1},
    "offset": lambda _: {"offset": (1, 1)},
    "looks": lambda _: {
        "looks": [{"frame": 1, "pan": 1}, {"at": "50%", "target": link("Target")}, {"at": "90%", "pitch": 0.3}]
    },
    "wheelbase": lambda _: {"wheelbase": 2},
    "wheels (four)": wheels,
}


def hundred_waypoints(_: Any) -> dict:
    frames = np.arange(1, 101) * LONG / 101 + np.random.default_rng(0).uniform(-20, 20, 100)
    return {
        "waypoints": [{"at": f"{100 * number / 101}%", "frame": round(frame)} for number, frame in enumerate(frames, 1)]
    }


def many_points(count: int) -> Callable[[], tuple[Any, Any]]:
    def scene() -> tuple[Any, Any]:
        camera, rail = fresh_scene()
        rail.data.splines.clear()
        points = rail.data.splines.new("BEZIER").bezier_points
        points.add(count - 1)
        angle = np.linspace(0, 60, count)
        knots = np.column_stack([(30 + angle) * np.cos(angle), (30 + angle) * np.sin(angle), 5 * np.sin(7 * angle)])
        for name, side in (("co", 0), ("handle_left", -1), ("handle_right", 1)):
            points.foreach_set(name, (knots + side * np.gradient(knots, axis=0) / 3).astype(np.float32).ravel())
        return camera, rail

    return scene


LARGE = {
    "100,000 frames": (bake(100_000), bake(10_000)),
    "100,000 control points": (bake(1000, many_points(100_000)), bake(1000, many_points(10_000))),
}


def measure() -> Iterator[Row]:
    peer = "Follow Path with nla.bake"
    ours, theirs, limit = best_times(bake(LONG), nla_bake(LONG), writing_alone, rounds=15)
    yield Row("Bake 10,000 frames", peer, theirs / ours, "7 times faster")
    yield Row("Bake 10,000 frames", "writing ready keys", ours / limit, "at most 4 times as long")
    ours, theirs = best_times(bake(SHORT), nla_bake(SHORT), rounds=60)
    yield Row("Bake 250 frames", peer, theirs / ours, "1.2 times faster")
    ours, theirs = best_times(bake(SHORT, more=keyed_target), tracking_peer, rounds=30)
    yield Row("Bake 250 frames, watching a keyed target", f"{peer}, and Track To", theirs / ours, "")
    ours, theirs = best_times(bake(SHORT, heavy_scene), nla_bake(SHORT, heavy_scene), rounds=3)
    yield Row("Bake 250 frames in a heavy scene", peer, theirs / ours, "100 times faster")
    pathpace.register()
    ours, theirs = best_times(live_update, nla_bake(SHORT), rounds=60)
    full, plain = best_times(live_full_shot, bake(SHORT), rounds=30)
    pathpace.unregister()
    yield Row("One live update of 250 frames, with the overlay's data", peer, theirs / ours, "1 times faster")
    yield Row("One live update of a full shot of 250 frames", "a plain bake", full / plain, "at most 8 times as long")
    others = {"100 waypoints": hundred_waypoints, **ORIENTATIONS}
    plain, *times = best_times(bake(LONG), *(bake(LONG, more=each) for each in others.values()))
    for name, time in zip(others, times, strict=True):
        yield Row(f"Bake 10,000 frames with {name}", "a plain bake", time / plain, "at most 2 times as long")
    for name, works in LARGE.items():
        large, small = best_times(*works, rounds=3)
        yield Row(f"Bake with {name}", "a tenth as many", large / small, "at most 15 times as long")
        if sys.platform == "linux":
            peak = megabytes("baking", f"LARGE[{name!r}][0]()")
            yield Row(f"Memory with {name}", "Blender's own", peak, "at most 500 MB more")
