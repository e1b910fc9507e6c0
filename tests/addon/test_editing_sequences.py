"""Random sequences of edits, bakes and Clear. Each rider has a twin that gets the same edits and is never baked.

An edit within a baked move's frames belongs to the move and goes with it at Clear, so the twin does not get it.
A bake may give a rider an action or data of its own while its twin still shares one. So that an edit means the same
for both, it first makes what it changes single-user.

PATHPACE_SEQUENCES=1000 runs that many sequences, longer ones, and shortens the first that fails.
"""

import itertools
import os
import sys
from dataclasses import dataclass, field, replace

import bpy
import edits
import numpy as np
import scenes
from edits import action_of, assert_same
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from mathutils import Euler, Matrix

import pathpace

LONG_RUN = int(os.environ.get("PATHPACE_SEQUENCES", "0"))
STARTS, LENGTH, SLIDE = {"A": 20, "B": 110}, 30, 10
# However it is slid, each move covers one of the frames that get keys, and never reaches another.
INSIDE, OUTSIDE = {35: "A", 125: "B"}, [1, 70, 90, 170, 200]
FRAMES = np.array([1, 6, 15, 25, 35, 45, 55, 65, 80, 95, 105, 115, 125, 135, 145, 160, 185, 230])
INTERPOLATION = "BEZIER"
MOST_RIDERS = 5
REST = Matrix.LocRotScale((1, 2, 3), Euler((0.3, 0.2, 0.5)), None)
# The columns of a rider's playback. The part is a camera's lens, or a wheel's local matrix.
POSITION, ROTATION, PART = slice(0, 3), slice(3, 12), slice(12, None)
ASSIGNED, IN_STRIP, UNKNOWN = "assigned", "in a strip", "unknown"

riders, parts, names = st.integers(0, MOST_RIDERS - 1), st.booleans(), st.sampled_from(list(STARTS))


@dataclass(frozen=True)
class Move:
    first: int
    rotations: np.ndarray  # as baked, on its frames
    place: str = ASSIGNED  # where its keys are. If unknown, other keys may hide them
    mode_changed: bool = False

    @property
    def rows(self):
        return (self.first < FRAMES) & (self.first + LENGTH > FRAMES)


@dataclass
class Body:
    """A camera or a car, by names, since objects do not outlast opening a file."""

    name: str
    wheel: str | None = None
    spares: dict = field(default_factory=dict)  # the names of the actions and the data that were swapped out

    @property
    def object(self):
        return bpy.data.objects[self.name]

    @property
    def is_camera(self):
        return self.object.type == "CAMERA"

    def channel(self, part):
        """The owner and the property that get keys: the location, or with `part` the lens or the wheel's rotation."""
        if part and self.is_camera:
            return self.object.data, "lens"
        return (bpy.data.objects[self.wheel], "rotation_euler") if part and self.wheel else (self.object, "location")

    def editable(self, part):
        """The same, made single-user."""
        if part and self.is_camera and is_shared(self.object.data):
            self.object.data = single_copy(self.object.data)
        owner, path = self.channel(part)
        if (action := action_of(owner)) and is_shared(action):
            edits.assign(owner, single_copy(action))
        return owner, path

    def values(self):
        matrix = np.array(self.object.matrix_world)
        wheel = np.ravel(bpy.data.objects[self.wheel].matrix_basis) if self.wheel else []
        return np.concatenate(
            [matrix[:3, 3], matrix[:3, :3].ravel(), [self.object.data.lens] if self.is_camera else wheel]
        )


@dataclass
class Rider:
    real: Body
    twin: Body
    moves: dict = field(default_factory=dict)
    modes: list = field(default_factory=list)  # the rotation modes that it was given while it had moves

    @property
    def bodies(self):
        return self.real, self.twin

    def editable(self, part):
        """The real body's channel. The twin's is made single-user too, or a later edit would reach other twins."""
        self.twin.editable(part)
        return self.real.editable(part)

    def change_moves(self, change):
        self.moves = {name: replace(move, **change(move)) for name, move in self.moves.items()}

    def is_assigned(self, name):
        return name in self.moves and self.moves[name].place == ASSIGNED


def is_shared(block):
    return block.users - block.use_fake_user > 1


def single_copy(block):
    copy = block.copy()
    copy.use_fake_user = False
    return copy


def insert_key(owner, path, frame, amount):
    if not action_of(owner):  # Blender 4.4 would otherwise take the action of the object or its data
        edits.assign(owner, bpy.data.actions.new("Own"))
    setattr(owner, path, {"lens": 40 + 5 * amount, "location": (amount, -amount, 2)}.get(path, (amount / 4, 0, 0)))
    owner.keyframe_insert(path, frame=frame)
    for curve in curves_of(owner, path):
        next(each for each in curve.keyframe_points if each.co.x == frame).interpolation = INTERPOLATION


def curves_of(owner, path):
    return [each for each in scenes.fcurves(owner) if each.data_path == path]


def put_at_rest(owner, path):
    """A property that loses its keys keeps its last value, which differs between a rider and its twin."""
    if path == "location":
        owner.matrix_basis = REST
    else:
        setattr(owner, path, 50 if path == "lens" else (0, 0, 0))


def play(bodies):
    rows = [(scenes.go(frame), [each.values() for each in bodies])[1] for frame in FRAMES.tolist()]
    scenes.go(1)
    return [np.array(each) for each in zip(*rows, strict=True)]


class EditingSequence(RuleBasedStateMachine):
    def __init__(self, file):
        super().__init__()
        self.file = file
        self.riders, self.played, self.named, self.numbers = [], [], None, itertools.count()

    @initialize(keyed=st.booleans(), baked=st.sampled_from(["A", "AB", "B", ""]))
    def start(self, keyed, baked):
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        scenes.bezier(scenes.ARCH, name="A")
        scenes.bezier([(-5, 0, 1), (-5, -6, 1), (-9, -8, 2), (-14, -8, 2)], name="B")
        scenes.link("Target", location=(5, -20, 0))
        cameras = [Body(scenes.camera(name, matrix_basis=REST).name) for name in ("Camera", "Twin camera")]
        cars = [scenes.link(name, matrix_basis=REST) for name in ("Car", "Twin car")]
        self.riders = [Rider(*cameras), Rider(*(Body(each.name, scenes.wheel(each, (1, 0, 0)).name) for each in cars))]
        for number in range(2):
            for part, frame in itertools.product((False, True), (1, 35, 90, 200) if keyed else ()):
                self.key(number, part, frame, frame % 7)
        self.played = play([each.real for each in self.riders])
        for number, name in itertools.product(range(2), baked):
            self.bake(number, name)
            self.others_play_as_before()

    def pick(self, number):
        self.named = number % len(self.riders)
        return self.riders[self.named]

    def new_name(self):
        return f"Name {next(self.numbers)}"

    @invariant()
    def others_play_as_before(self):
        before, self.played = self.played, play([each.real for each in self.riders])
        for number, (old, new) in enumerate(zip(before, self.played, strict=False)):
            if number != self.named:
                assert_same(new, old, f"Rider {number} changed, though the step did not name it")
        self.named = None

    @rule(number=riders, name=names)
    def bake(self, number, name):
        rider = self.pick(number)
        body, old = rider.real, rider.moves.get(name)
        if old:
            error = edits.refusal_of(pathpace.rebake, body.object, name)
        else:
            given = {"wheels": [{"object": body.wheel}]} if body.wheel else {}
            if body.is_camera:
                given = {"target": "Target", "dolly_zoom": True} if name == "A" else {"focal_length": 85}
            frames = {"frame_start": STARTS[name], "frame_end": STARTS[name] + LENGTH}
            error = edits.refusal_of(pathpace.bake, body.object, name, name=name, **frames, **given)
        if error:
            assert error.code == "shared_data" or not all(map(rider.is_assigned, rider.moves)), error
            return
        now, twin = play(rider.bodies)
        move = Move(STARTS[name], now, ASSIGNED if not old or old.place == ASSIGNED else UNKNOWN)
        rider.moves[name] = replace(move, rotations=now[move.rows, ROTATION])
        self.check_other_moves(rider, name, now)
        if all(map(rider.is_assigned, rider.moves)):
            for other, move in rider.moves.items():
                assert_same(now[move.rows, ROTATION], move.rotations, f"Move {other} lost its aim")
            rider.change_moves(lambda _: {"mode_changed": False})
            self.check_strips(rider, now, twin)

    def check_other_moves(self, rider, name, now):
        before = self.played[self.named]
        for other, move in rider.moves.items():
            if other != name and move.place != UNKNOWN:
                for columns in (POSITION, PART) if move.mode_changed else (POSITION, ROTATION, PART):
                    assert_same(now[move.rows, columns], before[move.rows, columns], f"Move {other} changed")

    def check_strips(self, rider, now, twin):
        firsts = [move.first for move in rider.moves.values()]
        rows = (min(firsts) > FRAMES) | (max(firsts) + LENGTH < FRAMES)
        for part, columns in ((False, POSITION), (True, PART)):
            animation = rider.twin.channel(part)[0].animation_data
            if animation and animation.nla_tracks and not animation.action:
                assert_same(now[rows, columns], twin[rows, columns], "A strip no longer plays outside the moves")

    @rule(number=riders, name=st.none() | names)
    def clear(self, number, name):
        rider = self.pick(number)
        name = name if name in rider.moves else None
        if error := edits.refusal_of(pathpace.clear, rider.real.object, name):
            assert not all(map(rider.is_assigned, rider.moves)), error
            return
        rider.moves = {other: move for other, move in rider.moves.items() if name not in (None, other)}
        assert set(pathpace.moves(rider.real.object)) == set(rider.moves)
        now, twin = play(rider.bodies)
        self.check_other_moves(rider, name, now)
        if not rider.moves:
            assert_same(now, twin, f"Rider {self.named} does not play as its twin after Clear")

    @rule(number=riders, part=parts, frame=st.sampled_from([*OUTSIDE, *INSIDE]), amount=st.integers(-4, 6))
    def key(self, number, part, frame, amount):
        rider = self.pick(number)
        if INSIDE.get(frame) not in rider.moves:
            bodies = rider.bodies
        elif rider.is_assigned(INSIDE[frame]):
            bodies = [rider.real]
        else:
            return  # whether this key would edit the move depends on where a bake puts its keys
        if frame in INSIDE and part and rider.real.wheel:
            return  # a wheel's move need not key all three angles
        rider.editable(part)
        for body in bodies:
            insert_key(*body.editable(part), frame, amount)
        rider.change_moves(lambda move: {"place": ASSIGNED if move.place == ASSIGNED else UNKNOWN})

    @rule(number=riders, part=parts, frames=st.sampled_from([0, 3]))
    def edit_own_keys(self, number, part, frames):
        """Raise the last of the user's keys, and perhaps slide it, if it comes after both moves."""
        rider = self.pick(number)
        curves = curves_of(*rider.twin.channel(part))
        if curves and (last := curves[0].keyframe_points[-1].co.x) >= OUTSIDE[-2]:
            for body in rider.bodies:
                edits.move_keys(curves_of(*body.editable(part)), last, last, frames, 0.5)

    @rule(number=riders, name=names, offset=st.sampled_from([SLIDE, -SLIDE, 0]), raised=st.booleans())
    def slide_move(self, number, name, offset, raised):
        rider = self.pick(number)
        if rider.is_assigned(name):
            old, new = rider.moves[name].first, STARTS[name] + offset
            for owner in {rider.editable(part)[0] for part in (False, True)}:
                edits.move_keys(scenes.fcurves(owner), old - 1, old + LENGTH + 1, new - old)
            rider.moves[name] = replace(rider.moves[name], first=new)
            if raised:
                self.raise_baked_keys(number, name, part=False, whole=True)

    @rule(number=riders, name=names, part=parts, whole=st.booleans())
    def raise_baked_keys(self, number, name, part, whole):
        rider = self.pick(number)
        if rider.is_assigned(name):
            first = rider.moves[name].first
            span = (first, first + LENGTH) if whole else (first + 7, first + 7)
            edits.move_keys(curves_of(*rider.editable(part)), *span, value=0.5)

    @rule(number=riders, linked=st.booleans(), with_wheel=st.booleans())
    def duplicate(self, number, linked, with_wheel):
        if len(self.riders) < MOST_RIDERS:
            rider, copies = self.riders[number % len(self.riders)], []
            for body in rider.bodies:
                wheels = [bpy.data.objects[body.wheel]] if body.wheel and with_wheel else []
                copies.append(Body(*(each.name for each in edits.duplicate(body.object, *wheels, linked=linked))))
            self.riders.append(Rider(*copies, dict(rider.moves), rider.modes))

    @rule(number=riders)
    def rename(self, number):
        for body in self.riders[number % len(self.riders)].bodies:
            thing, part = body.object, body.channel(True)[0]
            for block in filter(None, (thing, part, action_of(thing), action_of(part))):
                block.name = self.new_name()
            body.name, body.wheel = thing.name, body.wheel and part.name

    @rule(number=riders, part=parts)
    def push_down(self, number, part):
        rider = self.pick(number)
        for body in rider.bodies:
            edits.push_down(body.channel(part)[0])
        rider.change_moves(lambda move: {"place": IN_STRIP if move.place == ASSIGNED else UNKNOWN})

    def put_aside(self, block):
        if block:
            block.name, block.use_fake_user = self.new_name(), True
        return block.name if block else ""

    @rule(number=riders, part=parts)
    def swap_action(self, number, part):
        """To a new action with the user's keys, and from then on between the two."""
        rider = self.pick(number)
        if "ZXY" in rider.modes and not all(map(rider.is_assigned, rider.moves)):
            return  # a strip would overwrite the rotation that `put_at_rest` sets, and leave no trace of it
        for body in rider.bodies:
            owner, path = body.editable(part)
            spare, body.spares[path] = body.spares.get(path), self.put_aside(action_of(owner))
            edits.assign(owner, bpy.data.actions.get(spare or ""))
            for frame in (1, 90) if spare is None else ():
                insert_key(owner, path, frame, frame % 4)
            put_at_rest(owner, path)
        rider.change_moves(lambda _: {"place": UNKNOWN})

    @rule(number=riders)
    def swap_data(self, number):
        rider = self.pick(number)
        if rider.real.is_camera:
            for body in rider.bodies:
                spare, body.spares["data"] = body.spares.get("data"), self.put_aside(body.editable(True)[0])
                body.object.data = bpy.data.cameras[spare] if spare else bpy.data.cameras.new("Other")
            rider.change_moves(lambda _: {"place": UNKNOWN})

    @rule(number=riders, mode=st.sampled_from(["QUATERNION", "AXIS_ANGLE", "ZXY", "XYZ"]))
    def change_rotation_mode(self, number, mode):
        rider = self.pick(number)
        if rider.moves and (len(rider.modes) > 1 or rider.modes in (["ZXY"], ["XYZ"])):
            # What the user's rotation has become depends on steps that leave no trace in the file. An Euler order is
            # one: where a baked angle is zero, three orders give the same rotation.
            return
        rider.modes = [*rider.modes, mode] if rider.moves else []
        for body in rider.bodies:
            body.object.rotation_mode = mode
        rider.change_moves(lambda _: {"mode_changed": True})

    @rule()
    def save_and_reopen(self):
        bpy.ops.wm.save_as_mainfile(filepath=self.file)
        bpy.ops.wm.open_mainfile(filepath=self.file, use_scripts=False)

    def finish(self):
        """Clear all, and then put back what was swapped out: it must be free of baked keys too."""
        for number in range(len(self.riders)):
            self.clear(number, None)
            self.others_play_as_before()
        for number, rider in enumerate(self.riders):
            for spare in () if rider.moves else list(rider.real.spares):
                if spare == "data":
                    self.swap_data(number)
                else:
                    self.swap_action(number, spare != "location")
                assert_same(*play(rider.bodies), f"Rider {number} differs from its twin with its other {spare}")

    def teardown(self):
        if self.riders and sys.exception() is None:  # Hypothesis calls this after a failure too
            self.finish()


def test_any_sequence_of_edits_loses_nothing(tmp_path):
    run_state_machine_as_test(
        lambda: EditingSequence(str(tmp_path / "saved.blend")),
        settings=settings(
            max_examples=LONG_RUN or 30,
            stateful_step_count=30 if LONG_RUN else 15,
            phases=[Phase.generate, Phase.shrink] if LONG_RUN else [Phase.generate],
            report_multiple_bugs=False,
        ),
    )
