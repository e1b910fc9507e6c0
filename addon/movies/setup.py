"""The settings that a scene has while it is rendered to a movie. Each function leaves their reversal on `undo`."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import bpy

from ...engine.errors import PathpaceError
from ...engine.settings.places import CurveSource
from ...engine.settings.rules import parse_unchecked
from ..scene import structs, world
from ..scene.dependencies import animation_curves
from ..scene.storage import MoveStore, riders

MAX_PREVIEW_WIDTH = 1280
MIN_SIZE = 16  # pixels; Blender encodes no smaller movie
BURNT_IN = ("use_stamp_frame", "use_stamp_camera", "use_stamp_lens", "use_stamp_labels")
TEXT_SIZE = 1 / 50  # of the width, at which those fit on one line
MIN_TEXT_SIZE = 8  # pixels
RENDER_SLOT = "Pathpace"


def set_up_image(scene: Any, undo: ExitStack) -> None:
    """Make a render give one picture of the 3D scene, and write no cache. The images of data sets need this too."""
    _hold(scene.render, undo, use_sequencer=False, use_multiview=False)
    for each in bpy.data.scenes:  # the compositor may render other scenes too
        _hold(each.render, undo, use_render_cache=False, use_auto_generate_texture_cache=False)


def set_up_frames(scene: Any, undo: ExitStack) -> None:
    """Make a render give the whole picture, which is saved as a PNG, and write no file itself."""
    set_up_image(scene, undo)
    _hold(scene.render, undo, use_border=False)
    _set_png(scene.render, undo)
    for node in file_output_nodes():
        _hold(node, undo, mute=True)
    _keep_render_result(undo)


def file_output_nodes() -> list[Any]:
    """Return every File Output node of the open file, in use or not."""
    trees = [*bpy.data.node_groups, *(getattr(each, "node_tree", None) for each in bpy.data.scenes)]
    return [node for tree in trees if tree for node in tree.nodes if node.type == "OUTPUT_FILE"]


def set_up_final(scene: Any, undo: ExitStack) -> None:
    render = scene.render
    width, height = (size * render.resolution_percentage // 100 for size in _resolution(render))
    _set_size(render, width, height, undo)
    _hold(render, undo, use_stamp=False)


def set_up_preview(scene: Any, undo: ExitStack) -> None:
    render = scene.render
    aspect = render.pixel_aspect_x / render.pixel_aspect_y
    width, height = (size * render.resolution_percentage / 100 for size in _resolution(render))
    width, height = width * max(aspect, 1), height / min(aspect, 1)  # the same picture in square pixels
    scale = min(1, MAX_PREVIEW_WIDTH / width)
    _set_size(render, round(width * scale), round(height * scale), undo)
    _hold(render, undo, engine="BLENDER_WORKBENCH", pixel_aspect_x=1, pixel_aspect_y=1, film_transparent=False)
    _hold(render, undo, use_compositing=False, use_freestyle=False, use_single_layer=False)
    _hold(render, undo, use_persistent_data=True)  # or each frame would evaluate the whole scene again
    _hold(scene.display, undo, render_aa="FXAA")
    show_colours_unchanged(scene, undo)

    stamps = [name for name in render.bl_rna.properties.keys() if name.startswith("use_stamp_")]  # noqa: SIM118
    _hold(render, undo, use_stamp=True, **{name: name in BURNT_IN for name in stamps})
    text_size = max(MIN_TEXT_SIZE, round(render.resolution_x * TEXT_SIZE))
    _hold(render, undo, stamp_font_size=text_size, stamp_foreground=(1, 1, 1, 1), stamp_background=(0, 0, 0, 0.6))

    shown = world.context().view_layer if world.context().scene == scene else scene.view_layers[0]
    for layer in scene.view_layers:
        _hold(layer, undo, use=layer == shown)
    for path in _camera_paths(scene):
        _hold(path, undo, hide_render=True)


def show_colours_unchanged(scene: Any, undo: ExitStack) -> None:
    _hold(scene.render, undo, dither_intensity=0)
    image = scene.render.image_settings
    view = image.view_settings if image.color_management == "OVERRIDE" else scene.view_settings
    _hold(view, undo, exposure=0, gamma=1, use_curve_mapping=False, use_white_balance=False)
    with suppress(TypeError):  # a studio's own OpenColorIO configuration may have no such view
        _hold(view, undo, view_transform="Standard", look="None")


def _set_png(render: Any, undo: ExitStack) -> None:
    """Going back to the scene's own format resets its codec and its colours, so those are restored after it."""
    image, video = render.image_settings, render.ffmpeg
    if bpy.app.version >= (4, 4):  # before, the format leaves it alone
        _restore_later(image.linear_colorspace_settings, undo, ["name"])
    _restore_later(image, undo, ["color_mode", "color_depth", "compression"])
    _restore_later(
        video, undo, ["format", "codec", *(p.identifier for p in video.bl_rna.properties if not p.is_readonly)]
    )
    _hold(image, undo, media_type="IMAGE", file_format="PNG")
    image.color_mode, image.color_depth, image.compression = "RGB", "8", 0


def _resolution(render: Any) -> tuple[int, int]:
    return render.resolution_x, render.resolution_y


def _set_size(render: Any, width: int, height: int, undo: ExitStack) -> None:
    width, height = (max(MIN_SIZE, size - size % 2) for size in (width, height))  # H.264 needs even sizes
    _hold(render, undo, resolution_x=width, resolution_y=height, resolution_percentage=100)


def _camera_paths(scene: Any) -> set[Any]:
    """Return the curves that only cameras ride, and without an offset. A bevel on one would be around the camera.

    Any other bevelled path is scenery, such as a road. Views and curves without a surface never render.
    """
    paths = list(_ridden_curves(scene))
    return {path for path, _ in paths} - {path for path, is_scenery in paths if is_scenery}


def _ridden_curves(scene: Any) -> Iterator[tuple[Any, bool]]:
    for rider in riders(scene.objects):
        rig = (rider.object, *rider.object.children_recursive)
        is_visible = any(each.type not in ("CAMERA", "EMPTY") or each.instance_collection for each in rig)
        with suppress(PathpaceError):  # a move whose path is gone still plays
            store = MoveStore.of(rider)
            for settings in map(parse_unchecked, store.moves.values()):
                if isinstance(source := settings.path, CurveSource):
                    path = store.resolver.node(source.curve, "path").object
                    if path.type == "CURVE":
                        yield path, is_visible or any(settings.offset)


def render_result() -> Any:
    return next((each for each in bpy.data.images if each.type == "RENDER_RESULT"), None)


def _keep_render_result(undo: ExitStack) -> None:
    """Render into a slot of our own, since the user's last render may not be saved."""
    if (image := render_result()) is None:
        undo.callback(lambda: bpy.data.batch_remove(list(filter(None, [render_result()]))))
        return
    names = [slot.name for slot in image.render_slots]
    if RENDER_SLOT not in names:
        image.render_slots.new(name=RENDER_SLOT)
    structs.override(image.render_slots, "active_index", [*names, RENDER_SLOT].index(RENDER_SLOT), undo)


def _hold(struct: Any, undo: ExitStack, **values: Any) -> None:
    """Set those of these properties that this Blender has, and mute their F-curves."""
    names = [name for name in values if hasattr(struct, name)]
    _restore_later(struct, undo, names)
    for name in names:
        if struct.id_data.animation_data and struct.bl_rna.properties[name].is_animatable:
            for curve in animation_curves(struct.id_data, (struct.path_from_id(name),)):
                structs.override(curve, "mute", True, undo)
        _set(struct, name, values[name])


def _restore_later(struct: Any, undo: ExitStack, names: list[str]) -> None:
    """Restore properties in the order given, since a change of one may reset those after it."""
    for name in reversed(names):
        value = getattr(struct, name)
        undo.callback(_set, struct, name, value[:] if isinstance(value, bpy.types.bpy_prop_array) else value)


def _set(struct: Any, name: str, value: Any) -> None:
    if getattr(struct, name) != value:  # even an equal value would make Blender update what depends on it
        setattr(struct, name, value)
