"""Trees and laid paths that are kept between bakes are never stale, and unevenly scaled instances share theirs."""

import bmesh
import bpy
import numpy as np
import pytest
import scenes
from mathutils import Matrix
from mathutils.bvhtree import BVHTree
from scenes import collection, key, link, poly, positions, terrain
from statuses import out_of_date

import pathpace
from pathpace.addon.reading.eval_scenes import EvalScene
from pathpace.addon.reading.faces import TreesProbe
from pathpace.addon.reading.sampling import SceneReader
from pathpace.addon.reading.surface_parts import PartsSurface
from pathpace.engine.caches import clear_caches


def surface_of(*objects, measures=True):
    probe = TreesProbe({obj: index for index, obj in enumerate(objects)}, bpy.context.scene, True, measures)
    (parts,) = SceneReader(bpy.context.scene).read_frame([probe], 1)
    return PartsSurface(parts, [obj.name for obj in objects], [], 1, 1, 1)


def floor():
    poly([(-4, 0.3, 5), (4, 0.3, 5)]), link("Rider")
    return terrain(lambda x, y: 0 * x, 10, 4)


def height():
    """That of the floor, as a ground, an obstacle and a ground with `keep_clear` all find it."""
    rider, rail, ground = (bpy.data.objects[name] for name in ("Rider", "Rail", "Ground"))
    found = [5 - pathpace.bake(rider, rail, frame_end=5, obstacles=ground).clearance]
    for more in ({}, {"keep_clear": 0.1}):
        pathpace.bake(rider, rail, frame_end=5, ground=ground, offset=(0, 1), **more)
        found.append(positions(rider, [3])[0][2] - 1)
    assert np.ptp(found) < 1e-4
    return round(found[0], 3)


def lift(points, by):
    for point in points:
        point.co.z += by


def test_every_edit_of_a_surface_is_seen(scene):
    ground = floor()
    assert height() == 0
    lift(ground.data.vertices, 0.5)
    assert height() == 0.5
    ground.location.z = 0.25
    assert height() == 0.75
    ground.scale.z = 2
    assert height() == 1.25
    ground.scale.z, displace = 1, ground.modifiers.new("Displace", "DISPLACE")
    assert height() == 1.25
    displace.strength = 2
    assert height() == 1.75
    displace.show_render = False
    assert height() == 0.75
    _, raised = ground.shape_key_add(), ground.shape_key_add()
    lift(raised.data, 1)
    for value in (0.5, 1):
        raised.value = value
        assert height() == 0.75 + value


def test_a_set_is_out_of_date_after_each_edit_that_blender_is_not_told_of(registered):
    ground, root = floor(), link("Root")
    ground.parent, mesh, rider = root, ground.data, bpy.data.objects["Rider"]
    both = collection(ground, link("Twin", mesh, location=(0, 30, 0)))
    raised = np.array([each.co[:] for each in mesh.vertices], np.float32) + np.float32((0, 0, 1))
    for expected, edit in {
        1: lambda: mesh.attributes["position"].data.foreach_set("vector", raised.ravel()),
        2: lambda: setattr(root, "delta_location", (0, 0, 1)),
        3: lambda: setattr(ground, "matrix_parent_inverse", Matrix.Translation((0, 0, 1))),
        5: lambda: setattr(root, "scale", (1, 1, 2)),
    }.items():
        pathpace.bake(rider, "Rail", frame_end=5, ground=both)
        key(ground, "color", {1: (1, 0, 0, 1)})  # which moves no face
        assert not out_of_date(rider)
        edit()
        assert out_of_date(rider)
        pathpace.rebake(rider)
        assert positions(rider, [3])[0][2] == pytest.approx(expected, abs=1e-4)


def test_edit_mode_undo_and_another_file_are_seen(reopen):
    ground = floor()
    scenes.select(ground)
    bpy.ops.ed.undo_push()
    assert height() == 0
    bpy.ops.ed.undo_push()
    bpy.ops.object.mode_set(mode="EDIT")
    for step in (1, 2):
        lift(bmesh.from_edit_mesh(ground.data).verts, 1)
        bmesh.update_edit_mesh(ground.data)
        assert height() == step
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.ed.undo_push()
    assert height() == 2
    bpy.ops.ed.undo()
    assert height() == 0
    reopen()
    assert height() == 0
    bpy.ops.wm.read_homefile(use_empty=True)
    lift(floor().data.vertices, 3)
    assert height() == 3


def test_same_corners_in_other_faces_are_another_surface():
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 1, 0), (2, 2, 0), (0, 2, 0)]
    for split, hits in ((4, True), (3, False)):
        mesh = bpy.data.meshes.new("Faces")
        mesh.from_pydata(points, [], [range(split), range(split, 7)])
        found = surface_of(link("Faces", mesh)).ray_cast(np.array([[0.2], [0.7], [1]]), np.array([[0], [0], [-1.0]]))
        assert np.isfinite(found.distance[0]) == hits


def test_unchanged_faces_keep_their_tree_until_the_caches_are_cleared():
    ground = floor()
    first = surface_of(ground)
    assert surface_of(ground).identity == first.identity
    ground.location.x = 1
    moved = surface_of(ground)
    assert moved.parts[0].mesh.tree() is first.parts[0].mesh.tree() and moved.identity != first.identity
    clear_caches()
    assert surface_of(ground).parts[0].mesh.tree() is not first.parts[0].mesh.tree()


def wood(count=30):
    """Mirrored and sheared instances of a mesh that is not convex."""
    bpy.ops.mesh.primitive_monkey_add()
    monkey, random = bpy.context.object, np.random.default_rng(1)
    monkey.modifiers.new("Triangulate", "TRIANGULATE")
    scales = np.exp(random.uniform(-1.5, 1, (count, 3))) * random.choice((-1, 1), (count, 3))
    made = scenes.scattered(monkey, random.uniform(-6, 6, (count, 3)), random.uniform(0, 6, (count, 3)), scales)
    made.scale = 1.5, 1, 0.7
    return made


def realized(*objects):
    """One tree of all their faces in the world, by Blender."""
    points, faces = [], []
    for each in bpy.context.evaluated_depsgraph_get().object_instances:
        if (each.parent or each.object).original in objects:
            mesh, way = each.object.data, -1 if each.matrix_world.is_negative else 1
            faces += [[len(points) + index for index in face.vertices][::way] for face in mesh.loop_triangles]
            points += [each.matrix_world @ vertex.co for vertex in mesh.vertices]
    return BVHTree.FromPolygons(points, faces)


def test_uneven_instances_share_a_tree_and_give_exact_distances():
    made, block = wood(), scenes.box((-1, -1, -1), (1, 1, 1))
    surface, oracle = surface_of(made, block), realized(made, block)
    assert len({part.mesh.tree for part in surface.parts}) == 2
    points = np.random.default_rng(2).normal(0, 1, (3, 1500)) * np.repeat([4, 8, 100], 500)
    true = np.array([oracle.find_nearest(point)[3] for point in points.T])
    assert surface.nearest(points).distance == pytest.approx(true, rel=1e-5, abs=1e-5)
    assert surface.nearest(points, reach=1).distance == pytest.approx(np.where(true < 1, true, np.inf), abs=1e-5)
    which, _ = surface.faces_near(points[:, :200], np.full(200, 0.5))
    assert np.bincount(which, minlength=200).astype(bool).tolist() == (true[:200] < 0.5).tolist()


@pytest.mark.parametrize("measures", [True, False])
def test_rays_find_the_first_of_uneven_instances(measures):
    made, points = wood(100), np.random.default_rng(3).normal(0, 5, (3, 600))
    surface, oracle, directions = surface_of(made, measures=measures), realized(made), -scenes.unit(points.T).T
    true = [oracle.ray_cast(*each) for each in zip(points.T, directions.T, strict=True)]
    hits = surface.ray_cast(points, directions)
    assert hits.distance == pytest.approx([each[3] or np.inf for each in true], abs=1e-3)
    found = np.isfinite(hits.distance)
    assert pytest.approx(np.array([each[1] for each in true if each[1]]), abs=1e-3) == hits.normal[:, found].T
    if measures:  # the nearest face has the same normal, also in a mirror
        assert surface.nearest(hits.position[:, found]).normal == pytest.approx(hits.normal[:, found], abs=1e-3)


@pytest.mark.parametrize("path, last", [("location", (0, 0, 2)), ("scale", (1.5, 1, 0.9))])
def test_clearance_from_uneven_instances_that_move(camera, path, last):
    made, spot = wood(5), (1, 2, 14)
    key(made, path, {1: getattr(made, path)[:], 5: last})
    report = pathpace.bake(camera, poly([spot, (1, 2, 13.9)]), frame_end=5, obstacles=collection(made))
    scenes.go(5)
    assert report.clearance == pytest.approx(realized(made).find_nearest((1, 2, 13.9))[3], abs=1e-4)


def test_kept_objects_are_not_evaluated_and_answer_as_before(monkeypatch):
    root = link("Root", location=(0.3, 0.1, 0.7), rotation_euler=(0.2, 0.4, 1))
    blocks = [scenes.box((n, 0, 0), (n + 0.8, 1, 1)) for n in range(0, 8, 2)]
    blocks[0].modifiers.new("Bevel", "BEVEL")
    blocks[1].scale = blocks[3].scale = 1, 1, 1
    blocks[1].parent, blocks[1].delta_location, blocks[2].scale = root, (0, 1, 0), (-2, 2, 2)
    blocks.insert(0, link("Stretched", blocks[3].data, scale=(1, 2, 3), location=(0, 3, 0)))
    points, first = np.random.default_rng(4).normal(0, 5, (3, 300)), surface_of(*blocks)
    shown, show = [], EvalScene.show
    monkeypatch.setattr(EvalScene, "show", lambda self, objects: (shown.extend(objects), show(self, objects)))
    assert surface_of(*blocks).identity == first.identity
    assert shown == blocks[1:2]
    for root.location.z in (0.7, 3):
        found, oracle = surface_of(*blocks).nearest(points).distance, realized(*blocks)
        assert found == pytest.approx([oracle.find_nearest(point)[3] for point in points.T], abs=1e-5)


@pytest.mark.parametrize("how", ["keys", "parent's keys", "constraint", "handler"])
def test_a_kept_object_is_read_where_it_is_on_the_first_frame(how):
    ground, other = floor(), link("Other")
    assert height() == 0
    key(ground if how == "keys" else other, "location", {1: (0, 0, 1), 50: (0, 0, 1), 60: (0, 0, 0)})
    if how == "parent's keys":
        ground.parent = other
    if how == "constraint":
        ground.constraints.new("COPY_LOCATION").target = other
    handlers = [lambda scene, *_: setattr(ground, "location", (0, 0, scene.frame_current < 60))] * (how == "handler")
    bpy.app.handlers.frame_change_pre.extend(handlers)
    try:
        scenes.go(60)
        assert surface_of(ground).bounds[:, 2] == pytest.approx(1, abs=1e-3)
    finally:
        for each in handlers:
            bpy.app.handlers.frame_change_pre.remove(each)
