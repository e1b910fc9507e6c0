"""The ground, the hand-held feel and obstacles in the panel and its presets."""

import json
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from scenes import keys_of, line, link, played, positions, select

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.sidebar import messages_of
from pathpace.addon.ui.state import drafts, status

WALK = Path(live.__file__).parent / "presets" / "pathpace" / "Walk.py"


@pytest.fixture(autouse=True)
def short_scene(scene, registered):
    scene.frame_end = 25


def shown(rider, path, **settings):
    pathpace.bake(rider, path, **settings)
    select(rider)
    live.refresh()
    return rider.pathpace.moves[0], status.status_of(Node(rider), rider.pathpace.moves[0])


def floor(name, height):
    """Gives a level plane, and a collection that holds it."""
    mesh, collection = bpy.data.meshes.new(name), bpy.data.collections.new(f"{name} Set")
    mesh.from_pydata([(-50, -50, 0), (50, -50, 0), (50, 50, 0), (-50, 50, 0)], [], [(0, 1, 2, 3)])
    plane = link(name, mesh, location=(0, 0, height))
    collection.objects.link(plane)
    bpy.context.scene.collection.children.link(collection)
    return plane, collection


@pytest.mark.parametrize("follows", [{}, {"tow": 3}, {"speed_smoothing": 0.25}])
def test_the_panel_bakes_again_what_a_script_gave(scene, camera, car, follows):
    scene.unit_settings.scale_length, rail = 0.5, scenes.poly([(0, 0, 0), (20, 0, 0), (20, 20, 0)])
    given = {"corner_radius": 2, "path_smoothing": 1, "ground": floor("Floor", -1)[1], "obstacles": floor("Roof", 9)[0]}
    if follows:
        pathpace.bake(car, rail, **given)
        given |= {"profile": "follow", "leader": car, "gap": 1, **follows}
    else:
        given |= {"shake": 0.0125, "shake_frequency": 1.5, "seed": 2**31 - 1, "footsteps": 0.04, "suspension": 0.08}
        given |= {"horizon": "center", "center": link("Core", location=(0, 0, -500))}
    _, state = shown(camera, rail, **given)
    stored, before = pathpace.moves(camera), played(camera, range(1, 26))
    assert not state.out_of_date
    bpy.ops.pathpace.clear()  # so that the next bake has only the panel's properties to go by
    assert keys_of(camera) == {}
    bpy.ops.pathpace.bake()
    assert pathpace.moves(camera) == stored
    assert played(camera, range(1, 26)) == pytest.approx(before, abs=1e-6)


def test_the_status_has_the_clearance(camera):
    _, state = shown(camera, scenes.poly([(0, 0, 0), (10, 0, 2)]), obstacles=floor("Roof", 9)[1])
    assert (state.report["clearance"], state.report["clearance_frame"]) == pytest.approx((7, 25), abs=1e-3)


def test_live_update_follows_a_ground_that_is_an_object_or_a_collection(camera):
    (near, _), (far, collection) = floor("Near", -1), floor("Far", -3)
    draft, _ = shown(camera, line(10), ground=near)
    camera.pathpace.live = True

    def height():
        bpy.context.view_layer.update()
        live.refresh()
        return positions(camera, [12])[0, 2]

    near.location.z = -2
    assert height() == pytest.approx(-2, abs=1e-4)
    draft.ground_kind, draft.ground_collection = "COLLECTION", collection
    assert height() == pytest.approx(-3, abs=1e-4)
    far.location.z, collection.name = -4, "Renamed"
    assert height() == pytest.approx(-4, abs=1e-4)
    draft.ground_collection = None
    assert height() == pytest.approx(0, abs=1e-4)


def test_what_has_no_effect_is_hidden(camera):
    draft, _ = shown(camera, line(10))

    def visible():
        names = ("center", "seed", "shake_frequency", "tow")
        return [name for name in names if drafts.applies(name, draft, drafts.in_use(draft))]

    assert visible() == []
    draft.shake, draft.horizon, draft.profile = 0.01, "center", "follow"
    assert visible() == ["center", "seed", "shake_frequency", "tow"]
    draft.tow = 2
    assert visible() == ["center", "tow"]
    draft.tow, draft.aim = 0, "none"
    assert not {"seed", "shake_frequency"} & set(visible())


@pytest.mark.parametrize("name", ["Ground", "Center"])
def test_a_horizon_asks_for_its_object(camera, name):
    draft, state = shown(camera, line(10), center=link("Core", location=(0, 0, -50)))
    if name == "Ground":
        draft.horizon = "ground"
    draft.center = None
    live.refresh()
    assert (state.error, messages_of(draft, state, False)[0].headline) == ("", f"Choose a {name}")
    assert state.question == f"The Horizon {name} needs a {name}. Choose one, or use Horizon Level."


def test_adding_wheels_takes_each_selected_one_once(car):
    rail, wheels = line(10), [link(name, parent=car) for name in "ABC"]
    draft, _ = shown(car, rail)
    for selected in (wheels[:1], wheels):
        select(rail, *selected, car)
        bpy.ops.pathpace.edit_list(list="wheels", change="ADD")
    assert [each.object for each in draft.wheels] == wheels


def test_a_preset_holds_no_objects_and_leaves_a_walker_on_its_ground(camera):
    ground, roof = floor("Floor", -1)[1], floor("Roof", 9)[0]
    shown(camera, line(10), ground=ground, obstacles=roof, horizon="ground", offset=(0, 1.5), duration=1, seed=0)
    assert json.loads(bpy.context.window_manager.pathpace_preset)["settings"] == {"offset": [0, 1.5]}
    camera.pathpace.moves[0].use_frame_end = False
    bpy.ops.script.execute_preset(filepath=str(WALK), menu_idname="PATHPACE_PT_presets")
    bpy.ops.pathpace.bake()
    stored = pathpace.moves(camera)["Move"]
    assert (stored["horizon"], stored["obstacles"], stored["footsteps"]) == ("ground", "Roof", 0.04)
    assert np.mean(positions(camera, range(40, 140))[:, 2]) == pytest.approx(0.5, abs=0.03)
