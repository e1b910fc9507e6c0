"""The rider shows each view's whole picture, also where the views move. Blender's own projection is the oracle."""

import itertools

import bpy
import numpy as np
import pytest
import scenes
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector
from scenes import fcurves, go, key, link, played, positions, view

import pathpace
from pathpace.addon.baking.staleness import is_up_to_date
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.reading.view_motion import MovingViews
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.addon.tools.view_conversion import views_to_curve
from pathpace.addon.tools.viewpoints import Viewpoint


@pytest.fixture
def views():
    return [view("A", (0, -8, 1), 0, lens=24), view("B", (7, -2, 3), 70, -15, 50), view("C", (4, 6, 2), 150, 5, 85)]


@pytest.fixture
def truck(views):
    """A parent of all the views, which drives, turns and rolls."""
    truck = link("Truck")
    key(truck, "location", {1: (1, 2, 0), 250: (60, 20, 3)}, "BEZIER")
    key(truck, "rotation_euler", {1: (0, 0, 0.3), 250: (0.4, 0, 4)}, "BEZIER")
    for each in views:
        each.parent = truck
    return truck


def pixels_off(camera, shown, frame):
    """Project points that fill a view's picture through it and through the rider."""
    go(frame)
    scene = bpy.context.scene
    corners = shown.data.view_frame(scene=scene)
    points = [shown.matrix_world @ (corner * depth / -corner.z) for corner in corners for depth in (2, 30)]
    ours, theirs = (np.array([world_to_camera_view(scene, c, each)[:2] for each in points]) for c in (camera, shown))
    return np.abs((ours - theirs) * (scene.render.resolution_x, scene.render.resolution_y)).max()


def assert_shows(camera, views, report):
    assert len(report.views) == len(views)
    assert max(pixels_off(camera, each, at.frame) for each, at in zip(views, report.views, strict=True)) < 0.5


def keyed(camera):
    return {each.data_path for each in fcurves(camera.data)}


def request_of(camera):
    store = MoveStore.of(Node(camera))
    return BakeRequest.of(store, store.moves["Move"])


def out_of_date(camera):
    store = MoveStore.of(Node(camera))
    requests = {name: BakeRequest.of(store, stored) for name, stored in store.moves.items()}
    return [name for name, request in requests.items() if not is_up_to_date(name, request, RiderRecords(store))]


def vary_sensors(views):
    views[0].data.sensor_width, views[0].data.shift_x = 24.89, 0.2
    views[1].data.sensor_fit, views[1].data.sensor_height, views[1].data.shift_y = "VERTICAL", 18, -0.15
    views[2].data.sensor_fit, views[2].data.shift_x = "HORIZONTAL", -0.1


def focus_on(views, *distances):
    for each, distance in zip(views, distances, strict=True):
        each.data.dof.use_dof, each.data.dof.focus_distance = True, distance


@pytest.mark.parametrize(
    ("fit", "size"), [*itertools.product(["AUTO", "HORIZONTAL", "VERTICAL"], [(1920, 1080, 1), (1080, 1920, 1.5)])]
)
def test_any_sensor_fit_and_shift_gives_the_views_picture(camera, views, fit, size):
    render = bpy.context.scene.render
    render.resolution_x, render.resolution_y, render.pixel_aspect_x = size
    vary_sensors(views)
    camera.data.sensor_fit, camera.data.shift_y = fit, 0.25
    assert_shows(camera, views, pathpace.bake(camera, views, keys="fit" if fit == "AUTO" else None))
    pathpace.clear(camera)
    assert (camera.data.animation_data, camera.data.shift_x, camera.data.shift_y) == (None, 0, 0.25)


def test_only_the_channels_that_need_it_are_keyed(camera, views):
    views[0].data.sensor_width, views[1].data.dof.focus_distance = 24, 3
    for change, paths in (
        (lambda: None, set()),
        (lambda: setattr(views[1].data, "shift_y", 0.1), {"shift_y"}),
        (lambda: setattr(camera.data.dof, "use_dof", True), {"shift_y", "dof.focus_distance"}),
        (lambda: setattr(views[1].data, "shift_y", 0), {"dof.focus_distance"}),
        (lambda: setattr(camera.data.dof, "focus_object", views[0]), set()),
    ):
        change()
        pathpace.bake(camera, views)
        assert keyed(camera) == {"lens", *paths}


def test_the_rider_takes_the_focus_and_the_aperture(camera, views):
    bpy.context.scene.unit_settings.scale_length = 0.5
    focus_on(views, 3, 8, 1)
    views[0].data.sensor_width, views[1].data.dof.aperture_fstop = 18, 8
    views[2].data.dof.focus_object = link("Vase", location=(0, 0, 2))
    go(1)
    depth = world_to_camera_view(bpy.context.scene, views[2], Vector((0, 0, 2))).z
    report, dof = pathpace.bake(camera, views), camera.data.dof
    assert report.warnings == []
    for each, arrival, distance in zip(views, report.views, (3, 8, depth), strict=True):
        go(arrival.frame)
        assert dof.use_dof and dof.focus_distance == pytest.approx(distance, abs=2e-3)
        assert camera.data.lens / dof.aperture_fstop == pytest.approx(
            each.data.lens / each.data.dof.aperture_fstop, 3e-3
        )
    pathpace.clear(camera)
    assert (dof.use_dof, dof.focus_distance, dof.aperture_fstop) == (False, 10, pytest.approx(2.8))


@pytest.mark.parametrize("kind", ["ORTHO", "PANO"])
def test_a_view_that_is_not_in_perspective_is_refused(camera, car, rail, views, refused, kind):
    views[1].data.type = kind
    with refused("bad_view", '"B"', "Perspective"):
        pathpace.bake(camera, views)
    with refused("bad_view", '"B"', "Perspective"):
        pathpace.bake(camera, rail, looks=[{"frame": 1, "view": "B"}])
    assert len(pathpace.bake(car, views).views) == 3


def test_an_orthographic_rider_shows_orthographic_views(camera, views):
    vary_sensors(views)
    for each, scale in zip([camera, *views], (6, 3, 10, 20), strict=True):
        each.data.type, each.data.ortho_scale = "ORTHO", scale
    assert_shows(camera, views, pathpace.bake(camera, views))
    assert (keyed(camera), out_of_date(camera)) == ({"ortho_scale", "shift_x", "shift_y"}, [])


@pytest.mark.parametrize("setting", ["views", "looks"])
def test_cameras_along_a_curve_give_their_pictures(camera, setting):
    views = [
        view(name, (x, 0, 0), pan, lens=lens)
        for name, x, pan, lens in (("A", 0, 0, 20), ("B", 5, 30, 70), ("C", 10, 0, 35))
    ]
    vary_sensors(views)
    focus_on(views, 2, 5, 9)
    key(views[1].data, "lens", {1: 70, 101: 100})
    given = [{"at": at, "view": each} for at, each in zip((0, 5, 10), views, strict=True)]
    pathpace.bake(camera, scenes.line(10), frame_end=101, **{setting: given})
    for each, frame in zip(views, (1, 51, 101), strict=True):
        assert pixels_off(camera, each, frame) < 0.5
        assert camera.data.dof.focus_distance == pytest.approx(each.data.dof.focus_distance, 1e-4)


def test_screen_holds_under_the_shift_of_views(camera, views):
    vary_sensors(views)
    vase = link("Vase")
    for _ in range(2):
        pathpace.bake(camera, views, target=vase, screen=(0.3, 0.6))
        assert out_of_date(camera) == []
        for frame in (1, 70, 160, 250):
            go(frame)
            assert world_to_camera_view(bpy.context.scene, camera, Vector())[:2] == pytest.approx((0.3, 0.6), abs=3e-4)


def test_the_shift_of_one_move_does_not_hold_over_another(camera, views):
    others = [view("D", (0, 0, 9), 0), view("E", (5, 0, 9), 20)]
    views[0].data.shift_x = 0.3
    pathpace.bake(camera, others, name="Early", frame_end=50)
    pathpace.bake(camera, views, name="Late", frame_start=60)
    assert out_of_date(camera) == ["Early"]
    assert_shows(camera, others, pathpace.rebake(camera)["Early"])
    assert out_of_date(camera) == []


def test_all_that_makes_the_picture_puts_the_bake_out_of_date(camera, views):
    vary_sensors(views)
    focus_on(views, 3, 4, 5)
    vase, data = link("Vase"), views[0].data
    pathpace.bake(camera, views, frame_end=20)
    for struct, name, value in (
        (camera.data, "sensor_width", 30),
        (bpy.context.scene.render, "resolution_y", 700),
        (data, "shift_y", 0.1),
        (data.dof, "focus_distance", 7),
        (data.dof, "aperture_fstop", 1),
        (data.dof, "focus_object", vase),
        (vase, "location", (0, 1, 0)),
        (data.dof, "use_dof", False),
        (camera.data.dof, "focus_object", vase),
    ):
        go(13)
        assert out_of_date(camera) == [], name
        setattr(struct, name, value)
        assert out_of_date(camera) == ["Move"], name
        pathpace.rebake(camera)


def test_a_stored_view_focuses_on_what_renders_in_the_middle_of_its_picture(camera):
    for y, hidden in ((2, True), (6, False)):
        bpy.ops.mesh.primitive_plane_add(size=1, location=(0.36 * y, y, 0), rotation=(np.pi / 2, 0, 0))
        bpy.context.object.hide_render = hidden
    shown, stored = view("Shown", (0, 0, 0), 0), view("Stored", (9, 9, 9), 50)
    shown.data.shift_x, stored.data.sensor_fit = 0.5, "VERTICAL"
    Viewpoint.of_object(shown, bpy.context).store_in(stored, bpy.context)
    assert stored.data.dof.focus_distance == pytest.approx(6, 1e-5)
    assert pixels_off(stored, shown, 1) < 0.01


@pytest.mark.parametrize("by", ["parent", "constraint"])
def test_views_on_a_moving_parent_give_the_same_shot_relative_to_it(camera, views, truck, by):
    twin, still = scenes.camera("Twin"), [link(f"Still {each.name}", each.data) for each in views]
    for each, copy in zip(views, still, strict=True):
        copy.matrix_basis = each.matrix_basis
        if by == "constraint":
            each.parent, child_of = None, each.constraints.new("CHILD_OF")
            child_of.target, child_of.set_inverse_pending = truck, False
    report = pathpace.bake(camera, views, profile="ease")
    assert report.warnings == []
    assert_shows(camera, views, report)
    pathpace.bake(twin, still, profile="ease")
    frames = np.arange(1, 250, 8.3)
    assert played(camera, frames) == pytest.approx(played(truck, frames) @ played(twin, frames), abs=1e-3)


def test_of_views_that_are_fixed_to_a_parent_only_that_is_read(camera, views, truck):
    pathpace.bake(camera, views, frame_end=10)
    request = request_of(camera)
    assert [each.node.object for each in MovingViews(request).inputs if not request.reader.is_static(each.probes)] == [
        truck
    ]


@pytest.mark.parametrize("pace", [{}, {"keys": "fit", "profile": "ease"}, {"reverse": True}])
@pytest.mark.parametrize("carried", [False, True])
def test_views_that_move_turn_and_zoom_are_shown_as_they_are_then(camera, views, request, pace, carried):
    if carried:
        request.getfixturevalue("truck")
    key(views[1], "location", {1: (7, -2, 3), 250: (15, 3, 8)}, "BEZIER")
    key(views[2], "rotation_euler", {1: (1.5, 0, 2.6), 250: (1.2, 0.2, 4)})
    key(views[0], "location", {1: (0, -8, 1), 250: (-3, -9, 1)})
    key(views[1].data, "lens", {1: 50, 250: 20})
    key(views[2].data, "shift_x", {1: 0, 250: 0.3})
    focus_on(views, 3, 4, 5)
    key(views[1].data.dof, "focus_distance", {1: 4, 250: 9})
    report = pathpace.bake(camera, views, **pace)
    assert report.warnings == []
    assert_shows(camera, views, report)
    go(report.views[1].frame)
    assert camera.data.dof.focus_distance == pytest.approx(views[1].data.dof.focus_distance, 1e-3)
    assert np.abs(np.diff(positions(camera, range(1, 251)), 2, axis=0)).max() < 0.02


def test_a_rider_faces_along_the_path_as_its_views_have_moved_it(car):
    ends = [link("From"), link("To", location=(10, 0, 0))]
    key(ends[1], "location", {1: (10, 0, 0), 101: (10, 10, 0)})
    pathpace.bake(car, ends, aim="path", frame_end=101)
    (matrix,) = played(car, [51])
    assert matrix[:3, 3] == pytest.approx((5, 2.5, 0), abs=1e-4)
    assert matrix[:3, 1] == pytest.approx(np.array([2, 1, 0]) / 5**0.5, abs=1e-4)


def test_views_that_track_a_moving_subject_keep_it_between_them(camera):
    runner, views = link("Runner"), [view("A", (0, -12, 2), 0), view("B", (9, 0, 1), 90)]
    key(runner, "location", {1: (0, 0, 0), 250: (-4, 5, 1)})
    for each in views:
        each.constraints.new("TRACK_TO").target = each.data.dof.focus_object = runner
    pathpace.bake(camera, views)
    for frame in range(1, 251, 10):
        go(frame)
        assert (camera.matrix_world.inverted() @ runner.location).angle((0, 0, -1)) < np.radians(2)


def test_a_pan_on_the_spot_rides_with_its_parent(camera, views, truck):
    for each in views:
        each.location = (0, 1, 2)
    assert_shows(camera, views, pathpace.bake(camera, views, frame_end=200))


def test_moving_views_stay_on_the_ground(camera, views, truck):
    ground = scenes.terrain(lambda x, y: x / 10 - 20, cuts=2)
    ground.scale = (50, 50, 50)
    ground.location.z = 980
    pathpace.bake(camera, views, ground=ground, frame_end=40)
    x, _, z = positions(camera, range(1, 41, 3)).T
    assert z == pytest.approx(x / 10 - 20, abs=2e-3)


def test_views_that_ride_with_their_ground_stay_on_it(camera, views):
    bpy.ops.mesh.primitive_plane_add(size=30, location=(0, 0, -1))
    deck = bpy.context.object
    key(deck, "location", {1: (0, 0, -1), 41: (80, 0, 3)})
    for each in views:
        each.parent = deck
    pathpace.bake(camera, views, ground=deck, frame_end=41)
    frames = range(1, 42, 4)
    on_deck = positions(camera, frames) - positions(deck, frames)
    assert on_deck[:, 2] == pytest.approx(0, abs=2e-3)
    assert on_deck[-1, :2] == pytest.approx((4, 6), abs=2e-3)


def test_convert_to_curve_keeps_the_pictures_and_the_parent(camera, views, truck):
    vary_sensors(views)
    key(views[1].data, "lens", {1: 50, 250: 20})
    key(views[2], "rotation_euler", {1: (1.5, 0, 2.6), 250: (1.2, 0.2, 4)})
    pathpace.bake(camera, views)
    go(90)
    converted = views_to_curve(request_of(camera))
    assert converted.distance < 2e-3 and converted.angle < 1e-3
    assert_shows(camera, views, pathpace.bake(camera, converted.path, views=converted.stored["views"]))


def test_a_shifted_dolly_zoom_starts_from_the_same_own_lens(camera):
    key(camera.data, "lens", {1: 30, 100: 57})
    pathpace.bake(camera, scenes.line(10), target=link("Vase", location=(20, 3, 0)), dolly_zoom=True, frame_end=80)
    before = [go(frame) or camera.data.lens for frame in (1, 40, 80)]
    assert pathpace.retime(camera, shift=40)["Move"].warnings == []
    assert [go(frame + 40) or camera.data.lens for frame in (1, 40, 80)] == pytest.approx(before, 1e-5)
