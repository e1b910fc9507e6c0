"""Reads a movie back, and builds a scene whose picture tells which camera took it."""

import bpy
import numpy as np
import scenes

RED, GREEN = 0, 1


def two_walls(size=(64, 48), last=4):
    """Cameras "A" and "B" look down on a red and a green floor. Gives the cameras."""
    scene, cameras = bpy.context.scene, []
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.frame_end = last
    for name, x, colour in (("A", 0, (1, 0, 0, 1)), ("B", 100, (0, 1, 0, 1))):
        mesh = bpy.data.meshes.new(name)
        mesh.from_pydata([(x + dx, dy, -5) for dx, dy in ((-40, -40), (40, -40), (40, 40), (-40, 40))], [], [range(4)])
        mesh.materials.append(bpy.data.materials.new(name))
        mesh.materials[0].diffuse_color = colour
        scenes.link(f"Floor {name}", mesh)
        cameras.append(scenes.link(name, bpy.data.cameras.new(name)))
        cameras[-1].location.x = x
    scene.camera = cameras[0]
    return cameras


def cut(camera, frame):
    bpy.context.scene.timeline_markers.new(camera.name, frame=frame).camera = camera


def facts(file):
    """Its size, number of frames and frame rate."""
    clip = bpy.data.movieclips.load(str(file))
    found = tuple(clip.size), clip.frame_duration, clip.fps
    bpy.data.movieclips.remove(clip)
    return found


def pictures(file, folder):
    """Its frames as rows of RGB from the bottom. They pass through PNG files in the folder."""
    (width, height), count, _ = facts(file)
    scene, found = bpy.data.scenes.new("Reader"), []
    editor = scene.sequence_editor_create()
    (editor.strips if bpy.app.version >= (4, 4) else editor.sequences).new_movie("Movie", str(file), 1, 1)
    scene.render.resolution_x, scene.render.resolution_y, scene.frame_end = width, height, count
    scene.view_settings.view_transform, scene.render.filepath = "Standard", f"{folder}/"
    bpy.ops.render.render(scene=scene.name, animation=True)
    for frame in range(1, count + 1):
        image = bpy.data.images.load(scene.render.frame_path(frame=frame))
        found.append(np.reshape(image.pixels[:], (height, width, 4))[..., :3])
        bpy.data.images.remove(image)
    bpy.data.scenes.remove(scene)
    return np.array(found)


def colours(frames):
    """The strongest channel in the middle of each frame."""
    return frames[:, frames.shape[1] // 2, frames.shape[2] // 2].argmax(axis=1).tolist()


def white_pixels(frames):
    return (frames.min(axis=3) > 0.5).sum(axis=(1, 2))


def file_output(scene, folder):
    """Add a compositor that passes the render through, and also writes it into the folder."""
    if bpy.app.version >= (5, 0):
        tree = scene.compositing_node_group = bpy.data.node_groups.new("Compositor", "CompositorNodeTree")
        tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
        layers, node = tree.nodes.new("CompositorNodeRLayers"), tree.nodes.new("CompositorNodeOutputFile")
        tree.links.new(layers.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
        node.directory = str(folder)
        node.file_output_items.new("RGBA", "Image")
    else:
        scene.use_nodes = True
        tree = scene.node_tree
        layers, node = tree.nodes["Render Layers"], tree.nodes.new("CompositorNodeOutputFile")
        node.base_path = str(folder)
    tree.links.new(layers.outputs[0], node.inputs[0])
    return node
