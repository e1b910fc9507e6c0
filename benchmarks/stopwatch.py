"""What the benchmarks share: scenes, the peer, and a fair way to time two things."""

import os
import subprocess
import sys
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from pathpace.engine.caches import clear_caches

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import scenes
from scenes import link as link
from scenes import positions as positions
from scenes import view as view

Work = Callable[[], Callable[[], object]]  # sets up, and gives what is to be timed


class Row(NamedTuple):
    work: str
    beside: str
    ratio: float
    target: str


def best_times(*works: Work, rounds: int = 7, timer: Callable[[], float] = timeit.default_timer) -> list[float]:
    """The least time of each. They take turns, so that a busy moment of the machine hits all alike."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            best[index] = min(best[index], timeit.timeit(work(), timer=timer, number=1))
    return best


def megabytes(part: str, call: str) -> float:
    """The peak above Blender's own of the work that a call in a part sets up, in a process of its own. Linux only."""
    script = f"import stopwatch, {part}; stopwatch.print_peak({part}.{call})"
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent, capture_output=True, check=True)
    return float(done.stdout.split(b"peak:")[1].split()[0])


def print_peak(work: Callable[[], object]) -> None:
    def kilobytes(field: str) -> int:
        return int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0])

    before = kilobytes("VmRSS")
    work()
    print("peak:", (kilobytes("VmHWM") - before) / 1024, flush=True)
    os._exit(0)  # some versions of bpy crash or hang at exit


def fresh_scene() -> tuple[Any, Any]:
    """A selected camera, and the benchmark's rail: a Bezier with automatic handles, 50.24 m long. Nothing is cached."""
    clear_caches()
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions, *bpy.data.curves, *bpy.data.cameras, *bpy.data.meshes])
    camera, rail = scenes.camera(), scenes.auto_bezier(scenes.RAIL)
    bpy.context.view_layer.update()
    camera.select_set(True)
    bpy.context.view_layer.objects.active = camera
    return camera, rail


def fcurves(thing: Any) -> Any:
    action = thing.animation_data.action
    return action.layers[0].strips[0].channelbags[0].fcurves if bpy.app.version >= (4, 4) else action.fcurves


def follow_path(camera: Any, rail: Any, frames: int) -> None:
    rail.data.use_path = True
    constraint = camera.constraints.new("FOLLOW_PATH")
    constraint.target, constraint.use_curve_follow, constraint.use_fixed_location = rail, True, True
    constraint.forward_axis, constraint.up_axis = "TRACK_NEGATIVE_Z", "UP_Y"
    for frame, share in ((1, 0), (frames, 1)):
        constraint.offset_factor = share
        constraint.keyframe_insert("offset_factor", frame=frame)
    for point in fcurves(camera)[0].keyframe_points:
        point.interpolation = "LINEAR"
    bpy.context.scene.frame_set(1)
    assert camera.matrix_world.translation.length > 0.9, "the peer must really be on the path"


def nla_bake(frames: int, scene: Callable[[], tuple[Any, Any]] = fresh_scene) -> Work:
    """The peer: Follow Path, baked to the same channels."""

    def work() -> Callable[[], object]:
        follow_path(*scene(), frames)
        return lambda: nla_bake_selected(frames)

    return work


def nla_bake_selected(frames: int) -> None:
    bpy.ops.nla.bake(
        frame_start=1,
        frame_end=frames,
        visual_keying=True,
        clear_constraints=True,
        bake_types={"OBJECT"},
        channel_types={"LOCATION", "ROTATION"},
    )
