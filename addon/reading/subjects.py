"""Targets and subjects: what each renders, where its centre is, and its outline over a move."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Scene
from mathutils import Matrix

from ...engine.errors import PathpaceError
from ...engine.geometry.outlines import outline
from ...engine.numerics.arrays import Array
from ...engine.settings import Reference, Settings
from ...engine.settings.places import CenterOf, CollectionReference, Position, Subject
from ...engine.settings.rules import applies
from ..scene import takes
from ..scene.dependencies import Aspect, Source, face_sources, instanced_collections, sources
from ..scene.nodes import AnyObject, Node
from . import sharing
from .camera import CameraProbe
from .context import MoveContext
from .eval_scenes import EvalScene
from .geometry_digest import attribute_values
from .hierarchy import common_ancestor, with_descendants
from .pictures import is_camera
from .rendered import BOXED_TYPES, POINT_TYPES, rendering, show_as_rendered
from .roles import Fields, Input, Role, TimedMove
from .sampling import Probe, can_ever_change, is_static, may_change, sample_scene
from .transforms import Matrices, WorldMatrix, affine_rows, check_finite

SMOOTHING = 0.25  # seconds: the standard deviation of the window over which a changing shape's centre is smoothed
INSTANCE_BLOCK = 1000  # instances that are placed at a time
NO_POINTS = np.zeros((0, 3))


class OutlineProbe(Probe):
    """Reads the outline of all that some objects render, as points in the world, (n, 3)."""

    as_rendered = True

    def __init__(self, objects: Iterable[AnyObject], scene: Scene) -> None:
        self.owners, self._scene = rendering(objects, scene, (*POINT_TYPES, *BOXED_TYPES)), scene
        self.roots = face_sources(self.owners)

    def attach(self, eval_scene: EvalScene) -> Callable[[], Array]:
        show_as_rendered(eval_scene, self._scene, self.owners, sources(self.roots), always=False)
        owners, known = set(self.owners), {}

        def read() -> Array:
            shapes: dict[int, tuple[Array, list[Matrix]]] = {}
            for instance in eval_scene.depsgraph.object_instances:
                obj, holder = instance.object, instance.parent if instance.is_instance else instance.object
                if holder.original not in owners or not instance.show_self or obj.data is None:
                    continue
                if (key := obj.data.as_pointer()) not in shapes:
                    vertices, before = _vertices(obj), known.get(len(shapes))
                    if before is None or not np.array_equal(vertices, before[0]):
                        known[len(shapes)] = vertices, outline(check_finite(vertices, Node(holder)))
                    shapes[key] = known[len(shapes)][1], []
                shapes[key][1].append(instance.matrix_world.copy())
            placed = [
                outline(_placed(np.array(matrices[first : first + INSTANCE_BLOCK]), points).reshape(-1, 3))
                for points, matrices in shapes.values()
                for first in range(0, len(matrices), INSTANCE_BLOCK)
            ]
            return outline(np.vstack([NO_POINTS, *placed]))

        return read


def rendered_points(objects: Iterable[AnyObject], scene: Scene, frame: float) -> Array:
    """Return the outline, (n, 3) in Blender units, of what these objects render on a frame."""
    return sample_scene(scene, [OutlineProbe(objects, scene)], [frame])[0][0]


def _vertices(obj: AnyObject) -> Array:
    """Return an evaluated object's vertices. A curve or a text has none, and appears again as a mesh."""
    if obj.type in BOXED_TYPES:
        return np.array(obj.bound_box)
    if obj.type not in POINT_TYPES:
        return NO_POINTS
    found = (obj.to_mesh() if obj.type == "MESH" and obj.data.is_editmode else obj.data).attributes.get("position")
    return attribute_values(found) if found and len(found.data) else NO_POINTS


def _placed(matrices: Array, points: Array) -> Array:
    """Transform points, (m, 3), by each of the matrices, (..., 4, 4)."""
    return points @ matrices[..., :3, :3].swapaxes(-1, -2) + matrices[..., None, :3, 3]


class CenterProbe(Probe):
    """Reads a world matrix whose translation is the centre of a subject's bounding box.

    Its axes are those of the `anchor`, the object that carries the whole subject, if there is one. The box turns with
    that, so the centre of a rigid subject is one point of it.
    """

    is_derived = True

    def __init__(self, move: MoveContext, objects: Sequence[AnyObject], anchor: AnyObject | None) -> None:
        self._move, self.objects, self._outline = move, objects, OutlineProbe(objects, move.scene)
        anchor = anchor or common_ancestor(*(self._outline.owners or objects))
        self.anchor = None if anchor is None else Node(anchor)
        # Without a size, a collection stands at the middle of its objects' origins.
        self._origins = [WorldMatrix(Node(obj)) for obj in ([anchor] if anchor else self._outline.owners or objects)]
        self.roots = [*self._outline.roots, *(root for each in self._origins for root in each.roots)]
        self._is_carried = self.anchor is not None and not is_static(self.anchor)
        self.static = not (move.reader.has_handlers or can_ever_change(sources(self.roots)))
        self._first = math.floor(move.clock.frame_start)
        self._last = max(math.ceil(move.settings.frame_end or move.clock.scene_end), self._first + 1)
        self._matrices: dict[float, Array] = {}
        self._shapes: list[Array] = []  # in `spaces`, on each whole frame from the first

    def attach(self, eval_scene: EvalScene) -> Callable[[], Any]:
        raise NotImplementedError

    def read_static(self) -> Matrix:
        return self.read_fcurves(np.array([float(self._first)]))[0]

    def stacked(self, values: Sequence[Matrix]) -> Array:
        return affine_rows(values)

    def read_fcurves(self, frames: Array) -> Matrices:
        shapes, matrices = self._read_shapes(frames.max()), self._anchor_matrices(frames)
        if shown := [index for index, each in enumerate(shapes) if len(each)]:
            centres = np.array([(shapes[index].min(axis=0) + shapes[index].max(axis=0)) / 2 for index in shown])
            deviation = max(SMOOTHING * self._move.clock.fps, 1)
            centres = _smoothed(np.add(shown, self._first), centres, frames, deviation)
            matrices[:, :3, 3] = _placed(self.spaces(frames), centres[:, None])[:, 0]
        return Matrices(matrices)

    def spaces(self, frames: Array) -> Array:
        """Return the matrices, (n, 4, 4), from the space of the outline to the world."""
        return self._anchor_matrices(frames) if self._is_carried else np.broadcast_to(np.eye(4), (len(frames), 4, 4))

    def radius(self) -> float:
        """Return half the diagonal of the largest bounding box that the subject has in the world."""
        frames, points = self.outlines(np.arange(self._first, self._last + 1.0))
        if not len(frames):
            return 0.0
        return float(
            np.linalg.norm(self.spaces(frames)[:, :3, :3] * np.ptp(points, axis=2)[:, None], axis=(1, 2)).max() / 2
        )

    def outlines(self, frames: Array) -> tuple[Array, Array]:
        """Return those of the frames on which anything renders, and the outlines in `spaces`: (n or 1, 3, m)."""
        shapes = self._read_shapes(frames[-1])
        if len(shapes) > 1:
            shapes = [shapes[round(frame) - self._first] for frame in frames.tolist()]
        shown, count = np.array([len(each) > 0 for each in shapes]), max(map(len, shapes))
        padded = [np.resize(each, (count, 3)).T for each in shapes if len(each)]
        return frames[np.broadcast_to(shown, len(frames))], np.array(padded)

    def _read_shapes(self, last: float) -> list[Array]:
        """Return the outline on each whole frame from the move's first to `last` or later, or once if it is rigid."""
        self._last = max(self._last, math.ceil(last))
        frames = np.arange(self._first + len(self._shapes), self._last + 1, dtype=float)
        if self._is_rigid:
            if self._shapes:
                return self._shapes
            # A subject may grow from nothing, so read it where it is largest.
            frames = frames[[np.abs(self.spaces(frames)[:, :3, :3]).sum(axis=(1, 2)).argmax()]]
        if len(frames):
            (found,) = self._move.reader.read([self._outline], frames)
            inverses = np.linalg.pinv(self.spaces(frames))
            self._shapes += map(_placed, inverses, found * (len(frames) // len(found)))
        return self._shapes

    @cached_property
    def _is_rigid(self) -> bool:
        """Whether nothing but the anchor's transform changes what renders."""
        anchor = {Source(self.anchor)} if self.anchor and self._is_carried else set()
        found = [each for each in sources(self._outline.roots, anchor) if each not in anchor]
        if self._move.reader.has_handlers or may_change(found, self._first, np.inf):
            return False
        inside = {*self.objects, *(obj for s in found for each in instanced_collections(s) for obj in each.objects)}
        parts = [each for each in found if each.aspect is Aspect.TRANSFORM]
        return not anchor or all(each.node.object in inside and not each.operations() for each in parts)

    def _anchor_matrices(self, frames: Array) -> Array:
        if new := [frame for frame in frames.tolist() if frame not in self._matrices]:
            read = self._move.reader.read(self._origins if self.anchor or not self._outline.owners else [], new)
            matrices = np.tile(np.eye(4), (len(new), 1, 1))
            if self.anchor:
                matrices[:] = check_finite(np.array(read[0]), self.anchor)
            elif read:
                matrices[:, :3, 3] = sum(np.array(each)[:, :3, 3] for each in read) / len(read)
            self._matrices.update(zip(new, matrices, strict=True))
        return np.array([self._matrices[frame] for frame in frames.tolist()])


def _smoothed(known: Array, values: Array, frames: Array, deviation: float) -> Array:
    """Evaluate values, (n, 3), on other frames by local quadratic regression, which leaves a parabola as it is."""
    if (values == values[0]).all():
        return values[:1]
    frames, reach = np.clip(frames, known[0], known[-1]), math.ceil(5 * deviation)
    window = np.floor(frames).astype(int)[:, None] + np.arange(-reach, reach + 2)
    offsets = (window - frames[:, None]) / deviation
    weights = np.exp(-(offsets**2) / 2) * ((window >= known[0]) & (window <= known[-1]))
    basis = offsets[:, None] ** np.arange(3)[:, None]
    weighted = basis * weights[:, None]
    kernels = (np.linalg.pinv(weighted @ basis.swapaxes(1, 2))[:, :1] @ weighted)[:, 0]
    return np.transpose([(kernels * np.interp(window, known, each)).sum(axis=1) for each in values.T])


class PointProbe(Probe):
    """Gives a fixed point as a world matrix."""

    roots, static, is_derived = (), True, True

    def __init__(self, position: Position, metres_per_unit: float) -> None:
        self._matrix = Matrix.Translation([each / metres_per_unit for each in (position.x, position.y, position.z)])

    def read_static(self) -> Matrix:
        return self._matrix

    def attach(self, eval_scene: EvalScene) -> Callable[[], Matrix]:
        return self.read_static


class TargetRole(Role):
    """What the rider looks at, focuses on or orbits."""

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        return [self._subject_input(move, each) for each in dict.fromkeys(references)]

    def is_tracked(self, settings: Settings) -> bool:
        has_subject = settings.source.orbited or settings.subject_size
        return bool(applies("target", settings) or settings.looks or settings.stops_to_look or has_subject)

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        return {"target_objects": {each.reference: names for each in inputs if (names := object_names(each))}}

    def _subject_input(self, move: MoveContext, subject: Subject) -> Input:
        resolver, anchor = move.store.resolver, None
        if isinstance(subject, Position):
            return self.input(move, [PointProbe(subject, move.metres_per_unit)], subject)
        is_sized = move.settings.subject_size and subject == move.settings.target
        if isinstance(subject, Reference) and (subject.bone or not is_sized):
            return super().inputs(move, [subject])[0]
        if isinstance(subject, CollectionReference):
            # A camera is often in the same collection as what it films, and nothing of it renders.
            own = set(with_descendants([move.rider.object])) if is_camera(move.rider) else ()
            if not (members := [each for each in resolver.members(subject) if each not in own]):
                raise PathpaceError("no_size", f"There is nothing in {subject}. Choose another subject.")
        else:
            named = resolver.node(subject.reference if isinstance(subject, CenterOf) else subject, self.name)
            anchor = takes.playing(named.object)  # the other takes do not render
            members = [anchor]
        objects = _with_children(members, move.scene)
        if move.rider.bone is None and move.rider.object in objects:
            raise PathpaceError(
                "circular",
                f"The rider {move.rider} is part of its own subject, {subject}. Take it out of the subject, or "
                "choose another.",
            )
        probe = CenterProbe(move, objects, anchor)
        return self.input(move, [probe], subject, probe.anchor)


def object_names(target: Input) -> list[str]:
    """Return the names of the objects that a target consists of. A point has none."""
    if isinstance(probe := target.probes[0], CenterProbe):
        return [obj.name for obj in probe.objects]
    return [target.node.object.name] if isinstance(target.reference, Reference) else []


class SizeRole(Role):
    """The rider's own lens and sensor, in whose picture the subject is given its size."""

    is_verified = False  # the bake may key the lens

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        if not (move.settings.sized_subject and is_camera(move.rider)):
            return []
        return [self.input(move, [CameraProbe(move.rider.object.data, move.scene, move.rider)])]


def _with_children(members: Sequence[AnyObject], scene: Scene) -> list[AnyObject]:
    """Return the members, and then their descendants that are in the scene, in its order."""
    order = sharing.reading(
        (_with_children, scene), lambda: {obj: n for n, obj in enumerate(scene.objects)}, lambda _: ()
    )
    return list(dict.fromkeys([*members, *sorted(order.keys() & with_descendants(members), key=order.__getitem__)]))
