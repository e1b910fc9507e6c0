"""The obstacles: which objects count by default, which of them stand still, and a camera's Clip Start."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.avoidance.distance_field import needed_clearance
from ...engine.inputs import GroundWalls
from ...engine.numerics.tracks import SampleGrid
from ...engine.settings import Reference
from ..scene.dependencies import Aspect, Source, is_animated
from ..scene.nodes import AnyObject, Node, ObjectResolver
from ..scene.storage import MoveStore, riders
from .context import MoveContext
from .eval_scenes import EvalScene
from .faces import TreesProbe
from .rendered import rendering
from .roles import Fields, FirstFrame, Input, TimedMove
from .sampling import GOLDEN_RATIO, SPOT_CHECKS, Probe
from .surfaces import SurfaceRole, apart_from, first_frame, numbered, trees_probe

OWN_ROLES = ("path", "view", "wheel")  # objects in these belong to the move, and are not in its way
WALL_REACH = 2.0  # times the clearance, within which the walls of the ground are measured exactly


class ClipStart(Probe):
    """Reads the distance within which a camera shows nothing."""

    def __init__(self, data: Any) -> None:
        self._data, self.static = data, not is_animated(data, ("clip_start",))
        self.roots = [Source(Node(data), Aspect.PROPERTY, "clip_start")]

    def read_static(self) -> float:
        return self._data.clip_start

    def attach(self, eval_scene: EvalScene) -> Callable[[], float]:
        proxy = eval_scene.add(self._data)
        return lambda: eval_scene.evaluated(proxy).data.clip_start


class GroundRole(SurfaceRole):
    """With `keep_clear`, it also gives the faces of the ground that may be in the way."""

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        fields = super().timing_fields(move, found)
        if not (found and move.settings.keep_clear):
            return fields
        probe, ground = trees_probe(found[0][0]), fields["surfaces"][self.name]
        moving = probe.changing(*_frame_range(move))
        owners = {obj: index for obj, index in probe.owners.items() if obj not in moving}
        indices = set(owners.values())
        still = steep = replace(ground, parts=[part for part in ground.parts if part.owner in indices])
        if not move.settings.center:  # round which any face may be steep
            walls = TreesProbe(owners, probe.scene, probe.always, True, indices)
            steep = replace(still, parts=move.reader.read_frame([walls], ground.first)[0])
        return fields | {"ground_walls": GroundWalls(still, steep, WALL_REACH * needed_clearance(move.settings))}


class ObstacleRole(SurfaceRole):
    """What the clearance is measured from. With `keep_clear` and no `obstacles`, its input has no reference."""

    def inputs(self, move: MoveContext, references: Sequence[Any]) -> list[Input]:
        if not (references or move.settings.keep_clear):
            return []
        named = references[0] if references else None
        probe = (
            self.probe(move, named) if named else TreesProbe(numbered(_all_that_renders(move)), move.scene, False, True)
        )
        if move.settings.keep_clear and move.settings.ground:
            # Of a ground that moves, the steep faces count. The rest is left to `GroundRole`.
            ground = self.probe(move, move.settings.ground)
            moving = () if move.settings.center else ground.changing(*_frame_range(move))
            owners = numbered(obj for obj in probe.owners if obj not in ground.owners or obj in moving)
            probe = TreesProbe(owners, move.scene, probe.always, True, {owners.get(obj) for obj in moving})
        is_camera = move.rider.bone is None and move.rider.object.type == "CAMERA"
        return [self.input(move, [probe, *([ClipStart(move.rider.object.data)] if is_camera else [])], named)]

    def timing_fields(self, move: MoveContext, found: FirstFrame) -> Fields:
        if not move.settings.keep_clear:
            return super().timing_fields(move, found)
        if move.settings.obstacles and not move.settings.ground:  # otherwise there may well be no faces
            super().timing_fields(move, found)
        probe = trees_probe(found[0][0])
        surface, moving = first_frame(move, probe), _moving(move, probe)
        still = replace(surface, parts=[part for part in surface.parts if part.owner not in moving])
        return {"surfaces": {self.name: surface, "still obstacles": still if moving else surface}}

    def scene_fields(self, move: MoveContext, inputs: Sequence[Input], timed: TimedMove) -> Fields:
        fields = super().scene_fields(move, inputs, timed)
        for clip in (probe for each in inputs for probe in each.probes[1:]):
            grid = SampleGrid(timed.first, timed.last)
            values = np.array(move.reader.read([clip], grid.frames)[0], float)
            fields["clip_start"] = grid.track(values * move.metres_per_unit)
        return fields


def _all_that_renders(move: MoveContext) -> list[AnyObject]:
    named = [each for role, each in move.settings.references() if role in OWN_ROLES and isinstance(each, Reference)]
    own = {move.store.resolver.objects.get(each.object) for each in named if each.bone is None}
    scene, objects = move.scene, []
    while scene:
        scene, objects = scene.background_set, [*objects, *scene.objects]
    shown = [obj for obj in rendering(dict.fromkeys(objects), move.scene) if obj not in own and _has_surface(obj)]
    return apart_from(_convoy(move), shown)


def _convoy(move: MoveContext) -> list[Node]:
    """Return the rider and all that follow it. Their keys come from its own, so they cannot be in its way."""
    stores, found = [MoveStore.of(each) for each in riders(move.scene.objects)], [move.rider]
    for leader in found:
        name = ObjectResolver().name_of(leader.struct)
        led = (store.rider for store in stores if any(each.get("leader") == name for each in store.moves.values()))
        found += [each for each in led if each not in found]
    return found


def _has_surface(obj: AnyObject) -> bool:
    """Tell an object that may render faces from a bare curve, and from a box of fog or smoke."""
    if obj.type == "CURVE" and not (obj.modifiers or obj.is_instancer):
        data = obj.data
        if not (data.bevel_depth or data.bevel_object or data.extrude or data.dimensions == "2D"):
            return False
    return not obj.material_slots or not all(_is_volume(slot.material) for slot in obj.material_slots)


def _is_volume(material: Any) -> bool:
    output = material and material.node_tree and material.node_tree.get_output_node("ALL")
    return bool(output and output.inputs["Volume"].is_linked and not output.inputs["Surface"].is_linked)


def _frame_range(move: MoveContext) -> tuple[float, float]:
    """The scene's end stands in for a move's that is not known yet."""
    return move.clock.frame_start, max(move.settings.frame_end or move.clock.scene_end, move.clock.frame_start + 1)


def _moving(move: MoveContext, probe: TreesProbe) -> set[int]:
    """Return the owners that are seen to change. One that does so only between the frames read is still checked."""
    first, last = _frame_range(move)
    owners = probe.owners if move.reader.has_handlers else probe.changing(first, last)
    if not owners:
        return set()
    shapes, spread = probe.shapes_of(owners), np.append(1, np.arange(SPOT_CHECKS - 1) * GOLDEN_RATIO % 1)
    (snapshots,) = move.reader.read([shapes], first + np.sort(spread) * (last - first))
    return shapes.changed_owners(snapshots)
