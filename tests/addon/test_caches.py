"""What is kept between bakes is never stale, and is bounded."""

import dataclasses
import gc
import tracemalloc

import numpy as np
import pytest
import scenes

import pathpace
from pathpace.addon.reading.paths import read_path
from pathpace.addon.scene.stored_records import read_records
from pathpace.engine.caches import Cache, clear_caches


def test_cache_drops_the_least_recently_used_and_keeps_nothing_too_large():
    cache, made = Cache(5, len), []
    for key in ("aa", "bb", "aa", "cc", "aa", "bb", "too long", "too long", "aa"):
        assert cache.get(key, lambda key=key: made.append(key) or key) == key
    assert made == ["aa", "bb", "cc", "bb", "too long", "too long"]


def test_path_is_measured_once_until_the_caches_are_cleared(rail, scene):
    path = read_path(rail, 0, scene, 1)
    assert read_path(rail, 0, scene, 7) is path
    clear_caches()
    assert read_path(rail, 0, scene, 1) is not path


def test_every_change_of_a_path_is_measured(scene):
    line = scenes.poly([(0, 0, 0), (3, 0, 0), (3, 4, 0)])
    spline = line.data.splines[0]
    assert pathpace.measure(line) == pytest.approx(7)
    spline.use_cyclic_u = True
    assert pathpace.measure(line) == pytest.approx(12)
    spline.points[1].co.x = 0
    assert pathpace.measure(line) == pytest.approx(10)
    line.scale = 2, 2, 2
    assert pathpace.measure(line) == pytest.approx(20)
    line.parent = scenes.link("Parent")
    line.parent.scale = 3, 3, 3
    assert pathpace.measure(line) == pytest.approx(60)
    scene.unit_settings.scale_length = 0.5
    assert pathpace.measure(line) == pytest.approx(30)


def test_rounding_and_smoothing_follow_their_settings_and_the_path(camera):
    corner = scenes.poly([(0, 0, 0), (10, 0, 0), (10, 10, 0)])
    choices = [{"corner_radius": 1}, {"corner_radius": 2}, {"corner_radius": 2, "corner_angle": 2}]
    choices += [{"path_smoothing": 2}, {"path_smoothing": 4}, {"path_smoothing": 4, "corner_radius": 2}]

    def lengths(prepare):
        found = []
        for size in (1, 2):
            corner.scale.x = size
            for settings in choices:
                prepare()
                found.append(pathpace.bake(camera, corner, frame_end=10, **settings).path_length)
        return found

    assert lengths(lambda: None) == lengths(clear_caches)
    assert len(set(lengths(lambda: None))) == 2 * len(choices)


def test_record_that_is_kept_is_the_one_that_its_text_gives(camera, rail):
    for number in range(3):
        frames = {"frame_start": 20 * number + 1, "frame_end": 20 * number + 15.5}
        pathpace.bake(camera, rail, name=f'"Move" {number}', focal_length=30, waypoints=[{"at": "50%"}], **frames)

    def contents():
        return [
            (owner, record.before, record.channels, [dataclasses.astuple(move) for move in record.moves])
            for block in (camera, camera.data)
            for owner, record in read_records(block.animation_data.action, "").items()
        ]

    kept = contents()
    clear_caches()
    assert kept == contents()


def test_moved_view_is_measured():
    views = [scenes.link("View") for _ in range(2)]
    for length in (3, 5):
        views[1].location.x = length
        assert pathpace.measure(views) == pytest.approx(length)


def test_message_names_a_renamed_path(camera, rail, refused):
    pathpace.measure(rail)
    rail.name = "Track"
    with refused("open_path", '"Track"'):
        pathpace.bake(camera, rail, laps=2)


def test_kept_paths_stay_within_their_memory(camera):
    turns = np.linspace(0, 20, 500)
    coil = scenes.auto_bezier(np.column_stack([np.cos(turns), np.sin(turns), turns]).tolist())
    tracemalloc.start()
    try:
        for size in range(1, 40):
            coil.scale.z = size
            pathpace.sample(camera, coil, frame_end=10)
        gc.collect()
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 8 << 20 < kept < 32 << 20
