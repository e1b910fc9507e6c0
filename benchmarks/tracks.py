"""What a long track costs, beside a poly curve of the same points."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from stopwatch import Row, Work, best_times, fresh_scene, scenes

import pathpace

POINTS, RATE = 100_000, 100  # 1,000 seconds


def bake(points: np.ndarray, as_track: bool, **settings: str | float) -> Work:
    def work() -> Callable[[], object]:
        camera, times = fresh_scene()[0], np.arange(POINTS) / RATE
        rotations = np.column_stack([np.cos(times / 9), 0 * times, 0 * times, np.sin(times / 9)])
        path = pathpace.track(points, times, rotations) if as_track else scenes.poly(points)
        return lambda: pathpace.bake(camera, path, **settings)

    return work


def measure() -> Iterator[Row]:
    angles = np.linspace(0, 40, POINTS)
    clean = np.column_stack([30 * np.cos(angles), 30 * np.sin(angles), angles])
    for name, points in (("", clean), (" noisy", clean + np.random.default_rng(0).normal(0, 0.004, clean.shape))):
        poly, *tracks = best_times(
            bake(points, False, duration=POINTS / RATE),
            bake(points, True, duration=POINTS / RATE),
            bake(points, True, profile="recorded", aim="recorded"),
            rounds=3,
            timer=time.process_time,
        )
        for how, seconds in zip(("at an even speed", "as recorded"), tracks, strict=True):
            work = f"Bake a track of 100,000{name} points, {how}"
            yield Row(work, "a poly curve of them, in CPU time", seconds / poly, "at most 3 times as long")
