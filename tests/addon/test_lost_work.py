"""Copies, Clear and a second bake lose nothing. A twin gets the same edits as the rider, and is never baked."""

import bpy
import edits
import numpy as np
import pytest
import scenes
from edits import action_of, assert_same, duplicate, push_down, refusal_of
from scenes import fcurve, fcurves, key, keys_of, link

import pathpace

OWN = {1: (0, 0, 5), 40: (1, 2, 5), 90: (4, 1, 3), 200: (9, 9, 9)}
LENSES = {1: 24, 40: 35, 90: 28, 200: 70}
ANGLES = {1: (0, 0, 0), 40: (1, 0, 0), 90: (0.5, 0, 0), 200: (3, 0, 0)}
MOVE, SECOND = {"frame_start": 20, "frame_end": 120}, {"name": "Second", "frame_start": 150, "frame_end": 180}
FRAMES = range(1, 280, 6)
BEFORE_AND_AFTER = [1, 10, 19, 121, 135, 190, 200, 240]
BONES = {"Root": ((0, 0, 0), (0, 1, 0), None), "Wheel": ((1, 0, 0.5), (2, 0, 0.5), "Root")}


class Rider:
    """A rider and its part, which is the other owner that its moves key: a wheel, or a camera's data."""

    def __init__(self, *objects):
        self.objects, self.object = objects, objects[0]

    @classmethod
    def new(cls, kind, keyed=True):
        if kind == "car":
            rider = cls(car := link("Car"), scenes.wheel(car, (1, 0, 0)))
        elif kind == "camera":
            rider = cls(scenes.camera())
        else:
            rider = cls(scenes.rig(BONES))
            rider.part.rotation_mode = "XYZ"
        if keyed:
            key(rider.body, "location", OWN, "BEZIER")
            key(rider.part, *(("lens", LENSES) if kind == "camera" else ("rotation_euler", ANGLES)), "BEZIER")
        scenes.go(1)
        return rider

    @property
    def body(self):
        return self.object.pose.bones["Root"] if self.object.pose else self.object

    @property
    def part(self):
        return self.object.pose.bones["Wheel"] if self.object.pose else self.object.data or self.objects[1]

    @property
    def reference(self):
        return {"object": self.object, "bone": "Root"} if self.object.pose else self.object

    def owners(self, which):
        chosen = {"body": [self.body], "part": [self.part], "both": [self.body, self.part]}[which]
        return list(dict.fromkeys(each.id_data for each in chosen))

    def bake(self, **settings):
        if self.object.type == "CAMERA":
            given = {"target": link("Target", location=(5, -20, 0)), "dolly_zoom": True}
        else:
            wheel = {"object": self.object, "bone": "Wheel"} if self.object.pose else {"object": self.part}
            given = {"wheels": [wheel | {"radius": 0.5}]}
        pathpace.bake(self.reference, scenes.bezier(scenes.ARCH), **given | MOVE | settings)
        scenes.go(1)
        return self

    def change(self, how):
        if how == "clear":
            pathpace.clear(self.reference)
        else:
            pathpace.rebake(self.reference, path=scenes.line(7, y=-3))

    def copy(self, linked=False, alone=False):
        return Rider(*duplicate(*self.objects[: 1 if alone else None], linked=linked))

    def played(self, frames=FRAMES):
        return edits.playback(self.objects, frames)


def baked_and_twin(kind, keyed=True):
    return Rider.new(kind, keyed).bake(), Rider.new(kind, keyed)


def assert_clears_to(rider, twin):
    pathpace.clear(rider.reference)
    assert pathpace.moves(rider.reference) == {}
    assert_same(rider.played(), twin.played())


def clears(rider, *places):
    """Whether Clear worked. If it refused, it must have named one of the places and changed nothing."""
    if error := refusal_of(pathpace.clear, rider.reference):
        assert any(place in str(error) for place in places), error
    else:
        assert pathpace.moves(rider.reference) == {}
    return error is None


kinds = pytest.mark.parametrize("kind", ["car", "camera", "bones"])
links = pytest.mark.parametrize("linked", [False, True], ids=["Shift+D", "Alt+D"])
changes = pytest.mark.parametrize("how", ["clear", "bake"])
keyed_or_not = pytest.mark.parametrize("keyed", [True, False], ids=["own keys", "no keys"])
copies = pytest.mark.parametrize(
    ("kind", "alone"), [("car", True), ("car", False), ("camera", False), ("bones", False)]
)
owners = pytest.mark.parametrize(
    ("kind", "which"),
    [*((kind, which) for kind in ("car", "camera") for which in ("body", "part", "both")), ("bones", "both")],
)


# Keys belong to one rider


@copies
@links
@changes
def test_a_copy_changes_nothing_of_the_originals(kind, alone, linked, how):
    rider, twin = baked_and_twin(kind)
    before = rider.played()
    copy, twins_copy = rider.copy(linked, alone), twin.copy(linked, alone)
    copy.change(how)
    assert_same(rider.played(), before)
    assert_clears_to(copy, twins_copy)
    assert_same(rider.played(), before)
    assert_clears_to(rider, twin)


@copies
@links
@pytest.mark.parametrize("first", ["cleared", "deleted"])
@changes
def test_a_copy_outlasts_its_original(kind, alone, linked, first, how):
    rider, twin = baked_and_twin(kind)
    copy, twins_copy = rider.copy(linked, alone), twin.copy(linked, alone)
    before = copy.played()
    if first == "cleared":
        assert_clears_to(rider, twin)
    else:
        bpy.data.batch_remove(rider.objects)
    assert_same(copy.played(), before)
    copy.change(how)
    assert_clears_to(copy, twins_copy)


@kinds
@links
def test_a_whole_copy_bakes_its_own_wheel_or_lens(kind, linked):
    copy, fresh = Rider.new(kind).bake().copy(linked), Rider.new(kind).bake()
    copy.change("bake")
    fresh.change("bake")
    assert_same(copy.played(), fresh.played())


@pytest.mark.parametrize("kind", ["car", "camera"])
@changes
def test_a_copy_that_takes_the_originals_name_is_still_a_copy(kind, how, reopen):
    rider = Rider.new(kind).bake()
    before, name = rider.played(), rider.object.name
    copy = rider.copy(linked=True, alone=True)
    rider.object.name = "Renamed"
    copy.object.name = name
    names = [each.name for each in rider.objects]
    objects = reopen()
    Rider(objects[name]).change(how)
    assert_same(Rider(*(objects[each] for each in names)).played(), before)


@changes
def test_a_copy_leaves_wheels_that_are_bones_of_another_object(car, arch, how):
    rig = scenes.rig(BONES)
    rig.parent = car
    pathpace.bake(car, arch, wheels=[{"object": rig, "bone": "Wheel", "radius": 0.5}], **MOVE)
    before = edits.playback([car, rig], FRAMES)
    Rider(*duplicate(car)).change(how)
    assert_same(edits.playback([car, rig], FRAMES), before)


# A move is forgotten only when all of it has been restored


@owners
@keyed_or_not
def test_clear_after_push_down(kind, which, keyed):
    rider, twin = baked_and_twin(kind, keyed)
    places = [push_down(each).name for each in rider.owners(which)]
    for each in twin.owners(which):
        push_down(each)
    if clears(rider, *places):
        assert_same(rider.played(), twin.played())
        rider.bake(name="New")  # the old move is no longer in the way
        assert_clears_to(rider, twin)


@owners
@pytest.mark.parametrize("way", ["unassigned", "swapped", "stashed"])
def test_clear_after_the_action_was_put_aside(kind, which, way):
    rider, twin = baked_and_twin(kind)
    aside = {each: action_of(each) for each in (*rider.owners(which), *twin.owners(which))}
    places = [action_of(each).name for each in rider.owners(which)]
    for owner, action in aside.items():
        action.use_fake_user = way != "stashed"
        if way == "stashed":
            push_down(owner)
            track = owner.animation_data.nla_tracks[-1]
            track.name, track.mute, track.lock = "[Action Stash]", True, True
        edits.assign(owner, bpy.data.actions.new("Other") if way == "swapped" else None)
    cleared = clears(rider, *places)
    for owner, action in aside.items():
        edits.assign(owner, action)
    if not cleared:
        pathpace.clear(rider.reference)
    assert_same(rider.played(), twin.played())


@keyed_or_not
@pytest.mark.parametrize("settings", [{}, {"dolly_zoom": False, "focal_length": 85}], ids=["zoom", "focal_length"])
@pytest.mark.parametrize("other", ["new", "copy"])
def test_clear_after_the_camera_got_other_data(keyed, settings, other):
    rider, twin = Rider.new("camera", keyed).bake(**settings), Rider.new("camera", keyed)
    rider.part.name = "First data"
    old = {each.object: each.part for each in (rider, twin)}
    for thing, data in old.items():
        thing.data = data.copy() if other == "copy" else bpy.data.cameras.new("Other")
    if cleared := clears(rider, "First data"):
        assert_same(rider.played(), twin.played())
    for thing, data in old.items():
        thing.data = data
    if not cleared:
        pathpace.clear(rider.reference)
    assert_same(rider.played(), twin.played())


@kinds
@pytest.mark.parametrize("edit", ["key after", "key before", "key between", "raise a key", "delete a key", "cycles"])
def test_automatic_handles_fit_the_users_keys_again(kind, edit):
    rider, twin = Rider.new(kind), Rider.new(kind)
    for each in (rider, twin) if edit == "cycles" else ():
        for curve in (curve for owner in each.owners("both") for curve in fcurves(owner)):
            curve.modifiers.new("CYCLES")
            curve.update()
    rider.bake()
    for each in (rider, twin):
        if frame := {"key after": 260, "key before": -30, "key between": 150}.get(edit):
            each.body.location = (12, -3, 4)
            each.body.keyframe_insert("location", frame=frame)
        elif edit == "raise a key":
            edits.move_keys(fcurves(each.object), 200, 200, 15, 2)
        elif edit == "delete a key":
            each.body.keyframe_delete("location", frame=200)
    assert_clears_to(rider, twin)


@kinds
@keyed_or_not
@pytest.mark.parametrize(("frames", "value"), [(30, 0.5), (-12, -2), (0, 0.5), (30, 0)])
@pytest.mark.parametrize("keys", ["every_frame", "fit"])
def test_clear_after_baked_keys_were_slid_and_raised(kind, keyed, frames, value, keys):
    rider, twin = Rider.new(kind, keyed).bake(keys=keys), Rider.new(kind, keyed)
    before = [keys_of(each) for each in rider.owners("both")]
    for owner in rider.owners("both"):
        edits.move_keys(fcurves(owner), 20, 120, frames)
    height = fcurve(rider.object, rider.body.path_from_id("location"), 2)
    edits.move_keys([height], 20 + frames, 120 + frames, value=value)
    assert [keys_of(each) for each in rider.owners("both")] != before
    assert_clears_to(rider, twin)


def test_clear_after_a_symmetric_zoom_was_slid_and_edited():
    rider, twin = baked_and_twin("camera")  # the lens has each value twice, on the way out and on the way back
    edits.move_keys([lens := fcurve(rider.part, "lens")], 20, 120, -10)
    edits.move_keys([lens], 35, 35, value=5)
    assert_clears_to(rider, twin)


@pytest.mark.parametrize("kind", ["car", "bones"])
@pytest.mark.parametrize("edit", ["rename", "rename and bake", "rename and reorder", "swap names", "rename and copy"])
def test_clear_unmutes_a_constraint_that_was_renamed(kind, edit):
    rider, twin = Rider.new(kind), Rider.new(kind)
    for each in (rider, twin):
        for name, height in (("Pull", 7), ("Off", 20)):
            constraint = each.body.constraints.new("COPY_LOCATION")
            constraint.name, constraint.target = name, link("Anchor", location=(0, 0, height))
            constraint.influence, constraint.mute = 0.5, name == "Off"
    rider.bake()
    for each in (rider, twin):
        pull, off = each.body.constraints
        pull.name = "Renamed"
        if edit == "swap names":
            off.name, pull.name = "Pull", "Off"
        elif edit == "rename and reorder":
            each.body.constraints.move(0, 1)
    if edit == "rename and bake":
        rider.change("bake")
    elif edit == "rename and copy":
        assert_clears_to(rider.copy(), twin.copy())
    assert_clears_to(rider, twin)


# A bake changes only its own frames


@kinds
@pytest.mark.parametrize("extrapolation", ["HOLD", "HOLD_FORWARD", "NOTHING"])
@pytest.mark.parametrize("moves", [1, 2])
def test_strips_play_before_the_first_move_and_after_the_last(kind, extrapolation, moves):
    rider, twin, plain = Rider.new(kind), Rider.new(kind), Rider.new(kind)
    for each in (rider, twin, plain):  # so that the strips hold all that a move keys
        turn = "rotation_quaternion" if kind == "bones" else "rotation_euler"
        key(each.body, turn, {1: getattr(each.body, turn)[:]})
    for owner in (*rider.owners("both"), *twin.owners("both")):
        push_down(owner).extrapolation = extrapolation
    for settings in ({}, SECOND)[:moves]:
        rider.bake(**settings)
        plain.bake(**settings)
    outside = [frame for frame in BEFORE_AND_AFTER if moves == 1 or not 120 < frame < 180]
    assert_same(rider.played(outside), twin.played(outside))
    inside = [20, 70, 120, 150, 180][: 1 + 2 * moves]
    assert_same(*(scenes.positions(each.object, inside, "Root" * (kind == "bones")) for each in (rider, plain)))
    assert_clears_to(rider, twin)


@kinds
@pytest.mark.parametrize("then", ["bake another", "bake one again", "clear one"])
def test_a_move_in_a_strip_plays_as_before(kind, then):
    rider, frames = Rider.new(kind, keyed=False).bake(), range(20, 121, 5)
    if then != "bake another":
        rider.bake(**SECOND)
    before = rider.played(frames)
    places = [push_down(each).name for each in rider.owners("both")]
    if then == "bake another":
        rider.bake(**SECOND)
    elif error := refusal_of(pathpace.clear if then == "clear one" else pathpace.rebake, rider.reference, "Second"):
        assert any(place in str(error) for place in places), error
    assert_same(rider.played(frames), before)


MODES = [
    ("XYZ", "QUATERNION"),
    ("XYZ", "ZXY"),
    ("XYZ", "AXIS_ANGLE"),
    ("QUATERNION", "YXZ"),
    ("QUATERNION", "AXIS_ANGLE"),
    ("AXIS_ANGLE", "XYZ"),
]


@pytest.mark.parametrize(("kind", "which"), [("camera", "body"), ("bones", "body"), ("car", "body"), ("car", "part")])
@pytest.mark.parametrize(("old", "new"), MODES)
@pytest.mark.parametrize("again", ["Move", "Second"])
def test_both_moves_are_right_after_a_change_of_rotation_mode(kind, which, old, new, again):
    rider, twin = Rider.new(kind, keyed=False), Rider.new(kind, keyed=False)
    for each in (rider, twin):
        getattr(each, which).rotation_mode = old
    rider.bake(dolly_zoom=False).bake(dolly_zoom=False, **SECOND)
    frames = [*range(20, 121, 10), *range(150, 181, 5)]
    before = rider.played(frames)
    for each in (rider, twin):
        getattr(each, which).rotation_mode = new
    pathpace.rebake(rider.reference, again)
    np.testing.assert_allclose(rider.played(frames), before, atol=1e-3)
    assert_clears_to(rider, twin)


def test_clear_keeps_the_angles_after_another_euler_order_on_a_move_that_starts_unturned(car):
    car.rotation_euler = (0.3, 0.2, 0.5)
    pathpace.bake(car, scenes.bezier([(0, 0, 0), (0, 3, 0), (0, 6, 0), (0, 9, 0)]))
    car.rotation_mode = "ZXY"
    pathpace.clear(car)
    assert car.rotation_euler[:] == pytest.approx((0.3, 0.2, 0.5))


def test_clear_finds_the_former_action_of_a_wheel_that_was_renamed_and_baked_again(car, arch):
    wheel = scenes.wheel(car, (1, 0, 0))
    pathpace.bake(car, arch, wheels=[{"object": wheel}])
    former = edits.action_of(wheel)
    former.use_fake_user = True
    edits.assign(wheel, None)
    wheel.name = "Front Wheel"
    pathpace.rebake(car)
    pathpace.clear(car)
    edits.assign(wheel, former)
    assert not any(each.keyframe_points for each in fcurves(wheel))


def test_an_edited_key_after_a_fractional_end_outlasts_the_bake_of_another_move(car, arch):
    pathpace.bake(car, scenes.line(24), frame_end=24.5)
    pathpace.bake(car, arch, **SECOND)
    edits.move_keys([fcurve(car, "location", 2)], 25, 25, value=0.5)
    pathpace.rebake(car, "Second")
    assert scenes.positions(car, [25])[0] == pytest.approx([24, 0, 0.5])


@kinds
@pytest.mark.parametrize("which", ["body", "part"])
def test_rebake_all_keeps_a_move_that_was_pushed_down(kind, which):
    rider = Rider.new(kind).bake()
    push_down(rider.owners(which)[0]).frame_start_ui += 30
    before = rider.played()
    (reports,) = pathpace.rebake_all().values()
    assert reports["Move"].warnings[0].code == "edits_kept"
    assert_same(rider.played(), before)


@kinds
@pytest.mark.parametrize("active", ["none", "scale", "cycled scale"])
def test_channels_that_no_strip_animates_play_as_before_outside_the_move(kind, active):
    rider, twin = Rider.new(kind), Rider.new(kind)
    for each in (rider, twin):
        for owner in each.owners("both"):
            push_down(owner)
        each.body.rotation_mode, each.body.rotation_euler = "XYZ", (1.2, 0, 0.4)
        if active != "none":
            key(each.body, "scale", {5: (1, 1, 1), 140: (2, 2, 2)})
        for curve in fcurves(each.object) if active == "cycled scale" else ():
            curve.modifiers.new("CYCLES")
    rider.bake()
    assert_same(rider.played(BEFORE_AND_AFTER), twin.played(BEFORE_AND_AFTER))
    assert_clears_to(rider, twin)
    ours, theirs = (each.object.animation_data for each in (rider, twin))
    assert (len(ours.nla_tracks), bool(ours.action), ours.action_extrapolation) == (1, bool(theirs.action), "HOLD")


def test_a_bake_that_would_hide_a_move_in_a_strip_is_refused(car, arch, refused):
    pathpace.bake(car, arch, **MOVE)
    strip = push_down(car)
    pathpace.bake(car, arch, **SECOND)
    with refused("overlap", strip.name):
        pathpace.bake(car, arch, name="Early", frame_start=1, frame_end=10)


@pytest.mark.parametrize("way", ["unassigned", "swapped"])
@keyed_or_not
def test_clear_takes_back_the_pose_that_an_unassigned_action_left(way, keyed):
    rider, twin = baked_and_twin("car", keyed)
    scenes.go(70)
    for owner in (*rider.owners("both"), *twin.owners("both")):
        edits.assign(owner, bpy.data.actions.new("Other") if way == "swapped" else None)
    scenes.go(1)
    assert_clears_to(rider, twin)


def test_clear_is_refused_while_another_object_plays_the_action(car, arch, refused):
    pathpace.bake(car, arch)
    action = action_of(car)
    edits.assign(link("Other"), action)
    edits.assign(car, None)
    with refused("keys_elsewhere", action.name, '"Other"'):
        pathpace.clear(car)


def test_a_key_whose_handles_were_tuned_beside_a_move_keeps_them(car, arch):
    key(car, "location", OWN, "BEZIER")
    pathpace.bake(car, arch, **MOVE)
    car.keyframe_insert("location", frame=150)
    point = next(each for each in fcurve(car, "location").keyframe_points if each.co.x == 150)
    point.handle_left_type = point.handle_right_type = "ALIGNED"
    point.handle_left, point.handle_right = (145, point.co.y - 1), (160, point.co.y + 2)
    pathpace.clear(car)
    assert fcurve(car, "location").keyframe_points[3].handle_right.x == pytest.approx(160)
