"""Edits that an artist makes in Blender's editors, and ways to compare a rider with a twin that was never baked."""

import bpy
import numpy as np
import scenes

import pathpace

SLOTTED = bpy.app.version >= (4, 4)
TOLERANCE = 1e-4


def duplicate(*things, linked=False):
    """Shift+D, or with `linked` Alt+D. Gives the copies in the same order."""
    for number, thing in enumerate(things):
        thing["order"] = number
    scenes.select(*things)
    bpy.ops.object.duplicate(linked=linked)
    copies = sorted(bpy.context.selected_objects, key=lambda each: each["order"])
    for thing in (*things, *copies):
        del thing["order"]
    return copies


def action_of(owner):
    return owner.animation_data and owner.animation_data.action


def assign(owner, action):
    animation = owner.animation_data or owner.animation_data_create()
    animation.action = action
    if SLOTTED and action and animation.action_slot is None and animation.action_suitable_slots:
        animation.action_slot = animation.action_suitable_slots[0]


def push_down(owner):
    """As the NLA editor's button does. Gives the strip, or None if nothing is keyed."""
    if not scenes.fcurves(owner):
        return None
    animation = owner.animation_data
    action, track = animation.action, animation.nla_tracks.new()
    strip = track.strips.new(action.name, int(action.frame_range[0]), action)
    if SLOTTED:
        strip.action_slot = animation.action_slot
    strip.extrapolation, strip.blend_type = animation.action_extrapolation, animation.action_blend_type
    animation.action = None
    return strip


def move_keys(curves, first, last, frames=0, value=0):
    """Select the keys from `first` to `last`, and move them as the Graph Editor does."""
    for curve in curves:
        for point in [each for each in curve.keyframe_points if first <= each.co.x <= last]:
            for place in (point.co, point.handle_left, point.handle_right):
                place.x += frames
                place.y += value
        curve.update()
        curve.id_data.update_tag()


def values_of(thing):
    """The numbers that show: a camera's lens, a world matrix, and that of each bone."""
    bones = [bone.matrix for bone in thing.pose.bones] if thing.pose else []
    return np.append([thing.data.lens] if thing.type == "CAMERA" else [], [thing.matrix_world, *bones])


def playback(things, frames):
    """A row for each frame. It ends on frame 1, since a property that loses its keys keeps its last value."""
    rows = []
    for frame in frames:
        scenes.go(frame)
        rows.append(np.concatenate([values_of(each) for each in things]))
    scenes.go(1)
    return np.array(rows)


def assert_same(got, expected, message=""):
    np.testing.assert_allclose(got, expected, rtol=0, atol=TOLERANCE, err_msg=message)


def file_state():
    """`scenes.state`, with camera data, NLA strips and the actions that are not assigned."""

    def keys(action):
        bags = (
            (bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags) if SLOTTED else ()
        )
        curves = [each for bag in bags for each in bag.fcurves] if SLOTTED else action.fcurves
        return [(each.data_path, [point.co[:] for point in each.keyframe_points]) for each in curves]

    def animation(owner):
        tracks = owner.animation_data.nla_tracks if owner.animation_data else ()
        strips = [(each.action, each.frame_start, each.frame_end) for track in tracks for each in track.strips]
        return owner.name, getattr(owner, "data", None), action_of(owner), strips

    actions = [(each.name, keys(each), each.get("pathpace")) for each in bpy.data.actions]
    return scenes.state(), actions, [animation(each) for each in (*bpy.data.objects, *bpy.data.cameras)]


def refusal_of(function, *arguments, **keywords):
    """Call a function. If it refuses, check that nothing changed, and give the error."""
    before = file_state()
    try:
        function(*arguments, **keywords)
    except pathpace.PathpaceError as error:
        assert file_state() == before, f"A refusal changed the file: {error}"
        return error
    return None
