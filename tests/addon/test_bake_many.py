"""`bake_many` gives what `bake` gives one by one, in one transaction."""

from collections import Counter
from random import Random

import bpy
import edits
import pytest
import scenes
import sweep_rigs
from scenes import key, line, link, positions
from sweep import Case

import pathpace
from pathpace.addon.baking import pipeline
from pathpace.addon.reading import paths, transforms
from pathpace.addon.reading.eval_scenes import EvalScene, TemporaryScene, UserScene
from pathpace.addon.scene import actions
from pathpace.engine.caches import clear_caches


def all_keys():
    return {
        (thing.name, curve.data_path, curve.array_index): actions.read_keys(curve).tobytes()
        for thing in bpy.data.objects
        for block in (thing, thing.data)
        if block and block.animation_data
        for curve in actions.fcurves(block)
    }


def assert_same_as_one_by_one(build, shuffle=None):
    """`build` makes a scene, and returns its moves in an order in which they can be baked one by one."""
    clear_caches()
    expected = [pathpace.bake(**move).as_dict() for move in build()]
    keys = all_keys()
    clear_caches()
    moves = build()
    order = Random(shuffle).sample(range(len(moves)), len(moves)) if shuffle else range(len(moves))
    reports = pathpace.bake_many([moves[index] for index in order])
    assert [each.as_dict() for each in reports] == [expected[index] for index in order]
    assert keys
    assert all_keys() == keys
    return reports


def crowd():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.frame_end = 30
    rail, deck, bird, ship, lead = scenes.auto_bezier(scenes.RAIL), line(9), link("Bird"), link("Ship"), link("Lead")
    key(bird, "location", {1: (0, 9, 5), 40: (14, 11, 3)})
    bpy.ops.mesh.primitive_grid_add(size=200, location=(0, 0, -3), rotation=(0.05, 0, 0))
    ground, deck.parent = bpy.context.object, ship
    turned, child, mirrored, keyed = (link(name) for name in ("Turned", "Child", "Mirrored", "Keyed"))
    turned.rotation_mode, child.parent, mirrored.scale = "QUATERNION", ship, (1, -1, 1)
    key(keyed, "rotation_euler", {-5: (0, 0, 13)})
    twice, plain = scenes.camera("Twice"), {"path": rail}
    return [
        *(
            {"object": each, **plain}
            for each in (lead, ship, turned, child, mirrored, keyed, link("Rider"), scenes.camera())
        ),
        *({"object": link("Rider"), **plain, "target": bird, "frame_start": first} for first in (1, 1, 4, 7.5)),
        *({"object": link("Rider"), **plain, "ground": ground, "frame_start": first} for first in (1, 1, 4)),
        *({"object": link("Rider"), **plain, "profile": "follow", "leader": lead, "gap": gap} for gap in (2, 2, 4)),
        *({"object": link("Rider"), "path": deck} for _ in range(2)),
        *({"object": scenes.camera(), **plain, "target": lead, "start": 9, "focus": True} for _ in range(2)),
        {"object": twice, **plain, "frame_end": 10, "end": 20, "focal_length": 30},
        {"object": twice, **plain, "name": "Second", "frame_start": 10, "start": 20},
    ]


@pytest.mark.parametrize("shuffle", [None, 1, 2])
def test_a_mixed_crowd_gets_the_same_keys_in_any_order(shuffle):
    assert_same_as_one_by_one(crowd, shuffle)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 7])
def test_random_moves_get_the_same_keys(seed):
    def build():
        case = Case.draw(seed)
        own = {name: value for name, value in case.settings.items() if name not in ("wheels", "progress")}
        others = [scenes.camera("Other") for _ in range(2)]
        return [{"object": each, "path": case.path, **own} for each in others] + [
            {"object": case.rider, "path": case.path, **case.settings}
        ]

    def refusal(bake):
        try:
            bake(build())
        except pathpace.PathpaceError as error:
            return error.code

    try:
        assert_same_as_one_by_one(build)
    except pathpace.PathpaceError:
        assert refusal(pathpace.bake_many) == refusal(lambda moves: [pathpace.bake(**each) for each in moves])


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"end": "80 m"}, "bad_place"),
        ({"sped": 3}, "unknown_setting"),
        ({"speed": "fast"}, "bad_value"),
        ({"frame_start": {"after": 3}}, "bad_value"),
        ({"target": "Nobody"}, "no_such_object"),
        ({"object": "Nobody"}, "no_such_object"),
        ({"name": "Move"}, "conflicting_settings"),
    ],
)
def test_a_refusal_names_its_move_and_changes_nothing(car, camera, fault, code):
    rail = line(48)
    pathpace.bake(car, rail, frame_end=9)
    moves = [{"object": each, "path": rail, "frame_end": 20, "scene_range": True} for each in (car, camera)]
    moves.append({"object": camera, "path": rail, "name": "Last", "frame_start": 30} | fault)
    error = edits.refusal_of(lambda: pathpace.bake_many(moves))
    assert error.code == code
    assert str(error).startswith("Nothing was baked, because of moves[2]")


@pytest.mark.parametrize(
    ("moves", "code"),
    [(None, "bad_value"), ({"object": "Car"}, "bad_value"), (["Car"], "bad_value"), ([{}], "missing_setting")],
)
def test_what_is_no_list_of_moves_is_refused(moves, code):
    assert edits.refusal_of(lambda: pathpace.bake_many(moves)).code == code


def test_no_moves_give_no_reports():
    assert pathpace.bake_many([]) == []


def test_the_range_is_set_to_the_riders_that_ask(car, camera, scene):
    spans = {car: (5, 20, True), camera: (12, 44, True), link("Rider"): (1, 90, False)}
    rail, names = line(48), ("frame_start", "frame_end", "scene_range")
    pathpace.bake_many({"object": k, "path": rail, **dict(zip(names, v, strict=True))} for k, v in spans.items())
    assert (scene.frame_start, scene.frame_end) == (5, 44)


def test_a_rider_sees_the_new_keys_of_a_target_that_was_read_before(car, camera):
    rail, chaser = line(48), link("Chaser")
    pathpace.bake(car, rail, frame_end=49, end=4)
    following = {"object": chaser, "path": rail, "profile": "follow", "leader": car, "gap": 3, "frame_end": 49}
    pathpace.bake_many([following, {"object": car, "path": rail, "speed": 24}])
    assert positions(chaser, [25])[0] == pytest.approx([21, 0, 0], abs=1e-3)


def test_what_riders_share_is_read_and_computed_once(monkeypatch):
    rail, bird, calls = line(48), link("Bird"), Counter()
    key(bird, "location", {1: (0, 9, 5), 40: (14, 11, 3)})

    def count(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: calls.update([name]) or function(*given))

    for module, name in ((pipeline, "make_keys"), (transforms, "keyed_matrices"), (paths, "ShapeProbe")):
        count(module, name)
    move = {"path": rail, "target": bird, "frame_end": 30}
    pathpace.bake(link("Alone"), **move)
    alone = calls.copy()
    calls.clear()
    pathpace.bake_many([{"object": link("Rider"), **move} for _ in range(5)])
    assert len(alone) == 3
    assert calls == alone


def constrained(thing):
    thing.constraints.new("LIMIT_ROTATION")  # it limits nothing, but only playing the scene shows that
    return thing


def hooked_rail():
    rail, handle = scenes.auto_bezier(scenes.RAIL), link("Handle")
    hook = rail.modifiers.new("Hook", "HOOK")
    hook.object = handle
    hook.vertex_indices_set([3, 4, 5])
    key(handle, "location", {1: (0, 0, 0), 6: (0, 0, 2)})
    return rail


def flying(name):
    key(thing := link(name), "location", {1: (0, 9, 5), 40: (14, 11, 3)})
    return thing


def car_move(modified=False):
    wheels = [scenes.wheel(car := link("Car"), (-1, 0, 0.5)), scenes.wheel(car, (1, 0, 0.5))]
    for wheel in wheels if modified else ():
        wheel.modifiers.new("Bevel", "BEVEL")
    return {"object": car, "wheels": [{"object": each} for each in wheels]}


# Each gives what its riders share, and makes one rider's settings from that.
CROWDS = {
    "constraints": (lambda: None, lambda _: {"object": constrained(link("Rider"))}),
    "bones": (lambda: None, lambda _: {"object": scenes.rig({"Root": ((0, 0, 0), (0, 1, 0), None)}).pose.bones[0]}),
    "a constrained target": (lambda: constrained(flying("Bird")), lambda bird: {"target": bird}),
    "a hooked path": (hooked_rail, lambda rail: {"path": rail}),
    "a moving parent": (lambda: flying("Ship"), lambda ship: {"object": link("Rider", parent=ship)}),
    "a constrained parent": (lambda: constrained(flying("Ship")), lambda ship: {"object": link("Rider", parent=ship)}),
    "wheels": (lambda: None, lambda _: car_move()),
    "wheels with modifiers": (lambda: None, lambda _: car_move(modified=True)),
}


def crowd_of(kind, spans):
    empty_file()
    rail, shared = line(30), CROWDS[kind][0]()
    frames = ({"frame_start": first, "frame_end": last, "start": first / 10} for first, last in spans)
    return [{"object": link("Rider"), "path": rail, **each} | CROWDS[kind][1](shared) for each in frames]


@pytest.mark.parametrize("kind", CROWDS)
def test_riders_that_are_checked_together_get_the_same_keys(kind):
    assert_same_as_one_by_one(lambda: crowd_of(kind, [(1, 14), (1, 14), (3, 12), (8, 14), (10, 20)]))


@pytest.mark.parametrize("kind", [each for each in CROWDS if each != "a moving parent"])  # that needs no scene at all
def test_a_larger_crowd_opens_no_more_scenes(kind, monkeypatch):
    opened, open_scene = [], EvalScene._open
    counted = UserScene if kind == "bones" else EvalScene  # each rig is read in a temporary scene of its own
    monkeypatch.setattr(counted, "_open", lambda *given: opened.append(1) or open_scene(*given))

    def count(size):
        moves = crowd_of(kind, [(1, 14)] * size)
        opened.clear()
        pathpace.bake_many(moves)
        pathpace.rebake_all()
        return len(opened)

    assert 0 < count(2) == count(6)


def test_a_still_path_with_a_modifier_is_read_once_for_riders_that_start_apart(monkeypatch):
    def build(size=6):
        moves = crowd_of("a hooked path", [(first, first + 14) for first in range(1, size + 1)])
        handle = bpy.data.objects["Handle"]
        handle.animation_data_clear()
        handle.location.z = 2
        return moves

    def count(size):
        moves, opened, open_scene = build(size), [], EvalScene._open
        with monkeypatch.context() as patch:
            patch.setattr(TemporaryScene, "_open", lambda *given: opened.append(1) or open_scene(*given))
            pathpace.bake_many(moves)
        return len(opened)

    assert 0 < count(2) == count(6)
    assert_same_as_one_by_one(build)


def test_children_of_one_parent_keep_their_own_spaces():
    def build():
        moves = crowd_of("a moving parent", [(1, 14)] * 5)
        _, shifted, turned, offset, _ = (each["object"] for each in moves)
        shifted.delta_location.x, turned.delta_rotation_euler.z = 2, 1
        offset.matrix_parent_inverse.translation.y = 3
        return moves

    assert_same_as_one_by_one(build)


def test_of_riders_that_are_checked_together_only_the_one_that_fails_is_left():
    moves = crowd_of("constraints", [(1, 14)] * 4)
    pathpace.bake_many(moves)
    riders = [each["object"] for each in moves]
    key(riders[2], "scale", {1: (1, 1, 1), 9: (1, -1, 1)})
    riders[2].constraints.clear()
    moves[0]["path"].location.z = 2
    with pytest.raises(pathpace.PathpaceError, match=f"{riders[2].name}.* was not baked.*animated scale"):
        pathpace.rebake_all()
    assert [positions(each, [5])[0, 2] for each in riders] == pytest.approx([2, 2, 0, 2])


def test_a_path_whose_nodes_read_the_camera_is_not_blamed_on_another_rider():
    def build():
        empty_file()
        rail, tree, end = scenes.nodes_line()
        info, camera = (tree.nodes.new(f"GeometryNode{name}") for name in ("ObjectInfo", "InputActiveCamera"))
        tree.links.new(camera.outputs[0], info.inputs["Object"])
        tree.links.new(info.outputs["Location"], end)
        bpy.context.scene.camera = scenes.camera(location=(0, -9, 0))
        riders = [{"object": link("Rider"), "path": rail} for _ in range(2)]
        return [*riders, {"object": bpy.context.scene.camera, "path": line(3, y=-7)}]

    assert_same_as_one_by_one(build)


def test_a_refusal_after_others_have_written_their_keys_changes_nothing():
    rail, crowd = line(48), [link("Rider") for _ in range(4)]
    pathpace.bake(crowd[0], rail, frame_end=9)
    key(crowd[2], "scale", {1: (1, 1, 1), 9: (1, -1, 1)})  # only playing the keys shows that this turns it round
    error = edits.refusal_of(lambda: pathpace.bake_many([{"object": each, "path": rail} for each in crowd]))
    assert (error.code, "moves[2]" in str(error)) == ("overruled", True)


def test_riders_that_share_an_action_a_camera_or_a_rig_get_the_same_keys():
    def build():
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        move, first = {"path": line(48), "frame_end": 12}, scenes.camera("First")
        pathpace.bake(first, **move, focal_length=20)
        copies = [first.copy() for _ in range(2)]
        for each in copies:
            bpy.context.collection.objects.link(each)
        bones = sweep_rigs.armature(Case(0, Random(0))).pose.bones
        cameras = [{"object": each, **move, "focal_length": 30 + n} for n, each in enumerate([first, *copies])]
        after = {"object": link("Next"), "path": move["path"], "frame_start": {"after": first}, "frame_end": 30}
        return [*cameras, *({"object": bones[name], **move} for name in ("Root", "Tip")), after]

    assert_same_as_one_by_one(build, shuffle=3)


def empty_file():
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.frame_end = 20


@pytest.mark.parametrize("shuffle", [None, 1, 2, 3])
def test_a_cut_and_a_lens_are_baked_before_the_riders_that_read_them(shuffle):
    def build():
        empty_file()
        rail, shot, bird, car, bus = line(30), scenes.camera("Shot"), link("Bird"), link("Car"), link("Bus")
        bird.location.y = 30
        driver = bird.driver_add("location", 0).driver
        driver.type, lens = "SUM", driver.variables.new().targets[0]
        lens.id_type, lens.id, lens.data_path = "CAMERA", shot.data, "lens"
        on_cut = {"path": rail, "frame_start": {"marker": "Cut: Shot"}}
        return [
            {"object": car, "path": rail, "offset": (9, 0)},
            {"object": shot, "path": rail, "target": car, "camera_cut": True, "frame_start": 5, "focal_length": 20},
            {"object": link("Watcher"), "path": rail, "target": bird},
            {"object": bus, **on_cut, "offset": (-9, 0)},
            {"object": link("Chaser"), **on_cut, "target": bus},
        ]

    assert_same_as_one_by_one(build, shuffle)


def test_a_move_follows_a_renamed_cut(camera, car, scene):
    rail = line(30)
    shot = {"object": camera, "path": rail, "camera_cut": True, "frame_end": 20}
    pathpace.bake(**shot)
    scene.timeline_markers[0].name = "Go"
    on_cut = {"object": car, "path": rail, "frame_start": {"marker": "Go"}, "frame_end": 20}
    assert pathpace.bake_many([on_cut, shot | {"frame_start": 7}])[0].frame_start == 7


def test_riders_that_keep_clear_of_each_other_are_baked_in_the_order_given():
    def build():
        empty_file()
        moves = []
        for height in (0, 8):
            bpy.ops.mesh.primitive_cube_add(size=1, location=(15, 0, 8 - height))  # on the other's path
            moves.append({"object": bpy.context.object, "path": line(30), "keep_clear": 0.5})
            moves[-1]["path"].location.z = height
        return moves

    assert_same_as_one_by_one(build)


def test_cuts_on_one_frame_are_made_in_the_order_given(car, scene):
    rail, first, second = line(30), scenes.camera("First"), scenes.camera("Second")
    cut = {"path": rail, "camera_cut": True, "frame_end": 9}
    watched = {"object": car, "path": rail, "offset": (9, 0)}
    pathpace.bake_many([watched, {"object": first, "target": car, **cut}, {"object": second, **cut}])
    assert [each.camera for each in scene.timeline_markers] == [first, second]


def test_riders_that_watch_each_other_do_not_stop_the_others_from_being_baked_again():
    rail, other_rail = scenes.line(10), scenes.line(10, name="Other")
    other_rail.location.y = 5
    first, second, watcher, lone = map(scenes.link, ("First", "Second", "Watcher", "Lone"))
    pathpace.bake(first, rail, target=second)
    pathpace.bake(second, other_rail, target=first)
    pathpace.bake(watcher, other_rail, target=first)
    pathpace.bake(lone, rail)
    rail.location.z = other_rail.location.z = 2
    with pytest.raises(pathpace.PathpaceError, match=r"in a cycle.* 2 other riders were not"):
        pathpace.rebake_all()
    heights = [scenes.positions(each, [100])[0, 2] for each in (first, second, watcher, lone)]
    assert heights == pytest.approx([0, 0, 0, 2])
