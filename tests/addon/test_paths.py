"""Reading Blender's curves."""

import itertools
import math

import bpy
import numpy as np
import pytest
import scenes
from oracle import Chain
from scenes import ARCH, bezier, key, line, link, nurbs, poly, positions
from scipy.interpolate import BSpline

import pathpace
from pathpace.addon.reading.paths import own_splines


def tessellated(thing):
    bpy.context.view_layer.update()
    return np.array(
        [vertex.co[:] for vertex in thing.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh().vertices]
    )


def node_modifier(thing, *kinds):
    """Geometry Nodes in a row, after the input if the first takes geometry."""
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    nodes = [tree.nodes.new(kind) for kind in ("NodeGroupInput", *kinds, "NodeGroupOutput")]
    for before, after in itertools.pairwise(nodes):
        if after.inputs[0].type == "GEOMETRY":
            tree.links.new(before.outputs[0], after.inputs[0])
    thing.modifiers.new("Nodes", "NODES").node_group = tree
    return nodes[1:-1]


def as_curves_object(thing):
    bpy.context.view_layer.objects.active = thing
    thing.select_set(True)
    bpy.ops.object.convert(target="CURVES")
    return bpy.context.object


@pytest.mark.parametrize(("cyclic", "endpoint", "knots"), list(itertools.product([False, True], repeat=3)))
def test_every_nurbs_matches_blenders_own_tessellation(cyclic, endpoint, knots):
    random = np.random.default_rng(1)
    for order, count in itertools.product(range(2, 7), (6, 7, 9, 12)):
        thing = nurbs(random.normal(size=(count, 3)), random.uniform(0.3, 3, count), order, cyclic, endpoint, knots)
        if thing.data.splines[0].valid_message(0):
            with pytest.raises(pathpace.PathpaceError, match="not a valid NURBS"):
                pathpace.measure(thing)
            continue
        expected, spline = tessellated(thing), own_splines(thing)[0]().to_spline("").curve
        u = np.linspace(*spline.domain, len(expected), endpoint=not cyclic)
        assert spline.position(u)[:, :3] == pytest.approx(expected, abs=1e-4), (order, count)


@pytest.mark.parametrize("cyclic", [False, True])
def test_bezier_and_poly_match_blenders_own_tessellation(cyclic):
    for thing, step in ((scenes.auto_bezier(scenes.RAIL, cyclic), 1 / 12), (poly(scenes.RAIL, cyclic), 1)):
        expected, spline = tessellated(thing), own_splines(thing)[0]().to_spline("").curve
        assert spline.position(np.arange(len(expected)) * step)[:, :3] == pytest.approx(expected, abs=2e-5)
        assert spline.domain == (0, 9 + cyclic)


def test_known_lengths(arch, rail):
    arch.data.resolution_u = 1
    assert pathpace.measure(arch) == pytest.approx(20, rel=1e-10)
    assert pathpace.measure("Rail") == pytest.approx(50.24177, abs=1e-5)
    quarter = nurbs([(1, 0, 0), (1, 1, 0), (0, 1, 0)], [1, math.sqrt(0.5), 1], order=3, endpoint=True)
    assert pathpace.measure(quarter) == pytest.approx(math.pi / 2)


def test_a_scaled_curve_is_travelled_evenly(arch, camera):
    arch.scale = (2, 1, 1)
    assert pathpace.bake(camera, arch, frame_end=41).path_length == pytest.approx(27.893139)
    assert positions(camera, range(1, 42)) == pytest.approx(Chain.of(arch).at(np.linspace(0, 27.893139, 41)), abs=2e-5)


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("hiding", ["hidden", "excluded", "other scene", "no scene"])
def test_a_parented_curve_that_cannot_be_seen_is_read_in_world_space(arch, camera, scene, reopen, hiding, keyed):
    arch.parent = link("Parent", location=(1, 2, 3), rotation_euler=(0.3, 0.2, 1), scale=(-2, 1, 0.5))
    arch.rotation_euler = (0.5, 0, 0.4)
    if keyed:
        key(arch, "location", {1: (4, 0, 0), 50: (4, 0, 0), 60: (9, 0, 0)})
    scenes.go(1)
    true = Chain.of(arch)
    arch.hide_viewport = hiding == "hidden"
    if hiding != "hidden":
        scene.collection.objects.unlink(arch)
        arch.use_fake_user = True
    if hiding == "excluded":
        scene.collection.children.link(collection := bpy.data.collections.new("Away"))
        collection.objects.link(arch)
        bpy.context.view_layer.layer_collection.children["Away"].exclude = True
    if hiding == "other scene":
        bpy.data.scenes.new("Other").collection.objects.link(arch)
    scenes.go(70)
    camera = reopen()["Camera"]
    pathpace.bake(camera, "Arch", frame_end=11)
    assert positions(camera, range(1, 12)) == pytest.approx(true.at(np.linspace(0, true.length, 11)), abs=2e-5)


def test_unit_scale_and_fractional_frame_rate(scene, camera):
    scene.unit_settings.scale_length = 0.01
    rail = line(10_000)
    assert pathpace.bake(camera, rail, speed="36 km/h").frame_end == 241
    assert positions(camera, [121])[0] == pytest.approx([5000, 0, 0])
    assert pathpace.sample(camera, rail, speed=10).matrices[120, 0, 3] == pytest.approx(5000)
    scene.render.fps, scene.render.fps_base = 30, 1.001
    assert pathpace.bake(camera, rail, speed=10).frame_end == pytest.approx(1 + 300 / 1.001, abs=1e-9)


def test_a_handle_of_no_length_still_gives_a_direction(car):
    report = pathpace.bake(car, bezier([(0, 0, 0), (0, 0, 0), (50, 100, 0), (100, 0, 0)]))
    assert report.path_length == pytest.approx(140.129, abs=5e-4)
    assert scenes.played(car, [1])[0, :3, 1] == pytest.approx([0.44721, 0.89443, 0], abs=1e-5)


def test_splines_that_touch_are_joined_in_any_order_and_direction(car):
    rail = poly([(0, 0, 0), (10, 0, 0)])
    poly([(99, 9, 9)], into=rail)
    bezier([(15, 0, 0), (14, 0, 0), (13, 0, 0), (10, 0, 0)], into=rail)
    assert pathpace.bake(car, rail, spline="all", speed=24).path_length == pytest.approx(15)
    assert positions(car, np.arange(1, 16.1, 0.5))[:, 0] == pytest.approx(np.arange(0, 15.1, 0.5), abs=1e-5)
    poly([(0, 0, 0), (-3, 0, 0)], into=rail)
    pathpace.bake(car, rail, spline="all", speed=24, end="point 2")
    assert positions(car, [1, 99])[:, 0] == pytest.approx([-3, 15])
    assert pathpace.measure(rail, spline=2) == pytest.approx(5)


def test_every_kind_of_place(arch, car):
    door = link("12", location=(5, 20, 3))
    for place in (10, "1000 cm", "50%", door, {"object": "12"}):
        pathpace.bake(car, arch, start=place, end="point 1")
        assert positions(car, [1, 250]) == pytest.approx(np.array([(5, 7.5, 0), (10, 0, 0)]), abs=1e-5)
    pathpace.bake(car, arch, start="point 0", end=door, reverse=True)
    assert positions(car, [1, 250]) == pytest.approx(np.array([(5, 7.5, 0), (0, 0, 0)]), abs=1e-5)
    even = nurbs([(x, 0, 0) for x in range(6)])
    assert pathpace.sample(car, even, start="point 2").matrices[0, :3, 3] == pytest.approx([2, 0, 0])


@pytest.mark.parametrize(
    ("given", "distance", "ends"),
    [
        ({"start": "75%", "end": "25%"}, 20, [(0, 10), (5, 0), (10, 0)]),
        ({"start": "75%", "end": "25%", "reverse": True}, 20, [(10, 0), (0, 5), (0, 10)]),
        ({"start": "point 2"}, 40, [(10, 10), (10, 0), (10, 10)]),
        ({"laps": 1.5}, 60, [(0, 0), (5, 0), (10, 10)]),
    ],
)
def test_ranges_on_a_closed_path(car, given, distance, ends):
    square = poly([(0, 0, 0), (10, 0, 0), (10, 10, 0), (0, 10, 0)], cyclic=True)
    assert pathpace.bake(car, square, frame_end=41, **given).distance == pytest.approx(distance)
    assert positions(car, [1, 31, 41])[:, :2] == pytest.approx(np.array(ends), abs=1e-5)


@pytest.mark.parametrize("hooked", [False, True])
def test_a_curve_in_edit_mode_is_read_as_it_is_being_edited(hooked):
    rail = line(10)
    if hooked:
        hook = rail.modifiers.new("Hook", "HOOK")
        hook.object = link("Handle")
        hook.vertex_indices_set([0])
        hook.object.location.x = -2
    bpy.context.view_layer.objects.active = rail
    bpy.ops.object.mode_set(mode="EDIT")
    rail.data.splines[0].points[1].co.x = 30
    assert pathpace.measure(rail) == pytest.approx(30 + 2 * hooked)


def test_what_real_files_hold(car):
    flat = poly([(0, 0, 0), (0, 0, 0), (3, 0, 4), (3, 0, 4)])
    flat.data.bevel_depth = 0.2
    twin = link("Twin", flat.data, scale=(2, 2, 2), location=(900, 0, 0))
    assert (pathpace.measure(flat), pathpace.measure(twin)) == pytest.approx((5, 10))
    flat.modifiers.new("My Screw", "SCREW")
    report = pathpace.bake(car, flat, frame_end=5)
    assert report.path_length == pytest.approx(5)
    assert [(each.code, "My Screw" in each.message) for each in report.warnings] == [("modifier_ignored", True)]


def along(vertices, count):
    """Points at even distances along a chain of vertices."""
    distances = np.r_[0, np.linalg.norm(np.diff(vertices, axis=0), axis=1).cumsum()]
    return np.transpose([np.interp(np.linspace(0, distances[-1], count), distances, each) for each in vertices.T])


def deform(thing, kind):
    modifier = thing.modifiers.new(kind, kind)
    if kind == "LATTICE":
        modifier.object = link("Cage", bpy.data.lattices.new("Cage"), scale=(40, 40, 40))
        modifier.object.data.points[7].co_deform.z += 0.5
    elif kind == "SHRINKWRAP":
        bpy.ops.mesh.primitive_uv_sphere_add(radius=60, location=(0, 0, -62))
        modifier.target = bpy.context.object
    return modifier


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("kind", ["LATTICE", "SHRINKWRAP", "SIMPLE_DEFORM", "CAST", "SMOOTH"])
def test_the_path_is_the_one_that_its_modifiers_show(car, kind, cyclic):
    rail = scenes.auto_bezier([(0, 0, 0), (5, 3, 0), (10, 0, 1), (6, -7, 0)], cyclic)
    deform(rail, kind)
    shown = tessellated(rail)
    rail.data.bevel_depth, rail.hide_viewport = 0.3, True
    assert not pathpace.bake(car, rail, frame_end=41, aim="none").warnings
    expected = along(np.vstack([shown, shown[: int(cyclic)]]), 41)
    assert positions(car, range(1, 42)) == pytest.approx(expected, abs=1e-4)


def test_a_modified_path_keeps_its_control_points_and_tilt(car):
    rail = scenes.auto_bezier([(0, 0, 0), (2, 0, 0), (10, 0, 0), (14, 0, 0)], False)
    points = rail.data.splines[0].bezier_points
    points[0].handle_right_type = points[1].handle_left_type = "VECTOR"
    points[2].tilt = 0.5
    for point in deform(rail, "LATTICE").object.data.points:
        point.co_deform = (*point.co[:2], point.co.z + 0.05)
    pathpace.bake(car, rail, start="point 2")
    (matrix,) = scenes.played(car, [1])
    assert matrix[:3, 3] == pytest.approx([10, 0, 2], abs=1e-5)
    assert matrix[:3, 2] == pytest.approx([0, -math.sin(0.5), math.cos(0.5)], abs=1e-5)


def test_a_subdivided_path_is_travelled_in_the_order_of_its_edges(car):
    rail = poly([(0, 0, 0), (8, 0, 0), (8, 8, 0)])
    rail.modifiers.new("Round", "SUBSURF").levels = 3
    shown = tessellated(rail)
    pathpace.bake(car, rail, frame_end=11, aim="none")
    assert positions(car, range(1, 12)) == pytest.approx(along(shown[shown.sum(axis=1).argsort()], 11), abs=1e-4)


def test_a_mirrored_or_repeated_path_is_travelled_whole_and_forwards(car):
    rail = poly([(0, 0, 0), (3, 4, 0)])
    rail.modifiers.new("Mirror", "MIRROR")
    pathpace.bake(car, rail, frame_end=3, aim="none")
    assert positions(car, [1, 2, 3]) == pytest.approx(np.array([(-3, 4, 0), (0, 0, 0), (3, 4, 0)]), abs=1e-5)
    rail = line(10)
    rail.modifiers.new("Array", "ARRAY").count = 3
    assert pathpace.measure(rail, spline="all") == pytest.approx(30)


def test_a_modifier_that_leaves_the_centre_line_alone_keeps_the_exact_curve(arch):
    arch.modifiers.new("Weld", "WELD")
    arch.data.bevel_depth = 0.2
    assert pathpace.measure(arch) == pytest.approx(20, rel=1e-7)


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("kind", ["CATMULL_ROM", "POLY", "BEZIER", "NURBS"])
def test_curves_objects_match_blenders_own_evaluation(kind, cyclic):
    source = scenes.auto_bezier(scenes.RAIL, cyclic) if kind == "BEZIER" else poly(scenes.RAIL, cyclic)
    if kind == "NURBS":
        source = nurbs(scenes.RAIL, np.linspace(0.5, 2, 10), 4, cyclic, endpoint=True)
    thing = as_curves_object(source)
    if kind == "CATMULL_ROM":
        thing.data.attributes.remove(thing.data.attributes["curve_type"])
    length = pathpace.measure(thing)
    probe = link("Probe", bpy.data.meshes.new("Probe"))
    info, finer, _ = node_modifier(
        probe, "GeometryNodeObjectInfo", "GeometryNodeSetSplineResolution", "GeometryNodeCurveToMesh"
    )
    info.inputs["Object"].default_value, finer.inputs["Resolution"].default_value = thing, 256
    info.id_data.links.new(info.outputs["Geometry"], finer.inputs[0])
    points = tessellated(probe)
    points = np.vstack([points, points[:1]]) if cyclic else points
    assert length == pytest.approx(np.linalg.norm(np.diff(points, axis=0), axis=1).sum(), rel=2e-5)


def test_curves_from_geometry_nodes_are_paths(arch):
    (move,) = node_modifier(arch, "GeometryNodeTransform")
    move.inputs["Scale"].default_value = (3, 3, 3)
    assert pathpace.measure(arch) == pytest.approx(60)
    mesh = link("Made", bpy.data.meshes.new("Made"))
    node_modifier(mesh, "GeometryNodeCurvePrimitiveQuadrilateral")
    assert pathpace.measure(mesh) == pytest.approx(8)


def test_a_mesh_that_is_one_chain_of_edges_is_a_path(car, refused):
    mesh = bpy.data.meshes.new("Track")
    mesh.from_pydata([(3, 0, 0), (0, 0, 0), (3, 4, 0), (1, 0, 0)], [(0, 2), (3, 1), (0, 3)], [])
    assert pathpace.bake(car, link("Track", mesh), speed=24).distance == pytest.approx(7)
    assert positions(car, [1, 4, 8]) == pytest.approx(np.array([(0, 0, 0), (3, 0, 0), (3, 4, 0)]))
    bpy.ops.mesh.primitive_circle_add(vertices=6)
    assert pathpace.bake(car, "Circle", laps=2).distance == pytest.approx(12)
    bpy.ops.mesh.primitive_cube_add()
    with refused("not_a_curve", "Cube"):
        pathpace.bake(car, "Cube")


def imported_nurbs(folder, points, degree, knots):
    corners, numbers = "".join(f"v {x} {y} {z}\n" for x, y, z in points), range(1, len(points) + 1)
    curve = f"curv {knots[degree]} {knots[-degree - 1]} {' '.join(map(str, numbers))}"
    text = f"{corners}cstype bspline\ndeg {degree}\n{curve}\nparm u {' '.join(map(str, knots))}\nend\n"
    (folder / "knots.obj").write_text(text)
    bpy.ops.wm.obj_import(filepath=str(folder / "knots.obj"), forward_axis="Y", up_axis="Z")
    thing = bpy.context.selected_objects[0]
    thing.data.resolution_u = thing.data.splines[0].resolution_u = 1024
    return thing


ZIGZAG = [(x, x % 2 * 4, x % 3) for x in range(-2, 10)]
KNOTS = {
    "clamped": (ZIGZAG, 3, (np.arange(-3, 13).clip(0, 9) / 9) ** 2),
    "open": (ZIGZAG, 2, (np.arange(15) / 14) ** 1.5),
    "repeated": (ZIGZAG, 3, [0, 0, 0, 0, 0.1, 0.3, 0.3, 0.35, 0.6, 0.6, 0.7, 0.9, 1, 1, 1, 1]),
    "quintic": (ZIGZAG, 5, (np.arange(-5, 13).clip(0, 7) / 7) ** 2),
    "few": (ZIGZAG[:6], 3, [0, 0, 0, 0, 0.05, 0.1, 1, 1, 1, 1]),
    "loop": (ZIGZAG[:10] + ZIGZAG[:3], 3, np.cumsum(np.tile([1, 2, 4, 1, 3, 2, 1, 1, 5, 2], 2))[:17] / 40),
}


@pytest.mark.parametrize("form", ["curve", "weighted", "curves", "nodes"])
@pytest.mark.parametrize("knots", KNOTS)
def test_custom_knots_bake_as_blender_shows_them(car, tmp_path, knots, form):
    thing = imported_nurbs(tmp_path, *KNOTS[knots])
    for index, point in enumerate(thing.data.splines[0].points if form == "weighted" else ()):
        point.co.w = 1 + index % 3
    shown = tessellated(thing)
    shown = np.vstack([shown, shown[: int(thing.data.splines[0].use_cyclic_u)]])
    if form == "curves":
        thing = as_curves_object(thing)
    elif form == "nodes":
        node_modifier(thing, "GeometryNodeTransform")
    else:
        thing.data.bevel_depth, thing.data.resolution_u = 0.1, 2
    before = set(bpy.data.user_map())
    pathpace.measure(thing)
    assert set(bpy.data.user_map()) == before
    pathpace.bake(car, thing, frame_end=101, aim="none")
    assert positions(car, range(1, 102)) == pytest.approx(along(shown, 101), abs=3e-4)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="older versions have no custom knots")
def test_custom_knots_are_exact_even_at_a_corner(tmp_path):
    knots = [0, 0, 0, 0, 0.1, 0.3, 0.3, 0.35, 0.6, 0.6, 0.6, 0.9, 1, 1, 1, 1]
    exact = BSpline(knots, ZIGZAG, 3)(np.linspace(0, 1, 200_001))
    length = np.linalg.norm(np.diff(exact, axis=0), axis=1).sum()
    assert pathpace.measure(imported_nurbs(tmp_path, ZIGZAG, 3, knots)) == pytest.approx(length, rel=1e-6)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="older versions have no custom knots")
@pytest.mark.parametrize(("count", "degree", "unevenness"), [(12, 1, 1), (200, 3, 1), (20, 5, 1), (40, 2, 2)])
def test_random_custom_knots_give_the_true_length(tmp_path, count, degree, unevenness):
    random = np.random.default_rng(1)
    points = np.column_stack([np.arange(count), random.normal(size=(count, 2))])
    breaks = np.r_[0, np.cumsum(random.random(count - degree) ** unevenness)]
    breaks = (breaks / breaks[-1]).round(7)
    knots = np.pad(breaks, degree, "edge")
    exact = BSpline(knots, points, degree)(np.linspace(breaks[:-1], breaks[1:], 400).T.ravel())
    length = np.linalg.norm(np.diff(exact, axis=0), axis=1).sum()
    assert pathpace.measure(imported_nurbs(tmp_path, points, degree, knots)) == pytest.approx(length, rel=1e-4)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="older versions have no custom knots")
def test_custom_knots_reach_an_end_whose_span_is_all_but_empty(car, tmp_path):
    knots = [0, 0, 0, 0, 0.1, 0.2, 0.3, 0.35, 0.6, 0.7, 0.9, 0.999999, 1, 1, 1, 1]
    pathpace.bake(car, imported_nurbs(tmp_path, ZIGZAG, 3, knots), frame_end=11, aim="none")
    assert positions(car, [1, 11]) == pytest.approx(np.array([ZIGZAG[0], ZIGZAG[-1]]), abs=1e-4)


def test_custom_knots_hold_on_a_path_that_deforms(scene, car, tmp_path):
    thing = imported_nurbs(tmp_path, *KNOTS["clamped"])
    hook = thing.modifiers.new("Hook", "HOOK")
    hook.object = link("Handle")
    hook.vertex_indices_set([4, 5])
    key(hook.object, "location", {1: (0, 0, 0), 5: (0, 0, 3)})
    pathpace.bake(car, thing, frame_end=5, aim="none")
    scene.frame_set(3)
    middle = along(tessellated(thing), 3)[1]
    assert positions(car, [3])[0] == pytest.approx(middle, abs=3e-4)


def test_custom_knots_belong_to_their_own_spline(tmp_path):
    thing = imported_nurbs(tmp_path, *KNOTS["clamped"])
    shown = np.linalg.norm(np.diff(tessellated(thing), axis=0), axis=1).sum()
    poly([(9, 4, 0), (12, 4, 0), (16, 4, 0)], into=thing, kind="NURBS").data.splines[1].use_endpoint_u = True
    before = [(spline.type, spline.resolution_u) for spline in thing.data.splines]
    lengths = [pathpace.measure(thing, spline=spline) for spline in (0, 1, "all")]
    assert lengths == pytest.approx([shown, 7, shown + 7], rel=1e-5)
    assert [(spline.type, spline.resolution_u) for spline in thing.data.splines] == before


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="older versions need not evaluate a NURBS")
def test_a_nurbs_that_blender_is_too_slow_to_evaluate_is_refused_only_if_it_is_chosen():
    thing = nurbs(np.arange(100_001)[:, None] * [1, 0, 0], endpoint=True)
    thing.hide_viewport = True
    poly([(0, 0, 0), (3, 0, 0), (7, 0, 0)], into=thing, kind="NURBS").data.splines[1].use_endpoint_u = True
    with pytest.raises(pathpace.PathpaceError, match="NURBS of 100,001 points, and the limit is 100,000"):
        pathpace.measure(thing)
    assert pathpace.measure(thing, spline=1) == pytest.approx(7)


def broken_splines():
    gap = line(1)
    poly([(2, 0, 0), (3, 0, 0)], into=gap)
    return gap


@pytest.mark.parametrize(
    ("build", "given", "code", "words"),
    [
        (lambda: line(1) and "Rial", {}, "no_such_object", '"Rail"'),
        (lambda: link("Empty"), {}, "not_a_curve", "Empty"),
        (lambda: None, {}, "missing_setting", "path"),
        (scenes.curve, {}, "empty_path", "Rail"),
        (lambda: poly([(1, 1, 1)]), {}, "zero_length", "one point"),
        (lambda: poly([(1, 1, 1)] * 3), {}, "zero_length", "no length"),
        (lambda: poly([(0, 0, 0), (math.nan, 0, 0)]), {}, "not_finite", "Rail"),
        (lambda: nurbs(ARCH, order=4, bezier=True), {}, "invalid_nurbs", "more than 4"),
        (lambda: nurbs(ARCH, [1, 0, 0, 1], endpoint=True), {}, "invalid_nurbs", "weight"),
        (lambda: line(1), {"spline": 1}, "no_such_spline", "Use 0"),
        (broken_splines, {"spline": "all"}, "spline_gap", "1 m"),
        (lambda: line(42), {"end": 50}, "bad_place", "at most 42 m"),
        (lambda: line(42), {"start": "point 2"}, "bad_place", "point 1"),
        (lambda: line(42), {"start": 9, "end": 3}, "bad_place", "reverse"),
        (lambda: line(42), {"start": "Dor"}, "no_such_object", "place"),
        (lambda: line(42), {"laps": 2}, "open_path", "cyclic"),
        (lambda: line(42), {"frame_start": 9, "frame_end": 3}, "bad_frames", "a later frame_end"),
        (lambda: line(42), {"speed": 0}, "bad_value", "more than zero"),
        (lambda: "Camera", {}, "path_is_rider", "Camera"),
    ],
)
def test_bad_paths_are_refused(camera, refused, build, given, code, words):
    path = build()
    with refused(code, words):
        pathpace.bake(camera, path, **given)
