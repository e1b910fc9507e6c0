"""A render writes nothing outside its set, and replaces nothing in it that was edited."""

import os
import shutil
from pathlib import Path

import bpy
import numpy as np
import pytest
import scenes

IS_NEW = bpy.app.version >= (5, 0)
JOB = {"file": "a.blend", "frame_end": 2, "format": "nerf", "render": True, "output": "set #"}


@pytest.fixture
def compositor(shot):
    """The tree and its Render Layers node. The camera looks down at a floor, 5 m below the rail."""
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 1, False
    scene.render.resolution_x = scene.render.resolution_y = 8
    scene.view_layers[0].use_pass_z = True
    bpy.ops.mesh.primitive_plane_add(size=500, location=(0, 0, -5))
    if IS_NEW:
        tree = scene.compositing_node_group = bpy.data.node_groups.new("Compositor", "CompositorNodeTree")
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
    else:
        scene.use_nodes = True
        (tree := scene.node_tree).nodes.clear()
    layers = tree.nodes.new("CompositorNodeRLayers")
    result = tree.nodes.new("NodeGroupOutput" if IS_NEW else "CompositorNodeComposite")
    tree.links.new(layers.outputs["Image"], result.inputs[0])
    return tree, layers


def file_output(tree, folder, format, slots, name=""):
    node = tree.nodes.new("CompositorNodeOutputFile")
    if IS_NEW:
        node.directory, node.file_name = folder, name
        node.format.media_type = "MULTI_LAYER_IMAGE" if "MULTILAYER" in format else "IMAGE"
    else:
        node.base_path = folder + name
        node.file_slots.clear()
    node.format.file_format = format
    for index, (path, source) in enumerate(slots.items()):
        if IS_NEW:
            node.file_output_items.new("RGBA", path)
        else:
            node.file_slots.new(path)
        if source:
            tree.links.new(source, node.inputs[index])
    return node


def files(folder="."):
    return {
        str(each.relative_to(folder)): each.stat().st_mtime_ns for each in Path(folder).rglob("*") if each.is_file()
    }


def status(result):
    return result[1][0].get("code", result[1][0]["status"])


def test_every_file_output_goes_into_the_set_under_its_image_s_name(command, save, compositor, tmp_path):
    tree, layers = compositor
    image, depth = layers.outputs["Image"], layers.outputs["Depth"]
    file_output(tree, "//mine/", "OPEN_EXR", {"depth_####": depth, "unlinked": None})
    file_output(tree, "//mine/", "PNG", {"../../up": image, str(tmp_path / "absolute"): image})
    file_output(tree, f"{tmp_path}/", "OPEN_EXR_MULTILAYER", {"colour": image, "z": depth}, name="layers")
    file_output(tree, "//mine/", "PNG", {"muted": image}).mute = True
    group = bpy.data.node_groups.new("Group", "CompositorNodeTree")
    group.interface.new_socket("Image", socket_type="NodeSocketColor")
    file_output(group, "//mine/", "JPEG", {"up": group.nodes.new("NodeGroupInput").outputs[0]})
    instance = tree.nodes.new("CompositorNodeGroup")
    instance.node_tree = group
    tree.links.new(image, instance.inputs[0])
    bpy.context.scene.render.filepath, bpy.context.scene.render.use_render_cache = "//mine/", True
    scenes.line(24, name="Rail2").location.z = 3
    save("a.blend")
    Path("mine").mkdir(), Path("mine/depth_0001.exr").write_text("mine")
    jobs = [JOB | {"path": "Rail*", "aim": "none"}]
    command.write(jobs)
    before = files(tmp_path)

    assert command("run", "jobs.json").returncode == 0
    outside = {name: time for name, time in files(tmp_path).items() if "set #" not in name and ".done" not in name}
    assert outside == before
    kinds = {"depth": "exr", "up": "png", "layers": "exr", "up_2": "jpg"}
    (absolute,) = {each.name for each in Path("set #/passes").iterdir()} - kinds.keys()
    assert absolute == "absolute" or bpy.app.version[:2] == (5, 0)  # which replaces the slashes in an input's name
    kinds[absolute] = "png"
    stems = [Path(name).stem for name in files("set #/images")]
    assert len(stems) == 4
    assert files("set #/passes").keys() == {f"{name}/{stem}.{kind}" for name, kind in kinds.items() for stem in stems}
    for name, height in (("Rail_0001", 5), ("Rail2_0002", 8)):
        pixels = bpy.data.images.load(os.path.abspath(f"set #/passes/depth/{name}.exr")).pixels[:]
        assert np.reshape(pixels, (-1, 4))[:, 0] == pytest.approx(height, abs=0.01)
    assert b"colour.R" in Path("set #/passes/layers/Rail_0001.exr").read_bytes()

    os.remove("set #/passes/depth/Rail_0002.exr")
    before = files("set #/passes") | files("set #/images")
    assert command("run", "jobs.json").returncode == 0
    after = files("set #/passes") | files("set #/images")
    assert [name for name, _ in after.items() - before.items()] == ["depth/Rail_0002.exr"]


def test_passes_go_with_their_images_and_never_replace_a_file_of_the_user_s(command, save, compositor):
    tree, layers = compositor
    node = file_output(tree, "//", "PNG", {"mask": layers.outputs["Alpha"]})
    save("a.blend")
    mine = Path("set #/passes/mask/0002.png")
    mine.parent.mkdir(parents=True), mine.write_text("mine")
    assert (status(command.run([JOB])), mine.read_text()) == ("output_conflict", "mine")
    mine.unlink()
    assert status(command.run([JOB])) == "ok"
    assert status(command.run([JOB | {"frame_step": 2}])) == "ok"
    assert list(files("set #/passes")) == ["mask/0001.png"]
    tree.nodes.remove(node)
    save("a.blend")
    assert status(command.run([JOB])) == "ok" and not os.path.exists("set #/passes")


def test_retouched_images_are_neither_replaced_nor_removed(command, save, compositor):
    save("a.blend")
    assert status(command.run([JOB])) == "ok"
    Path("set #/images/0002.png").write_text("retouched")
    before = files("set #")
    for job in (JOB, JOB | {"frame_end": 3}, JOB | {"frame_end": 3, "render": False}):
        assert status(command.run([job])) == "output_changed" and "0002.png" in command.last.stderr
    assert files("set #") == before
    assert status(command.run([JOB], "--force")) == "ok"
    assert Path("set #/images/0002.png").read_bytes().startswith(b"\x89PNG")


def test_chmod_touch_and_a_copy_render_nothing(command, save, compositor, monkeypatch):
    tree, layers = compositor
    file_output(tree, "//", "PNG", {"mask": layers.outputs["Alpha"]})
    texture = bpy.data.images.new("Texture", 1, 1)
    texture.filepath_raw, texture.use_fake_user = os.path.abspath("texture.png"), True
    texture.save()
    texture.filepath_raw = "//texture.png"
    save("a.blend")
    words = ["bake", "a.blend", "--object", "Camera", "--path", "Rail", "--frame-end", "2", "--render"]
    words += ["--output", "set/t.json"]
    assert command(*words).stderr.count("rendered") == 2
    monkeypatch.chdir(shutil.copytree(".", "../copy", copy_function=shutil.copyfile))
    os.chmod("a.blend", 0o600), Path("texture.png").touch()
    result = command(*words)
    assert (result.returncode, result.stderr.count("rendered")) == (0, 0)
    Path("texture.png").write_text("painted")
    assert command(*words).stderr.count("rendered") == 2
