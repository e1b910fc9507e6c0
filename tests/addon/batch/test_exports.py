"""Scenes exported by Blender's own exporters. Its importers, and the files' own text, are the oracles."""

import os
import re
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes
from exporting import MOVE, bake, export, gltf_keys

import pathpace
from pathpace.addon.batch.files import write_whole
from pathpace.addon.batch.jobs import OutputOptions
from pathpace.addon.batch.outputs import exports
from pathpace.addon.batch.outputs.exports import EXPORTERS

every_format = pytest.mark.parametrize("extension", [".glb", ".fbx", ".abc", ".usdc"])
whole_or_not = pytest.mark.parametrize("only_moves", [False, True])


def refusal(*arguments):
    with pytest.raises(pathpace.PathpaceError) as caught:
        export(*arguments)
    return caught.value


def imported(extension, delay=1):
    """A glTF clip starts at time 0, so `delay` puts it back on the scene's first frame."""
    assert os.listdir("out") == [f"b{extension}"]
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    file = os.path.abspath(f"out/b{extension}")
    if extension == ".fbx":
        bpy.ops.import_scene.fbx(filepath=file, anim_offset=0)
    elif extension == ".abc":
        bpy.ops.wm.alembic_import(filepath=file)
    elif extension.startswith(".usd"):
        bpy.ops.wm.usd_import(filepath=file)
    else:
        bpy.ops.import_scene.gltf(filepath=file)
        for curve in (curve for each in bpy.data.objects for curve in scenes.fcurves(each) if delay):
            for key in reversed(curve.keyframe_points):
                key.co_ui.x += delay
            curve.update()
            curve.id_data.update_tag()
    return bpy.data.objects


def along_x(name, extension, frames, delay=1):
    return scenes.positions(imported(extension, delay)[name], frames)[:, 0]


@pytest.mark.parametrize("extension", EXPORTERS)
def test_an_exported_scene_plays_the_whole_move(scene, shot, extension):
    scene.frame_end = 10
    export(bake(MOVE | {"offset": [1, 2]}), extension)
    played = scenes.positions(imported(extension)["Camera"], [1, 7, 25])
    assert played == pytest.approx(np.array([(0, -1, 2), (6, -1, 2), (24, -1, 2)]), abs=1e-4)


def test_the_command_exports_only_the_moves_but_keeps_a_blend_whole(command, save, load, shot):
    scenes.box((0, 0, 0), (1, 1, 1))
    save("a.blend")
    status, _ = command.run([{"file": "a.blend", "output": name, "only_moves": True} for name in ("b.usda", "b.blend")])
    text = Path("b.usda").read_text()
    assert status == 0 and '"Camera"' in text and "Box" not in text and "Box" in load("b.blend")


@pytest.mark.parametrize(("fps", "base"), [(30, 1.001), (48, 2)])
def test_times_follow_a_fractional_frame_rate(scene, shot, fps, base):
    scene.render.fps, scene.render.fps_base = fps, base
    moves = bake(MOVE | {"frame_end": 300})
    for extension in (".gltf", ".glb", ".fbx", ".abc", ".usda"):
        export(moves, extension)
    assert gltf_keys("translation")[0] == pytest.approx(np.arange(300) * base / fps, rel=1e-6)
    rate = re.search(r"timeCodesPerSecond = (\S+)", Path("out/b.usda").read_text())
    assert (float(rate[1]) if rate else 24) == pytest.approx(fps / base)
    assert bpy.ops.import_scene.gltf(filepath="out/b.glb") == {"FINISHED"}


def test_negative_frames_are_whole_in_alembic_and_refused_elsewhere(scene, shot):
    scene.frame_end = 25
    moves = bake(MOVE | {"frame_start": -23})
    for extension in (".glb", ".fbx", ".usd"):
        error = refusal(moves, extension)
        assert error.code == "negative_frames" and "-23" in error.message
    export(moves, ".abc")
    assert along_x("Camera", ".abc", [-23, 1, 25]) == pytest.approx([0, 12, 24], abs=1e-4)


@every_format
@pytest.mark.parametrize(("new", "frames"), [(200, [8, 32, 56]), (25, [1, 4, 7])])
def test_time_stretching_is_exported_as_rendered(scene, shot, extension, new, frames):
    scene.frame_start, scene.frame_end, scene.render.frame_map_new = 4, 5, new
    export(bake(MOVE | {"frame_start": 4, "frame_end": 28}), extension)
    assert along_x("Camera", extension, frames, min(4, frames[0])) == pytest.approx([0, 12, 24], abs=1e-4)


@every_format
def test_a_move_that_starts_and_ends_between_frames_is_whole(scene, shot, extension):
    scene.frame_start, scene.frame_end = 10, 12
    export(bake(MOVE | {"frame_start": 1.5, "frame_end": 25.5}), extension)
    assert along_x("Camera", extension, [1, 2, 26]) == pytest.approx([0, 0.5, 24], abs=1e-4)


@every_format
@whole_or_not
def test_hidden_riders_keep_their_moves(scene, shot, extension, only_moves):
    scene.frame_end, names = 25, ["Disabled", "Unrendered", "Eye", "Keyed", "Own"]
    riders = {name: scenes.link(name) for name in names}
    for name, switch in (("Disabled", "hide_viewport"), ("Unrendered", "hide_render")):
        scenes.link(f"In{name}", parent=riders[name])
        collection = scenes.collection(riders[name], *riders[name].children, name=name)
        for each in collection.objects:
            scene.collection.objects.unlink(each)
        setattr(collection, switch, True)
        scenes.key(riders["Keyed"], switch, {10: True, 1: False}, "CONSTANT")
    riders["Eye"].hide_set(True)
    riders["Own"].hide_render = riders["Own"].hide_select = True
    export(bake(*(MOVE | {"object": name} for name in names)), extension, only_moves=only_moves)
    objects = imported(extension)
    for name in (*names, "InDisabled"):
        assert scenes.positions(objects[name], [1, 13, 25])[:, 0] == pytest.approx([0, 12, 24], abs=1e-4), name


@every_format
def test_a_rider_that_is_disabled_or_excluded_is_refused(scene, shot, camera, extension):
    moves, camera.hide_viewport = bake(), True
    assert refusal(moves, extension).code == "hidden_rider"
    camera.hide_viewport = False
    scenes.collection(camera), scene.collection.objects.unlink(camera)
    scene.view_layers[0].layer_collection.children["Set"].exclude = True
    assert refusal(moves, extension).code == "hidden_rider"


@every_format
def test_only_moves_keeps_world_motion_children_wheels_and_the_lens(scene, shot, camera, car, extension):
    scene.frame_end = 25
    scenes.box((0, 0, 0), (1, 1, 1))
    camera.parent = scenes.box((0, 0, 0), (2, 2, 2), "Ship")
    scenes.key(camera.parent, "location", {1: (0, 5, 0), 25: (3, 0, 7)})
    scenes.key(camera.data, "lens", {1: 20, 25: 68})
    wheel = scenes.wheel(car, (1, 0, 0))
    scenes.link("Seat", parent=car, location=(0, 0, 1))
    moves = bake(MOVE, MOVE | {"object": "Car", "wheels": [{"object": wheel.name}], "end": 6})
    before = {name: scenes.played(bpy.data.objects[name], [1, 8, 25]) for name in ("Camera", "Seat", "Wheel")}
    export(moves, extension, only_moves=True)
    objects = imported(extension)
    assert [each.name for each in objects if each.type in ("MESH", "CURVE", "CURVES")] == ["Wheel"]
    for name, matrices in before.items():
        assert scenes.positions(objects[name], [1, 8, 25]) == pytest.approx(matrices[:, :3, 3], abs=1e-3)
    assert scenes.played(objects["Wheel"], [1, 8, 25]) == pytest.approx(before["Wheel"], abs=1e-3)
    if extension == ".fbx" or (extension != ".glb" and bpy.app.version >= (5, 2)):  # earlier importers drop a zoom
        assert objects["Camera"].evaluated_get(bpy.context.evaluated_depsgraph_get()).data.lens == pytest.approx(68)


def test_gltf_and_usd_hold_a_zoom(scene, shot, camera):
    scene.frame_end = 25
    scenes.key(camera.data, "lens", {1: 20, 25: 68})
    moves = bake()
    export(moves, ".gltf", only_moves=True), export(moves, ".usda", only_moves=True)
    samples = re.search(r"focalLength.timeSamples = {(.*?)}", Path("out/b.usda").read_text(), re.S)[1]
    lenses = np.array(re.findall(r": (.*),", samples), float)
    assert lenses / lenses[0] == pytest.approx(np.linspace(20, 68, 25) / 20)
    assert gltf_keys("yfov")[1] == pytest.approx(2 * np.arctan(36 * 9 / 16 / 2 / np.linspace(20, 68, 25)), abs=1e-5)


@every_format
@whole_or_not
def test_a_bone_carries_its_camera(scene, shot, camera, extension, only_moves):
    scene.frame_end = 25
    rig = scenes.rig({"Root": ((0, 0, 0), (0, 0, 1), None), "Arm": ((0, 0, 1), (1, 1, 1), "Root")})
    rig.location, rig.rotation_euler = (1, 2, 3), (0.3, 0.2, 1)
    camera.parent, camera.parent_type, camera.parent_bone = rig, "BONE", "Arm"
    moves = bake(MOVE | {"object": {"object": "Rig", "bone": "Arm"}})
    before = scenes.positions(camera, [1, 13, 25])
    export(moves, extension, only_moves=only_moves)
    objects = imported(extension)
    assert scenes.positions(objects["Camera"], [1, 13, 25]) == pytest.approx(before, abs=1e-3)
    if extension != ".abc":
        (rig,) = (each for each in objects if each.type == "ARMATURE")
        assert scenes.positions(rig, [1, 13, 25], "Arm")[:, 0] == pytest.approx([0, 12, 24], abs=1e-3)


@every_format
@pytest.mark.parametrize("holder", ["empty curve", "curve", "mesh"])
def test_a_scene_with_a_geometry_nodes_path_is_exported(scene, camera, extension, holder):
    rail, tree, end = scenes.nodes_line()
    scene.frame_end, end.default_value = 25, (24, 0, 0)
    if holder != "empty curve":
        scenes.poly([(0, 0, 0), (1, 1, 1)], into=rail)
    if holder == "mesh":
        bpy.data.objects.remove(rail)
        scenes.link("Rail", bpy.data.meshes.new("Rail")).modifiers.new("Line", "NODES").node_group = tree
    export(bake(), extension)
    assert along_x("Camera", extension, [1, 25]) == pytest.approx([0, 24], abs=1e-4)


@every_format
def test_a_scene_with_an_empty_curve_is_exported(shot, extension):
    scenes.link("Unused", bpy.data.curves.new("Unused", "CURVE"))
    export(bake(), extension)
    assert along_x("Camera", extension, [1, 25]) == pytest.approx([0, 24], abs=1e-4)


def test_alembic_refuses_a_bone_that_nothing_follows(shot):
    scenes.rig({"Root": ((0, 0, 0), (0, 0, 1), None)})
    error = refusal(bake(MOVE | {"object": {"object": "Rig", "bone": "Root"}}), ".abc")
    assert error.code == "wrong_export" and "no bones" in error.message


@every_format
def test_a_rider_keeps_its_aim_under_an_unevenly_scaled_parent(scene, camera, rail, extension):
    scene.frame_end = 25
    camera.parent = scenes.link("Ship", scale=(1, 3, 0.5), rotation_euler=(0.4, 0.2, 1))
    camera.matrix_parent_inverse = camera.parent.matrix_basis.inverted()
    moves = bake()
    before, found = scenes.played(camera, [1, 9, 25]), everything()
    export(moves, extension)
    assert everything() == found
    assert scenes.played(imported(extension)["Camera"], [1, 9, 25]) == pytest.approx(before, abs=1e-3)


@every_format
@whole_or_not
@pytest.mark.parametrize("unit", [1, 0.01])
def test_the_check_accepts_all_sorts_of_riders(scene, camera, rail, save, extension, only_moves, unit):
    scene.frame_end, scene.unit_settings.scale_length = 30, unit
    scenes.circle(5, "Ring")
    scenes.poly([(1e4, 0, 0), (1e4, 0, 9)], name="Far")
    camera.constraints.new("TRACK_TO").target = scenes.link("Subject")
    scenes.link("Lamp", bpy.data.lights.new("Lamp", "SPOT"), parent=camera)
    scenes.link("Mirrored", scale=(-1, 2, 3))
    scenes.link("Squashed", parent=scenes.link("Uneven", scale=(1, 2, 3), rotation_euler=(1, 2, 3)))
    rig = scenes.rig({"Root": ((0, 0, 0), (0, 0, 1), None)})
    scenes.link("Held", parent=rig, parent_type="BONE", parent_bone="Root")
    local = scenes.link("Shared")
    library = save("library.blend")
    bpy.data.objects.remove(local)
    with bpy.data.libraries.load(str(library), link=True) as (_, wanted):
        wanted.objects = ["Shared"]
    scene.collection.objects.link(wanted.objects[0].override_create())
    odd = ['1 Wagen: "ü"/a', "車", "Car.001", "Car.002"]
    for name in odd:
        scenes.link(name)
    names = ["Camera", "Lamp", "Mirrored", "Squashed", "Held", "Shared", *odd]
    jobs = [MOVE | {"object": name, "frame_end": 12 + index} for index, name in enumerate(names)]
    jobs += [MOVE | {"name": "Lap", "path": "Ring", "frame_start": 13, "frame_end": 30}]
    jobs += [MOVE | {"object": "Car.001", "name": "Up", "path": "Far", "frame_start": 26, "frame_end": 29}]
    export(bake(*jobs), extension, only_moves=only_moves)


@every_format
def test_names_that_collide_in_the_export_never_lose_a_move(scene, shot, extension):
    scene.frame_end = 25
    scenes.link("a.b"), scenes.link("a b")
    moves = bake(MOVE | {"object": "a.b"}, MOVE | {"object": "a b", "reverse": True})
    if bpy.app.version < (4, 3) and extension in (".abc", ".usdc"):  # these exporters merge the two
        assert refusal(moves, extension).code == "wrong_export"
        return
    export(moves, extension)
    riders = [each for each in imported(extension) if each.name.startswith("a")]
    assert sorted(scenes.positions(each, [7])[0, 0] for each in riders) == pytest.approx([6, 18], abs=1e-4)


def shorten(request):
    request.scene.frame_end = 20
    return request._replace(frames=range(1, 21))


def omit(request):
    bpy.data.objects["Camera"].name = bpy.data.cameras[0].name = "Other"
    return request


def turn(request):
    scenes.key(bpy.data.objects["Camera"], "delta_rotation_euler", {1: (0, 0, 0), 25: (0, 0, 0.1)})
    return request


@every_format
@pytest.mark.parametrize(
    ("fault", "words"), [(shorten, "is 5 m from .* frame 25"), (turn, "rotation"), (omit, "missing")]
)
def test_a_wrong_export_fails_and_leaves_the_earlier_file(scene, shot, camera, extension, fault, words):
    scene.frame_end, right = 25, EXPORTERS[extension]

    def wrongly(request):
        right.export(fault(request))
        camera.name = "Camera"

    Path("b").write_text("earlier")
    with pytest.raises(pathpace.PathpaceError, match=f'"Camera" .*{words}') as caught:
        write_whole("b", exports.export(replace(right, export=wrongly), extension, bake(), OutputOptions()))
    assert caught.value.code == "wrong_export"
    assert os.listdir() == ["b"] and Path("b").read_text() == "earlier"


def test_a_blender_without_an_exporter_says_so(shot):
    with pytest.raises(pathpace.PathpaceError, match="Alembic") as caught:
        exports.export(replace(EXPORTERS[".abc"], is_available=lambda: False), ".abc", bake(), OutputOptions())
    assert caught.value.code == "missing_package"


def everything():
    scene, layer = bpy.context.scene, bpy.context.view_layer
    layer.update()
    objects = [
        (
            each.mode,
            each.select_get(),
            each.hide_get(),
            each.hide_render,
            each.parent,
            each.users,
            repr(each.matrix_world),
            repr(each.matrix_parent_inverse),
            [curve.mute for curve in scenes.fcurves(each)],
        )
        for each in scene.objects
    ]
    timing = scene.frame_start, scene.frame_end, scene.render.fps, scene.render.fps_base
    return scenes.state(), sorted(map(repr, bpy.data.user_map())), objects, timing, layer.objects.active


@every_format
@whole_or_not
def test_an_export_leaves_the_open_file_as_it_was_and_no_other_file(scene, shot, camera, extension, only_moves):
    scene.frame_start, scene.frame_end, scene.render.fps_base = 5, 10, 1.001
    scene.world, material = bpy.data.worlds.new("World"), bpy.data.materials.new("Paint")
    scene.world.use_nodes = material.use_nodes = True
    texture = material.node_tree.nodes.new("ShaderNodeTexImage")
    texture.image = bpy.data.images.new("Wood", 2, 2)
    material.node_tree.links.new(texture.outputs[0], material.node_tree.nodes["Principled BSDF"].inputs[0])
    scenes.wheel(camera, (0, 0, 0)).data.materials.append(material)
    scenes.key(camera, "hide_render", {1: True, 20: False}, "CONSTANT")
    scenes.select(shot, scenes.rig({"Root": ((0, 0, 0), (0, 1, 0), None)}))
    bpy.ops.object.mode_set(mode="POSE")
    moves = bake()
    scenes.go(7.5)
    before = everything()
    export(moves, extension, only_moves=only_moves)
    assert everything() == before and os.listdir("out") == [f"b{extension}"]


@every_format
def test_a_scene_that_is_not_the_active_one_is_exported(scene, shot, camera, extension):
    other = bpy.data.scenes.new("Other")
    other.frame_end = 25
    for each in (shot, camera):
        other.collection.objects.link(each), scene.collection.objects.unlink(each)
    export(bake(), extension)
    assert along_x("Camera", extension, [1, 25]) == pytest.approx([0, 24], abs=1e-4)


def test_the_manual_s_way_to_export_a_loop_by_hand_leaves_out_the_carried_frames(scene, camera):
    scene.frame_end = 24
    pathpace.bake(camera, scenes.circle(4), carry_on=True)
    action = camera.animation_data.action
    action.use_frame_range, action.frame_start, action.frame_end = True, 1, 25
    os.mkdir("out")
    bpy.ops.export_scene.gltf(filepath="out/b.glb", export_cameras=True)
    camera = imported(".glb", delay=0)["Camera"]
    assert camera.animation_data.action.frame_range[:] == pytest.approx((1, 25), abs=1e-4)
    assert scenes.positions(camera, [1, 25]) == pytest.approx(np.array([(4, 0, 0)] * 2), abs=1e-4)
