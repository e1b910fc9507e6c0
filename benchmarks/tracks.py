"""What a long track costs, beside a poly curve of the same points. The move is short, so that the points decide."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from stopwatch import Row, Work, best_times, fresh_scene, scenes

import pathpace

POINTS = 100_000


def bake(points: np.ndarray, as_track: bool) -> Work:
    def work() -> Callable[[], object]:
        camera, times = fresh_scene()[0], np.arange(POINTS) / 100
        rotations = np.column_stack([np.cos(times / 90), 0 * times, 0 * times, np.sin(times / 90)])
        path = pathpace.track(points, times, rotations) if as_track else scenes.poly(points)
        settings = {"profile": "recorded", "aim": "recorded"} if as_track else {}
        return lambda: pathpace.bake(camera, path, frame_end=250, **settings)

    return work


def measure() -> Iterator[Row]:
    angles = np.linspace(0, 40, POINTS)
    helix = np.column_stack([30 * np.cos(angles), 30 * np.sin(angles), angles])
    noise = np.random.default_rng(0).normal(0, 2e-4, helix.shape)
    for name, points in (("", helix), (", with 0.2 mm of noise", helix + noise)):
        poly, track = best_times(bake(points, False), bake(points, True), rounds=3, timer=time.process_time)
        work = f"Bake 250 frames as recorded on a track of 100,000 points{name}"
        yield Row(work, "a poly curve of them, in CPU time", track / poly, "at most 3 times as long")
