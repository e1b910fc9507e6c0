"""A bake among many moves reads and writes only those near it, and gives what rewriting all of them would."""

import json
import random

import bpy
import numpy as np
import pytest
import scenes
from scenes import fcurve, key, keys_of, positions

import pathpace
from pathpace.addon.scene import actions
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.scene.windows import Window
from pathpace.engine.caches import clear_caches


def bake_slot(rider, rail, slot, **settings):
    return pathpace.bake(
        rider, rail, name=f"Move {slot}", frame_start=20 * slot + 1, frame_end=20 * slot + 11, **settings
    )


def written(rider):
    """Every byte of the keys, and the record without the rider's own names."""
    curves = {(each.data_path, each.array_index): actions.read_keys(each).tobytes() for each in scenes.fcurves(rider)}
    action = rider.animation_data and rider.animation_data.action
    record = json.loads(action.get("pathpace", "{}")) if action else {}
    return curves, record.get("owners", {}).get("object", {}) | dict.fromkeys(["before", "owner", "action", "origin"])


def random_changes(seed):
    """Yield the name of a move, and its settings or None to clear it. Most lie one after another, and many touch."""
    chance = random.Random(seed)
    for slot in [*range(16), *chance.choices(range(18), k=25)]:
        settings = {
            "frame_start": 10 * slot + chance.choice([0, 0, 0, 1, 2.4]),
            "frame_end": 10 * slot + chance.choice([10, 10, 10, 9, 6.3]),
            "reverse": slot % 2 == 1,
            "aim": chance.choice(["path"] * 5 + ["none"]),
            "carry_on": chance.random() < 0.2,
            "replace_keys": chance.random() < 0.04,
            "keys": chance.choice(["every_frame", "every_frame", "fit"]),
        }
        yield f"Move {slot}", None if chance.random() < 0.15 else settings


@pytest.mark.parametrize("seed", range(4))
def test_changing_one_move_gives_what_rewriting_all_does(arch, scene, monkeypatch, seed):
    scene.render.use_motion_blur = seed % 4 > 1
    ours, whole = scenes.link("Car"), scenes.link("Twin")
    for rider in (ours, whole) if seed % 2 else ():
        key(rider, "location", {frame: (frame, 1, 2) for frame in (-5, 3, 38, 71, 109.5, 300)}, "BEZIER")
    original = keys_of(ours)

    def change(rider, name, settings):
        try:
            report = pathpace.bake(rider, arch, name=name, **settings) if settings else pathpace.clear(rider, name)
        except pathpace.PathpaceError as error:
            if error.code not in ("overlap", "no_such_move"):
                raise
            return error.code
        return report and [each.code for each in report.warnings]

    for name, settings in random_changes(seed):
        outcome = change(ours, name, settings)
        with monkeypatch.context() as patch:
            patch.setattr(Window, "around", lambda *_: Window())
            if seed % 3 == 0:
                clear_caches()
            assert change(whole, name, settings) == outcome
        (curves, record), (all_curves, full_record) = written(ours), written(whole)
        assert curves == all_curves
        for each in (*record.get("entries", ()), *full_record.get("entries", ())):
            each["notes"]["report"]["warnings"] = each["rider_id"] = each["rider_name"] = None  # they name the rider
        assert record == full_record
    pathpace.clear(ours)
    assert keys_of(ours) == original


@pytest.fixture
def line(car):
    """A line of 10 m, which the car travels 30 times."""
    line = scenes.line(10)
    for slot in range(30):
        bake_slot(car, line, slot)
    return line


@pytest.mark.parametrize("slot", [12, 30])
def test_only_the_keys_of_a_move_and_its_neighbours_are_read_and_written(car, line, monkeypatch, slot):
    counts, read = [], actions.read_keys
    monkeypatch.setattr(actions, "read_keys", lambda *given: (keys := read(*given), counts.append(len(keys)))[0])
    monkeypatch.delattr(actions, "write_keys")
    bake_slot(car, line, slot, reverse=True)
    assert max(counts) <= 3 * 12
    assert positions(car, 20 * slot + np.array([-16, -1, 1, 4, 11]))[:, 0] == pytest.approx([3, 10, 10, 7, 0])


def slide(car, slot, frames):
    for curve in scenes.fcurves(car):
        for point in [each for each in curve.keyframe_points if 20 * slot + 1 <= each.co.x <= 20 * slot + 11]:
            point.co_ui.x += frames
        curve.update()


def test_move_that_was_slid_from_afar_is_in_the_way(car, line, refused):
    slide(car, 3, 540)
    with refused("overlap", 'overlaps "Move 3"', "frame 612"):
        bake_slot(car, line, 30)


def test_edits_far_from_a_bake_are_still_found(car, line):
    slide(car, 3, 4)
    fcurve(car, "location").keyframe_points[5].co.y += 1
    bake_slot(car, line, 30)
    record = RiderRecords(MoveStore.of(Node(car))).of()
    assert [move.name for move in record.moves if record.keys.edited(move)] == ["Move 0", "Move 3"]
    assert record.extent(record.move("Move 3")) == (65, 75)
    pathpace.clear(car)
    assert keys_of(car) == {}


@pytest.mark.parametrize("slot", [12, 30])
def test_failure_while_editing_keys_puts_them_back(car, line, monkeypatch, slot):
    edit, calls, before = actions.edit_keys, [], (scenes.state(), written(car))

    def fail_midway(*given):
        calls.append(edit(*given))
        if len(calls) == 4:
            raise MemoryError

    monkeypatch.setattr(actions, "edit_keys", fail_midway)
    with pytest.raises(MemoryError):
        bake_slot(car, line, slot, reverse=True)
    assert (scenes.state(), written(car)) == before


def test_duplicate_keeps_its_keys_when_a_move_is_added(car, line):
    bpy.context.scene.collection.objects.link(twin := car.copy())
    before = written(twin)
    bake_slot(car, line, 30)
    assert written(twin) == before
    assert positions(car, [604])[0, 0] == pytest.approx(3)
