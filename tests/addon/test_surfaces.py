"""The ground and the obstacles are the ones that render, as they are on each frame."""

import bpy
import numpy as np
import pytest
import scenes
from mathutils.bvhtree import BVHTree
from scenes import box, collection, key, link, poly, positions, terrain

import pathpace
from pathpace.addon.baking.staleness import is_up_to_date
from pathpace.addon.reading.faces import ShapesProbe
from pathpace.addon.reading.request import BakeRequest
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.records import RiderRecords
from pathpace.addon.scene.storage import MoveStore
from pathpace.engine.geometry.deforming_mesh import DeformingMesh

FRAMES = np.arange(1, 251, 6)


@pytest.fixture
def rail():
    return poly([(-10, 0, 3), (10, 0, 3)])


def floor(height=0, cuts=1, size=30):
    return terrain(lambda x, y: 0 * x + height, size, cuts)


def modifier(obj, kind, **properties):
    made = obj.modifiers.new(kind, kind)
    for name, value in properties.items():
        setattr(made, name, value)
    return made


def clouds(obj, **more):
    texture = bpy.data.textures.new("Clouds", "CLOUDS")
    texture.noise_scale = 4
    return modifier(obj, "DISPLACE", texture=texture, **more)


def nodes(obj):
    """Gives a tree, and the Transform node that the object's geometry passes."""
    tree = bpy.data.node_groups.new("Tree", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    source, moved, output = map(tree.nodes.new, ("NodeGroupInput", "GeometryNodeTransform", "NodeGroupOutput"))
    tree.links.new(source.outputs[0], moved.inputs[0])
    tree.links.new(moved.outputs[0], output.inputs[0])
    modifier(obj, "NODES", node_group=tree)
    return tree, moved


def gaps(rider, ground, frames=FRAMES):
    """How far the rider plays above the ground that the viewport shows."""
    found = []
    for frame in frames:
        (place,) = positions(rider, [frame])
        tree = BVHTree.FromObject(ground, bpy.context.evaluated_depsgraph_get())
        start, down = ground.matrix_world.inverted() @ rider.matrix_world.translation, (0, 0, -1)
        start.z += 20
        found.append(place[2] - (ground.matrix_world @ tree.ray_cast(start, down)[0]).z)
    return np.array(found)


def height_on(car, rail, ground):
    pathpace.bake(car, rail, ground=ground)
    return round(positions(car, [125])[0, 2], 3)


def collision(report):
    return " ".join(each.message for each in report.warnings if each.code == "collision")


def up_to_date(rider):
    store = MoveStore.of(Node(rider))
    return is_up_to_date("Move", BakeRequest.of(store, store.moves["Move"]), RiderRecords(store))


def shape_keyed(obj, shift, values):
    obj.shape_key_add()
    block = obj.shape_key_add()
    for point in block.data:
        point.co = np.add(point.co, np.divide(shift, obj.scale))
    for frame, block.value in values.items():
        block.keyframe_insert("value", frame=frame)
    for point in scenes.fcurves(obj.data.shape_keys)[0].keyframe_points:
        point.interpolation = "LINEAR"


# A ground that moves


@pytest.mark.parametrize("how", ["keys", "parent", "driver", "shape_key", "uneven_scale", "in_centimetres"])
def test_a_floor_that_rises_and_falls_is_ridden(scene, car, rail, how):
    ground, lifted = floor(0.5), {70: (0, 0, 0), 105: (0, 0, 2), 140: (0, 0, 0)}
    if how == "parent":
        ground.parent = link("Lift")
    if how == "driver":
        ground.driver_add("location", 2).driver.expression = "2 * exp(-pow((frame - 105) / 15, 2))"
    elif how == "shape_key":
        shape_keyed(ground, (0, 0, 2), {70: 0, 105: 1, 140: 0})
    elif how == "uneven_scale":
        key(ground, "scale", {70: (1, 1, 1), 105: (1, 1, 5), 140: (1, 1, 1)}, "BEZIER")
    else:
        key(ground.parent or ground, "location", lifted, "BEZIER")
    scene.unit_settings.scale_length = 0.01 if how == "in_centimetres" else 1
    pathpace.bake(car, rail, ground=ground)
    assert positions(car, [105])[0, 2] == pytest.approx(2.5, abs=0.01)
    assert np.abs(gaps(car, ground)).max() < 0.01


@pytest.mark.parametrize("how", ["wave", "texture_coordinates", "global_texture", "nodes", "ocean"])
def test_a_boat_stays_on_the_water(car, rail, how):
    sea = floor(cuts=100)
    if how == "wave":
        modifier(sea, "WAVE", height=1, width=4, narrowness=0.5, speed=0.1)
    elif how == "texture_coordinates":
        drift = link("Drift")
        key(drift, "location", {1: (0, 0, 0), 250: (0, 20, 0)})
        clouds(sea, texture_coords="OBJECT", texture_coords_object=drift).texture.noise_depth = 0
    elif how == "global_texture":
        key(sea, "location", {1: (0, 0, 0), 250: (0, 10, 0)})
        clouds(sea, texture_coords="GLOBAL").texture.noise_depth = 0
    elif how == "nodes":
        tree, moved = nodes(sea)
        time, vector = map(tree.nodes.new, ("GeometryNodeInputSceneTime", "ShaderNodeCombineXYZ"))
        tree.links.new(time.outputs["Seconds"], vector.inputs["Z"])
        tree.links.new(vector.outputs[0], moved.inputs["Translation"])
    else:
        ocean = modifier(sea, "OCEAN", resolution=6, viewport_resolution=6)
        for frame, ocean.time in ((1, 1), (250, 8)):
            ocean.keyframe_insert("time", frame=frame)
    pathpace.bake(car, rail, ground=sea)
    assert np.abs(gaps(car, sea)).max() < 0.05


@pytest.mark.parametrize("drift", [0, 60])
def test_a_wide_sea_is_kept_only_near_the_route_unless_it_drifts(car, rail, monkeypatch, drift):
    sea, counts, parts = terrain(lambda x, y: np.sin(y / 20), 200, 100), [], ShapesProbe.parts
    shape_keyed(sea, (0, drift, 1), {1: 0, 250: 1})

    def counted(probe, frames, snapshots):
        counts.extend(len(shape.vertices) for each in snapshots for shape, _ in each.values())
        return parts(probe, frames, snapshots)

    monkeypatch.setattr(ShapesProbe, "parts", counted)
    pathpace.bake(car, rail, ground=sea)
    assert np.abs(gaps(car, sea)).max() < 0.01
    assert min(counts) == 101**2 if drift else max(counts) < 1000


def test_a_still_displaced_ground_and_a_rigid_one_are_not_read_on_each_frame(car, rail, monkeypatch):
    monkeypatch.delattr(ShapesProbe, "parts")
    ground = floor(cuts=30)
    clouds(ground)
    pathpace.bake(car, rail, ground=ground)
    before = positions(car, [250])[0, 2]
    key(ground, "location", {1: (0, 0, 0), 250: (0, 0, 1)})
    pathpace.bake(car, rail, ground=ground)
    assert positions(car, [250])[0, 2] == pytest.approx(before + 1, abs=0.01)


def test_a_deforming_mesh_answers_as_a_tree_of_its_shape_at_that_time():
    random = np.random.default_rng(1)
    start = random.uniform(-5, 5, (300, 1, 3)) + random.normal(size=(300, 3, 3))
    start, triangles = start.reshape(-1, 3), np.arange(900).reshape(-1, 3)
    shapes = [start + random.normal(size=start.shape) * step for step in range(3)]
    mesh = DeformingMesh(np.array([1.0, 2, 3]), shapes, triangles)
    points, directions = random.uniform(-7, 7, (60, 3)), scenes.unit(random.normal(size=(60, 3)))
    frames = random.choice([1, 1.3, 2, 2.5, 3], 60)
    hits, nearest = mesh.ray_cast(points.T, directions.T, frames).T, mesh.nearest(points.T, frames).T
    near, _ = mesh.faces_near(points.T, np.ones(60), frames)
    for index, (point, frame) in enumerate(zip(points, frames, strict=True)):
        shape = sum(each * max(1 - abs(frame - 1 - number), 0) for number, each in enumerate(shapes))
        tree = BVHTree.FromPolygons(shape.tolist(), triangles.tolist())
        position, normal, *_ = tree.ray_cast(point, directions[index])
        expected = [np.nan] * 6 if position is None else [*position, *normal]
        assert hits[index] == pytest.approx(expected, abs=1e-4, nan_ok=True)
        assert nearest[index, :3] == pytest.approx(tree.find_nearest(point)[0][:], abs=1e-4)
        assert (near == index).sum() == len(tree.find_nearest_range(point, 1))


# Obstacles that move


def test_an_obstacle_that_a_script_moves_is_followed(car, rail):
    ceiling = box((-20, -1, 8), (20, 1, 9))

    def lower(scene, *_):
        ceiling.delta_location.z = -4 * scene.frame_current / 250

    bpy.app.handlers.frame_change_pre.append(lower)
    try:
        report = pathpace.bake(car, rail, obstacles=ceiling)
    finally:
        bpy.app.handlers.frame_change_pre.remove(lower)
    assert (report.clearance, report.clearance_frame) == pytest.approx((1, 250), abs=1e-3)


@pytest.mark.parametrize("kind", ["rigid_body", "cloth"])
def test_a_simulated_obstacle_is_followed(scene, car, kind):
    falling = box((-3, -1, 9), (3, 1, 10)) if kind == "rigid_body" else floor(9, cuts=2)
    if kind == "rigid_body":
        bpy.ops.rigidbody.object_add()
    else:
        modifier(falling, "CLOTH").settings.air_damping = 0
    report = pathpace.bake(car, poly([(-1, 0.3, 4.095), (1, 0.3, 4.095)]), obstacles=falling, frame_end=50)
    assert (scene.frame_current, up_to_date(car)) == (1, True)
    for frame in range(1, 51):
        scene.frame_set(frame)
        played = falling.evaluated_get(bpy.context.evaluated_depsgraph_get())
        if (played.matrix_world @ played.data.vertices[0].co).z < 4.095:
            break
    assert (report.clearance, report.clearance_frame) == (0, pytest.approx(frame - 0.5, abs=0.5))


def swept(how, door):
    """Takes the door 20 m along Y, so that its middle is on the rail on frame 125."""
    if how == "shape_key":
        shape_keyed(door, (0, 20, 0), {100: 0, 150: 1})
        return door
    key(door, "delta_location", {100: (0, 0, 0), 150: (0, 20, 0)})
    if how == "keys":
        return door
    held = bpy.data.collections.new("Held")
    held.objects.link(door)
    return link("Door", instance_type="COLLECTION", instance_collection=held)


@pytest.mark.parametrize("how", ["keys", "shape_key", "instance"])
@pytest.mark.parametrize("half", [1, 0.001])
def test_a_door_that_crosses_the_rail_is_run_into(car, rail, how, half):
    door = swept(how, box((-2, -10.1 - half, 0), (2, -10.1 + half, 5), "Leaf"))
    report = pathpace.bake(car, rail, obstacles=door)
    assert ("frames 123 to 12" if half == 1 else "frame 125") in collision(report)
    assert (report.clearance, report.clearance_frame) == (0, pytest.approx(125.25 - half / 0.4, abs=0.1))


@pytest.mark.parametrize("how", ["keys", "shape_key", "instance"])
def test_the_clearance_is_that_from_where_the_obstacle_is_then(car, rail, how):
    report = pathpace.bake(car, rail, obstacles=swept(how, box((-2, -11, 3.5), (2, -9, 5))))
    assert (collision(report), report.clearance) == ("", pytest.approx(0.5, abs=1e-4))
    assert 122 < report.clearance_frame < 128


def test_a_door_that_opens_in_time_or_jumps_across_is_no_collision(car, rail):
    door = box((-0.1, -1, 0), (0.1, 1, 5))
    key(door, "delta_location", {20: (0, 0, 0), 60: (0, 4, 0)})
    assert pathpace.bake(car, rail, obstacles=door).clearance == pytest.approx(3, abs=1e-4)
    wall = box((-20, 2, 0), (20, 3, 5))
    key(wall, "delta_location", {1: (0, 0, 0), 100: (0, -5, 0)}, "CONSTANT")
    report = pathpace.bake(car, rail, obstacles=wall)
    assert (collision(report), report.clearance) == ("", pytest.approx(2, abs=1e-4))


@pytest.mark.parametrize(("shown", "collides"), [(100, True), (200, False)])
@pytest.mark.parametrize("modified", [False, True])
def test_keyed_render_visibility_counts(car, rail, shown, collides, modified):
    wall = box((-1, -1, 0), (1, 1, 5))
    if modified:
        modifier(wall, "TRIANGULATE")
    for frame, wall.hide_render in ((1, True), (shown, False)):
        wall.keyframe_insert("hide_render", frame=frame)
    walls = collection(wall)
    scenes.go(1)
    before = scenes.keys_of(wall)
    assert bool(collision(pathpace.bake(car, rail, obstacles=walls))) == collides
    assert (scenes.keys_of(wall), wall.hide_viewport, wall.hide_render) == (before, False, True)


def test_an_obstacle_whose_faces_change_is_followed(car, rail):
    wall = box((-1, -1, 0), (1, 1, 5))
    build = modifier(wall, "BUILD", frame_start=10, frame_duration=50)
    assert collision(pathpace.bake(car, rail, obstacles=wall))
    build.frame_start = 200
    assert not collision(pathpace.bake(car, rail, obstacles=wall))


def test_a_moving_obstacle_hides_the_target_while_it_is_in_the_way(camera, rail):
    screen = box((-20, 4, 10), (20, 5, 20))
    key(screen, "delta_location", {1: (0, 0, 0), 100: (0, 0, -12), 150: (0, 0, 0)}, "CONSTANT")
    (warning,) = pathpace.bake(camera, rail, target=link("Aim", location=(0, 9, 3)), obstacles=screen).warnings
    assert (warning.code, "frames 100 to 150" in warning.message) == ("target_hidden", True)


@pytest.mark.parametrize("width", [2, 0.002])
def test_passing_within_clip_start_is_a_collision(camera, car, rail, width):
    wall = box((0.013, 0.02, 0), (0.013 + width, 1, 5), "Wall")
    report = pathpace.bake(camera, rail, obstacles=wall, frame_end=250 if width == 2 else 10)
    assert ('Clip Start to "Wall"' in collision(report), report.clearance) == (True, pytest.approx(0.02, abs=1e-4))
    camera.data.clip_start = 0.015
    assert not up_to_date(camera)
    assert collision(pathpace.bake(camera, rail, obstacles=wall)) == ""
    assert collision(pathpace.bake(car, rail, obstacles=wall)) == ""


# What renders


def test_render_levels_count_and_the_viewport_is_as_it_was(car, rail):
    ground = floor(cuts=12)
    subdivision = modifier(ground, "SUBSURF", levels=1, render_levels=3)
    clouds(ground, strength=4).texture.noise_depth = 0
    pathpace.bake(car, rail, ground=ground)
    assert (subdivision.levels, up_to_date(car)) == (1, True)
    assert np.abs(gaps(car, ground)).max() > 0.1
    subdivision.levels = 3
    assert np.abs(gaps(car, ground)).max() < 0.03


def test_the_renders_switches_count(car, rail):
    ground = floor()
    shown = modifier(ground, "DISPLACE", mid_level=0, strength=1, show_render=False)
    rendered = modifier(ground, "DISPLACE", mid_level=0, strength=0.25, show_viewport=False)
    tree, moved = nodes(ground)
    viewport = tree.nodes.new("GeometryNodeIsViewport")
    tree.links.new(viewport.outputs[0], moved.inputs["Translation"])
    assert height_on(car, rail, ground) == 0.25
    assert (shown.show_viewport, rendered.show_viewport, viewport.mute) == (True, False, False)


def test_simplify_counts_as_in_a_render(scene, car, rail):
    block = box((-4, -4, -2), (4, 4, 2))
    modifier(block, "SUBSURF")
    smooth = pathpace.bake(car, rail, obstacles=block).clearance
    scene.render.use_simplify, scene.render.simplify_subdivision = True, 0
    assert pathpace.bake(car, rail, obstacles=block).clearance == pytest.approx(smooth)
    scene.render.simplify_subdivision, scene.render.simplify_subdivision_render = 6, 0
    assert (smooth > 1.2, pathpace.bake(car, rail, obstacles=block).clearance) == (True, pytest.approx(1))


@pytest.mark.parametrize("hide", ["eye", "disabled", "keyed"])
def test_what_the_viewport_hides_counts_and_a_cutter_does_not(car, rail, hide):
    ground, cutter = floor(1), floor(2)
    modifier(ground, "TRIANGULATE")
    things = collection(floor(), ground, cutter)
    cutter.hide_render = cutter.hide_viewport = True
    ground.hide_set(True) if hide == "eye" else setattr(ground, "hide_viewport", True)
    if hide == "keyed":
        ground.keyframe_insert("hide_viewport", frame=1)
    assert height_on(car, rail, things) == 1
    assert (ground.hide_get(), ground.hide_viewport) == (hide == "eye", hide != "eye")


def test_proxies_count(car, rail):
    proxy = floor(1)
    proxy.hide_render = proxy.hide_viewport = True
    assert height_on(car, rail, proxy) == 1
    assert height_on(car, rail, collection(proxy, link("Marker"))) == 1


@pytest.mark.parametrize("how", ["hide_render", "exclude"])
def test_a_child_collection_that_does_not_render_is_left_out(scene, car, rail, how):
    things, inner, high = collection(floor()), bpy.data.collections.new("Inner"), floor(2)
    if things.name not in scene.collection.children:
        scene.collection.children.link(things)
    things.children.link(inner)
    scene.collection.objects.unlink(high)
    inner.objects.link(high)
    assert height_on(car, rail, things) == 2
    layer = bpy.context.view_layer.layer_collection.children[things.name].children["Inner"]
    setattr(inner if how == "hide_render" else layer, how, True)
    assert (up_to_date(car), height_on(car, rail, things)) == (False, 0)


def test_an_instance_holds_what_renders(car, rail):
    held, ground, cutter = bpy.data.collections.new("Held"), floor(1), floor(2)
    for each in (ground, cutter):
        held.objects.link(each)
    ground.hide_viewport = cutter.hide_render = True
    cutter.select_set(True)
    instance = link("Instance", instance_type="COLLECTION", instance_collection=held)
    assert height_on(car, rail, instance) == 1
    assert (ground.hide_viewport, cutter.hide_viewport, cutter.select_get()) == (True, False, True)
    cutter.hide_render = False
    assert (up_to_date(car), height_on(car, rail, instance)) == (False, 2)


# What puts a bake out of date


def paint(image):
    image.pixels[0] = 0.5


def flip(mesh):
    mesh.flip_normals()


CHANGES = {
    "texture_size": lambda ground, texture: setattr(texture, "noise_scale", 2),
    "texture_ramp": lambda ground, texture: setattr(texture.color_ramp.elements[0], "position", 0.3),
    "texture_keys": lambda ground, texture: texture.keyframe_insert("noise_scale", frame=9),
    "weights": lambda ground, texture: ground.vertex_groups[0].add([7], 0.5, "REPLACE"),
    "attribute": lambda ground, texture: setattr(ground.data.attributes["Height"].data[3], "value", 1),
    "pixels": lambda ground, texture: paint(bpy.data.images["Heights"]),
    "image": lambda ground, texture: setattr(bpy.data.images["Heights"], "generated_type", "UV_GRID"),
    "normals": lambda ground, texture: flip(ground.data),
    "render_switch": lambda ground, texture: setattr(ground.modifiers[0], "show_render", False),
}


@pytest.mark.parametrize("change", CHANGES)
def test_whatever_shapes_the_ground_puts_the_bake_out_of_date(car, rail, reopen, change):
    ground = floor(cuts=8)
    ground.vertex_groups.new(name="Hills").add(range(40), 1, "REPLACE")
    ground.data.attributes.new("Height", "FLOAT", "POINT")
    clouds(ground, vertex_group="Hills").texture.use_color_ramp = True
    pictured = modifier(ground, "DISPLACE", texture=bpy.data.textures.new("Picture", "IMAGE")).texture
    pictured.image = bpy.data.images.new("Heights", 4, 4)
    pathpace.bake(car, rail, ground=ground)
    names = car.name, ground.name
    reopen()
    car, ground = (bpy.data.objects[name] for name in names)
    scenes.select(ground)
    for mode in ("EDIT", "OBJECT"):
        bpy.ops.object.mode_set(mode=mode)
        assert up_to_date(car)
    CHANGES[change](ground, ground.modifiers[0].texture)
    assert not up_to_date(car)


@pytest.mark.parametrize("kind", ["curve", "text", "particles"])
def test_other_kinds_of_obstacle_are_up_to_date_until_they_change(car, rail, reopen, kind):
    if kind == "particles":
        thing = floor()
        settings = modifier(thing, "PARTICLE_SYSTEM").particle_system.settings
        settings.type, settings.count, settings.render_type = "HAIR", 20, "OBJECT"
        settings.instance_object = box((0, 0, 0), (1, 1, 1))
    else:
        thing = scenes.circle(4, "Ring") if kind == "curve" else link("Text", bpy.data.curves.new("Text", "FONT"))
        thing.data.bevel_depth = 0.1
    pathpace.bake(car, rail, obstacles=thing)
    names = car.name, thing.name
    reopen()
    car, thing = (bpy.data.objects[name] for name in names)
    scenes.go(30)
    assert up_to_date(car)
    if kind == "particles":
        thing.particle_systems[0].settings.count = 30
    else:
        thing.data.bevel_depth = 0.2
    assert not up_to_date(car)
