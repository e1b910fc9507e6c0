"""Subjects: their centre, and their size in the picture, as `world_to_camera_view` shows what Blender plays."""

import bpy
import numpy as np
import pytest
from bpy_extras.object_utils import world_to_camera_view
from mathutils import Vector
from scenes import box, collection, go, key, line, link, played, positions, speeds, view

import pathpace
from pathpace.addon.baking.staleness import is_up_to_date
from pathpace.addon.batch.jobs.values import from_text
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.engine.geometry.outlines import outline
from pathpace.engine.settings import SETTINGS

FRAMES = range(1, 25)


@pytest.fixture(autouse=True)
def short(scene):
    bpy.context.scene.frame_end = FRAMES[-1]


def mesh(points, name="Thing", **properties):
    data = bpy.data.meshes.new(name)
    data.from_pydata([tuple(each) for each in points], [], [])
    return link(name, data, **properties)


def block(low, high, name="Thing", **properties):
    """A box whose origin is the world's, wherever its corners are."""
    return mesh(
        [(x, y, z) for x in (low[0], high[0]) for y in (low[1], high[1]) for z in (low[2], high[2])], name, **properties
    )


def seen(camera):
    """The least and the most picture coordinates and depth of every vertex in the scene, (frames, 2, 3)."""
    bounds = []
    for frame in FRAMES:
        go(frame)
        graph = bpy.context.evaluated_depsgraph_get()
        meshes = (each for each in graph.object_instances if each.object.type == "MESH")
        points = [each.matrix_world @ vertex.co for each in meshes for vertex in each.object.data.vertices]
        shown = np.array([world_to_camera_view(bpy.context.scene, camera.evaluated_get(graph), p) for p in points])
        bounds.append([shown.min(axis=0), shown.max(axis=0)])
    return np.array(bounds)


def check_size(camera, size):
    bounds = seen(camera)
    assert np.ptp(bounds[..., :2], axis=1).max() == pytest.approx(size, abs=0.005)
    assert bounds[..., :2].min() > 0 and bounds[..., :2].max() < 1
    assert camera.data.clip_start < bounds[..., 2].min() and bounds[..., 2].max() < camera.data.clip_end


def misses(camera, centres):
    """How far the line of sight passes from the centres."""
    matrices = played(camera, FRAMES)
    return np.linalg.norm(np.cross(centres - matrices[:, :3, 3], matrices[:, :3, 2]), axis=1)


def lenses(camera):
    return np.array([go(frame) or camera.data.lens for frame in FRAMES])


@pytest.mark.parametrize("form", ["point", "vector", "collection", "name of a collection", "center", "origin"])
def test_forms_of_target(camera, form):
    thing = block((0, 4, 0), (2, 6, 4))
    block((0, 4, 4), (2, 6, 6), "Child", parent=thing)
    block((50, 0, 0), (60, 1, 1), "Hidden", parent=thing, hide_render=True)
    given = {"point": [1, "500 cm", 3], "vector": Vector((1, 5, 3)), "collection": collection(thing)}
    given |= {"name of a collection": "Set", "center": {"center": thing}, "origin": thing}
    pathpace.bake(camera, line(10, y=-9), target=given[form], focus=True, profile="lens")
    assert misses(camera, (0, 0, 0) if form == "origin" else (1, 5, 3)).max() < 1e-4
    pathpace.rebake_all()


def test_looks_and_stops_take_a_point_and_a_collection(camera):
    group = collection(block((0, 4, 0), (2, 6, 4)))
    looks = [{"frame": 1, "target": (7, 8, 9), "focus_target": group}, {"frame": 24, "target": group.name}]
    pathpace.bake(camera, line(10), looks=looks, obstacles=box((-9, -9, -9), (9, 9, -8)))
    assert misses(camera, (7, 8, 9))[0] < 1e-4 and misses(camera, (1, 5, 2))[-1] < 1e-4


def test_centre_is_of_the_render_s_modifiers_and_instances(camera):
    source = block((0, 0, 0), (2, 2, 2))
    source.modifiers.new("Array", "ARRAY").show_viewport = False
    bpy.context.scene.collection.objects.unlink(source)
    instancer = link("Asset", location=(10, 0, 0), instance_type="COLLECTION")
    instancer.instance_collection = bpy.data.collections.new("Source")
    instancer.instance_collection.objects.link(source)
    pathpace.bake(camera, {"orbit": instancer, "distance": 9})
    assert np.linalg.norm(positions(camera, FRAMES) - (12, 1, 1), axis=1) == pytest.approx(9, abs=1e-4)
    assert not source.modifiers[0].show_viewport


def test_subject_without_a_size_has_its_origin(camera):
    one, other = link("One", location=(1, 2, 3)), link("Other", location=(3, 2, 1))
    for subject, centre in ((one, (1, 2, 3)), (collection(one, other), (2, 2, 2))):
        pathpace.bake(camera, {"orbit": subject, "distance": 2})
        assert misses(camera, centre).max() < 1e-4


def test_centre_of_a_rigid_subject_is_one_point_of_it(camera):
    thing = mesh([(0, 0, 0), (4, 0, 0), (0, 2, 0), (0, 0, 1)])
    key(thing, "rotation_euler", {1: (0, 0, 0.4), 24: (0, 1, 3)})
    key(thing, "scale", {1: (0, 0, 0), 9: (1, 1, 1)})
    pathpace.bake(camera, line(10, y=-20), target=thing, subject_size=0.5)
    assert misses(camera, (played(thing, FRAMES) @ (2, 1, 0.5, 1))[:, :3]).max() < 1e-3
    check_size(camera, 0.5)


def test_centre_follows_parts_that_move_but_not_their_jitter(camera):
    still, moving = block((0, 0, 0), (1, 1, 1)), block((2, 0, 0), (3, 1, 1), "Moving")
    key(moving, "location", {frame: (frame / 2 + 0.2 * (-1) ** frame, 0, 0) for frame in FRAMES})
    pathpace.bake(camera, {"orbit": collection(still, moving), "azimuth": 0, "elevation": 0})
    across = positions(camera, FRAMES)[:, 0]
    assert across == pytest.approx(1.5 + np.array(FRAMES) / 4, abs=0.05)
    assert np.abs(np.diff(across, 2)).max() < 0.01  # the box's own centre has 0.4
    check_size(camera, 0.8)


@pytest.mark.parametrize(
    ("resolution", "lens", "more"),
    [
        ((1920, 1080), {}, {}),
        ((1080, 1920), {"lens": 24}, {"subject_size": 0.6}),
        ((1000, 1000), {"sensor_fit": "VERTICAL", "shift_x": 0.1}, {"subject_size": 0.5}),
        ((2400, 1000), {"shift_y": 0.05}, {"subject_size": 0.4, "screen": (0.33, 0.6), "keys": "fit"}),
        ((1920, 1080), {}, {"subject_size": 0.7, "focal_length": 85, "shake": 0.01}),
        ((1920, 1080), {}, {"subject_size": 0.7, "keep_verticals": True}),
        ((1080, 1920), {"type": "ORTHO", "shift_x": 0.05}, {"subject_size": 0.5}),
    ],
)
@pytest.mark.parametrize("distance", [None, (20, 12)])
def test_size_in_any_picture(camera, resolution, lens, more, distance):
    render = bpy.context.scene.render
    render.resolution_x, render.resolution_y = resolution
    for name, value in lens.items():
        setattr(camera.data, name, value)
    if distance:
        more = {"subject_size": 0.8} | more | {"focal_length": None}
    thing = block((0, 0, 0), (3, 1, 2), location=(5, 6, 7), rotation_euler=(0.2, 0, 1))
    for _ in range(2):  # the second bake must not start from the keys of the first
        pathpace.bake(camera, {"orbit": thing, "distance": distance}, **more)
    check_size(camera, more.get("subject_size", 0.8))
    assert np.ptp(lenses(camera)) == 0
    assert distance or camera.data.lens == more.get("focal_length", lens.get("lens", 50))


def test_subject_stays_in_the_picture_before_it_has_its_size(camera):
    report = pathpace.bake(camera, {"orbit": block((0, 0, 0), (4, 4, 1))}, subject_size=0.9, screen=(0.25, 0.5))
    bounds = seen(camera)
    assert 0 < bounds[..., 0].min() < 0.01
    assert [each.code for each in report.warnings] == ["subject_smaller"]


def test_one_lens_through_views_and_a_scaled_dolly_zoom(camera):
    thing = block((-1, -1, 0), (1, 1, 2))
    views = [view("A", (0, -20, 1), 0, lens=20), view("B", (1, -9, 1), 0, lens=90)]
    pathpace.bake(camera, views, target=thing, subject_size=0.6)
    check_size(camera, 0.6)
    assert np.ptp(lenses(camera)) == 0
    pathpace.bake(camera, views, target=thing, subject_size=0.6, dolly_zoom=True)
    check_size(camera, 0.6)
    ratios = lenses(camera) / np.linalg.norm(positions(camera, FRAMES) - (0, 0, 1), axis=1)
    assert ratios == pytest.approx(ratios[0], rel=1e-3)


@pytest.mark.parametrize("metres", [0.004, 2000])
def test_clipping_range_holds_the_subject_until_clear(camera, metres):
    before = camera.data.clip_start, camera.data.clip_end
    thing = block((0, 0, 0), (metres,) * 3)
    for _ in range(2):
        pathpace.bake(camera, {"orbit": thing})
        check_size(camera, 0.8)
    pathpace.bake(camera, {"orbit": thing, "distance": 4 * metres})
    depths = seen(camera)[..., 2]
    assert camera.data.clip_start < depths.min() and depths.max() < camera.data.clip_end
    pathpace.clear(camera)
    assert (camera.data.clip_start, camera.data.clip_end) == before


@pytest.mark.parametrize("aim", [{"aim": "path"}, {"aim": "none"}, {"target": (90, 0, 0)}])
def test_orbit_that_looks_elsewhere_keeps_its_distance(camera, aim):
    thing = block((0, 0, 0), (1, 2, 3))
    pathpace.bake(camera, {"orbit": thing})
    facing = positions(camera, FRAMES)
    pathpace.bake(camera, {"orbit": thing}, **aim)
    assert positions(camera, FRAMES) == pytest.approx(facing, abs=1e-4)


def test_orbit_that_aims_at_a_spot_on_the_subject_shows_it_whole(camera):
    pathpace.bake(camera, {"orbit": block((0, 0, 0), (1, 2, 3))}, target=(0.5, 1, 2.5))
    assert 0 < seen(camera)[..., :2].min() < 0.01


def test_retimed_orbit_is_the_same_shot(camera):
    pathpace.bake(camera, {"orbit": block((0, 0, 0), (10, 2, 2))}, keep_verticals=True)
    assert not any(each.warnings for each in pathpace.retime(camera, shift=5, scale=2).values())


def test_orthographic_views_give_way_to_the_size(camera):
    views = [view("A", (0, -20, 1), 0), view("B", (9, -9, 1), 0)]
    for scale, each in enumerate([camera, *views], 5):
        each.data.type, each.data.ortho_scale = "ORTHO", scale
    pathpace.bake(camera, views, target=block((-1, -1, 0), (1, 1, 2)), subject_size=0.6)
    check_size(camera, 0.6)


def test_a_point_in_a_flag_or_a_cell():
    kind = SETTINGS["target"].kind
    assert from_text('[1, 2.5, "3 cm"]', kind, "target") == [1, 2.5, "3 cm"]
    assert from_text("1, -2.5,3", kind, "target") == [1, -2.5, 3]
    assert from_text("[old] Cube", kind, "target") == "[old] Cube"


def test_text_has_a_size(camera):
    bpy.ops.object.text_add(rotation=(1.5, 0, 0))
    pathpace.bake(camera, {"orbit": bpy.context.object})
    check_size(camera, 0.8)


def test_a_limit_is_judged_at_the_distance_that_is_found(camera):
    camera.data.lens, thing = 18, block((0, 0, 0), (1, 1, 0.1))
    pathpace.bake(camera, {"orbit": thing}, subject_size=0.6)
    speed = speeds(camera, FRAMES[1:-1]).max()
    pathpace.bake(camera, {"orbit": thing}, subject_size=0.6, max_speed=1.05 * speed)
    check_size(camera, 0.6)


def is_current():
    store = MoveStore.of(Node(bpy.data.objects["Camera"]))
    return all(is_up_to_date(k, BakeRequest.of(store, v), RiderRecords(store)) for k, v in store.moves.items())


def test_move_that_keys_its_lens_is_up_to_date_on_later_frames(camera):
    pathpace.bake(camera, {"orbit": block((0, 0, 0), (1, 2, 3)), "distance": 9}, subject_size=0.5)
    pathpace.retime(camera, shift=7)
    assert is_current()


def test_subject_is_the_take_that_plays(camera):
    thing = block((0, 0, 0), (2, 2, 2))
    pathpace.bake(camera, {"orbit": thing})
    pathpace.new_take(thing).location.x = 5
    pathpace.rebake_all()
    assert misses(camera, (6, 1, 1)).max() < 1e-4
    pathpace.play_take(thing)
    assert not is_current()
    pathpace.rebake_all()
    assert misses(camera, (1, 1, 1)).max() < 1e-4


def test_subject_that_cannot_be_stored(camera, car, refused):
    bpy.data.objects.remove(car)
    rail = line(5)
    for subject, code in ((car, "no_such_object"), (bpy.context.scene.collection, "bad_value")):
        with refused(code):
            pathpace.bake(camera, {"orbit": subject})
        with refused(code):
            pathpace.bake(camera, rail, target=subject)


def test_mesh_and_aspect_put_the_bake_out_of_date(camera):
    thing = block((0, 0, 0), (300, 100, 200))
    edits = [(thing.data.vertices[0], "co", (-1, 0, 0)), (bpy.context.scene.render, "resolution_y", 500)]
    for edit in [*edits, (camera.data, "sensor_width", 20), (thing, "hide_render", True)]:
        pathpace.bake(camera, {"orbit": thing, "distance": 900}, subject_size=0.5)
        assert is_current()
        setattr(*edit)
        assert not is_current()


def test_cameras_in_the_subject_s_collection_are_no_part_of_it(camera):
    other = view("Other", (0, -30, 0), 0)
    group = collection(block((0, 0, 0), (1, 1, 1)), block((2, 0, 0), (3, 1, 1)), camera, other)
    for each in (camera, other):
        pathpace.bake(each, {"orbit": group})
    pathpace.rebake_all()
    for each in (camera, other):
        check_size(each, 0.8)


@pytest.mark.parametrize("frames", [((1, 12), (13, 24)), ((13, 24), (1, 12))])
def test_fitted_orbit_stays_as_it_is_beside_a_tripod_with_a_size(camera, frames):
    thing, (orbit, tripod) = block((0, 0, 0), (1, 2, 3)), ({"frame_start": a, "frame_end": b} for a, b in frames)
    own, others = (slice(a - 1, b) for a, b in frames)
    pathpace.bake(camera, {"orbit": thing}, **orbit)
    before = seen(camera)
    pathpace.bake(camera, None, name="Tripod", target=thing, subject_size=0.5, **tripod)
    for _ in range(2):
        assert is_current()
        assert seen(camera)[own] == pytest.approx(before[own], abs=1e-4)
        assert np.ptp(seen(camera)[others, :, :2], axis=1).max() == pytest.approx(0.5, abs=0.005)
        pathpace.rebake_all()
    pathpace.clear(camera, "Tripod")
    assert is_current() and seen(camera) == pytest.approx(before, abs=1e-4)


def test_refusals(camera, car, refused):
    thing, rail = block((-1, -1, -1), (1, 1, 1)), line(10, y=-9)
    for subject in (link("Empty"), (1, 2, 3), mesh([(1, 1, 1)], "Dot")):
        with refused("no_size", "no size"):
            pathpace.bake(camera, rail, target=subject, subject_size=0.5)
    with refused("inside_subject", "inside"):
        pathpace.bake(camera, {"orbit": thing, "distance": 0.5}, subject_size=0.5)
    with refused("conflicting_settings", "focal_length"):
        pathpace.bake(camera, {"orbit": thing, "distance": 5}, subject_size=0.5, focal_length=35)
    with refused("missing_setting", "target"):
        pathpace.bake(camera, rail, subject_size=0.5)
    with refused("not_a_camera"):
        pathpace.bake(car, {"orbit": thing}, subject_size=0.5)
    with refused("circular", "part of"):
        pathpace.bake(car, {"orbit": collection(thing, car)})
    camera.parent = thing
    for subject in (thing, collection(thing, camera)):
        with refused("circular", "part of"):
            pathpace.bake(camera, {"orbit": subject})
    pathpace.bake(car, {"orbit": thing})
    assert np.linalg.norm(positions(car, FRAMES), axis=1) == pytest.approx(4 * 3**0.5, rel=1e-5)


@pytest.mark.parametrize("scale", [(1, 1, 1), (100, 1, 0.1), (1, 1, 0)])
def test_outline_of_an_ellipsoid_is_within_a_percent_of_its_width(scale):
    points, directions = np.random.default_rng(1).normal(size=(2, 20_000, 3))
    points = points / np.linalg.norm(points, axis=1)[:, None] * scale
    kept, directions = outline(points), directions[:200].T
    assert len(kept) < 500
    assert (np.ptp(kept @ directions, axis=0) > 0.99 * np.ptp(points @ directions, axis=0)).all()
