"""The ground and the obstacles: which objects count, and which of them stand still, move rigidly or deform."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.numerics.arrays import Array
from ...engine.numerics.tracks import SampleGrid, Track
from ...engine.settings import Reference
from ...engine.trajectory.body.body import Body
from ..scene import actions
from ..scene.dependencies import Aspect, Source, animation_curves, geometry_sources, sources
from ..scene.nodes import AnyObject, Node
from . import sharing
from .context import MoveContext
from .faces import TreesProbe, linear_track
from .hierarchy import lineage
from .rendered import rendering
from .roles import Fields, FirstFrame, Input, Role, TimedMove
from .sampling import may_change
from .stored_meshes import stored_lineage
from .surface_parts import Part, PartsSurface, RigidMesh
from .transforms import WorldMatrix, world_matrix

ROUTE_BOXES, ROUTE_MARGIN = 16, 3.0  # metres


@dataclass(frozen=True, eq=False)
class SurfaceRole(Role):
    """An object or collection whose faces the engine queries, as `surfaces[name]`."""

    measures: bool = False  # whether it is asked for distances, as well as for the hits of rays

    reads_first_frame = True
    is_verified = False  # building its trees again would be slow

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        return [self.input(move, [self.probe(move, each)], each) for each in references]

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        for each, (parts, *_) in found:
            probe, first = trees_probe(each), move.clock.frame_start
            # Obstacles may appear later.
            if not parts and not (self.measures and may_change(probe.sources, first, np.inf)):
                raise PathpaceError(
                    "no_faces",
                    f"There are no faces in the {self.name}, {each.reference}, apart from any that move with the "
                    "rider. Choose a mesh, or a collection of them.",
                )
            return {"surfaces": {self.name: first_frame(move, probe)}}
        return {}

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        surface = _over_time(move, inputs[0], timed) if inputs else None
        return {"surfaces": {self.name: surface}} if surface else {}

    def probe(self, move: MoveContext, named: Any) -> TreesProbe:
        """Leave out the rider, what moves with it, and what does not render, unless that is all there is."""
        resolver, measures = move.store.resolver, self.measures or bool(move.settings.keep_clear)
        is_one = isinstance(named, Reference)
        block = resolver.node(named, self.name).object if is_one else resolver.name_of(named.collection, True)

        def without(*riders: Node) -> TreesProbe:
            objects = [block] if is_one else resolver.members(named)
            objects = apart_from(riders, objects) if riders else objects
            rendered = [] if is_one else rendering(objects, move.scene)
            return TreesProbe(numbered(rendered or objects), move.scene, not rendered, measures)

        whole = sharing.reading((TreesProbe, block, move.scene, measures), without, lambda probe: probe.sources)
        is_apart = whole.sources.isdisjoint([Source(move.rider), Source(move.rider, Aspect.STORED)])
        return whole if is_apart else without(move.rider)


def numbered(objects: Iterable[AnyObject]) -> dict[AnyObject, int]:
    return {obj: index for index, obj in enumerate(objects)}


def apart_from(riders: Iterable[Node], objects: Sequence[AnyObject]) -> list[AnyObject]:
    """Leave out these riders, and what moves with them."""
    own = set(map(Source, riders))
    carriers = {each.node.object for each in own if each.node.bone is None}

    def is_apart(obj: AnyObject) -> bool:
        stored = stored_lineage(obj)
        return carriers.isdisjoint(stored) if stored else own.isdisjoint(sources(geometry_sources([obj]), own))

    return list(filter(is_apart, objects))


def trees_probe(surface: Input) -> TreesProbe:
    probe = surface.probes[0]
    assert isinstance(probe, TreesProbe)
    return probe


def first_frame(move: MoveContext, probe: TreesProbe) -> PartsSurface:
    frame = move.clock.frame_start
    (parts,) = move.reader.read_frame([probe], frame)

    def surface() -> PartsSurface:
        names = [obj.name for obj in probe.owners]
        lineages = [{each.name for each in lineage(obj)} for obj in probe.owners]
        return PartsSurface(parts, names, lineages, move.metres_per_unit, frame, frame)

    # The surface holds its parts, so no others can have their id.
    return sharing.reading((PartsSurface, id(parts), frame, move.metres_per_unit), surface, lambda _: (), sharing.LARGE)


def _over_time(move: MoveContext, surface: Input, timed: TimedMove) -> PartsSurface | None:
    """Return the surface over the move's frames, or None if it stays as it is on the first."""
    first, last = timed.first, timed.last
    if not (move.reader.has_handlers or may_change(surface.sources, first, last)):
        return None
    probe = trees_probe(surface)
    still, owners = first_frame(move, probe), probe.owners
    moving, reshaped = probe.changing(first, last), probe.changing(first, last, placed=False)
    rigid = [obj for obj in moving if obj not in reshaped]
    if move.reader.has_handlers:  # a script may change any of them
        moving, rigid = owners, []
    motions = _motions(move, probe, rigid, first, last)
    parts = [_carried(part, motions.get(part.owner)) for part in still.parts]
    changes = any(motions.values())
    if deforming := {obj: index for obj, index in moving.items() if index not in motions}:
        shapes = probe.shapes_of(deforming)
        frames = SampleGrid(first, last).breaks
        region = shapes.region = None if probe.measures else _near_route(move, timed.body, frames)
        (snapshots,) = move.reader.read([shapes], frames)
        if shapes.region is not region:
            (snapshots,) = move.reader.read([shapes], frames)
        if (found := shapes.parts(frames, snapshots)) is not None:
            replaced = set(deforming.values())
            parts, changes = [part for part in parts if part.owner not in replaced] + found, True
    return replace(still, parts=parts, last=last) if changes else None


def _near_route(move: MoveContext, body: Body | None, frames: Array) -> Array | None:
    """Return boxes in plan view that hold all the ground which the rider may touch, if that is known."""
    settings, rider = move.settings, move.rider.object
    if body is None or settings.center is not None or (settings.wheels and move.rider.bone is not None):
        return None
    wheels = [move.store.resolver.node(each.reference, "wheel") for each in settings.wheels]
    places = (world_matrix(each.object, each.bone).translation for each in wheels)
    size = max(((place - rider.matrix_world.translation).length for place in places), default=0)
    plan = body.poses(frames).broadcast().position[:2].T / move.metres_per_unit
    lengths = ROUTE_MARGIN + 2 * abs(settings.offset[0]) + abs(settings.wheelbase) + settings.tow
    reach = lengths / move.metres_per_unit + 2 * size + np.abs(np.diff(plan, axis=0)).max()
    stretches = np.array_split(plan, min(len(plan), ROUTE_BOXES))
    return np.array([[each.min(axis=0) - reach, each.max(axis=0) + reach] for each in stretches])


def _motions(
    move: MoveContext, probe: TreesProbe, objects: Sequence[AnyObject], first: float, last: float
) -> dict[int, Track | None]:
    """Return how each owner moves from where it is at first, if it does. Leave out those that a tree cannot follow."""
    probes = [WorldMatrix(Node(obj)) for obj in objects]
    animated = (
        each for source in sources(root for each in probes for root in each.roots) for each in source.animated()
    )
    keys = [actions.read_frames(curve) for each in animated for curve in animation_curves(*each)]
    grid, motions = SampleGrid(first, last, np.concatenate([[], *keys])), {}
    frames = grid.frames if probe.measures else grid.breaks  # a collision may lie between frames
    for obj, rows in zip(objects, move.reader.read_stacked(probes, frames), strict=True):
        matrices = np.insert(rows, 3, (0, 0, 0, 1), axis=1)
        if np.linalg.det(matrices[0]) and probe.suits_tree(relative := matrices @ np.linalg.inv(matrices[0])):
            samples = relative[:, :3].transpose(1, 2, 0)
            track = grid.track(samples) if probe.measures else linear_track(frames, samples)
            motions[probe.owners[obj]] = track if track.moves else None
    return motions


def _carried(part: Part, motion: Track | None) -> Part:
    assert isinstance(part.mesh, RigidMesh)
    return part if motion is None else Part.of(part.mesh.moved(motion), part.owner, part.is_closed)
