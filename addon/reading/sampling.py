"""Looking at objects on other frames, hidden ones too, without disturbing the user's scene.

Blender evaluates only what a scene shows, and all of it. A temporary scene whose one object depends on just what is
wanted is both complete and quick.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.types import ID, Scene

from ..scene import world
from ..scene.dependencies import Source, may_change, needs_own_scene, sources
from ..scene.nodes import AnyObject, Node

EVAL_SCENE_NAME = ".Pathpace stage"


class EvalScene(ExitStack):
    """A context manager. With `in_place` it steps the user's own scene, and puts its frame back."""

    def __init__(self, scene: Scene, in_place: bool) -> None:
        super().__init__()
        self._temporary: list[ID] = []
        self._stretch = world.stretch(scene) if in_place else 1.0
        if in_place:
            self.scene = scene
            self.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        else:
            self.scene = self.temporary(bpy.data.scenes.new(EVAL_SCENE_NAME))
            self.scene.render.fps, self.scene.render.fps_base = scene.render.fps, scene.render.fps_base
        self.callback(bpy.data.batch_remove, self._temporary)
        self._dependency_root = self.add(None)

    def temporary(self, block: Any) -> Any:
        self._temporary.append(block)
        return block

    def add(self, data: Any) -> AnyObject:
        return self.link(bpy.data.objects.new(EVAL_SCENE_NAME, data))

    def link(self, obj: AnyObject) -> AnyObject:
        self.scene.collection.objects.link(self.temporary(obj))
        return obj

    def want(self, node: Node) -> None:
        constraint: Any = self._dependency_root.constraints.new("COPY_TRANSFORMS")
        constraint.target, constraint.subtarget = node.object, node.bone or ""

    def want_shape(self, obj: AnyObject) -> AnyObject:
        """Gives an object whose evaluated data holds the curves, if any, in the other's evaluated geometry."""
        tree = self.temporary(bpy.data.node_groups.new(EVAL_SCENE_NAME, "GeometryNodeTree"))
        tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
        source = tree.nodes.new("GeometryNodeObjectInfo")
        source.inputs["Object"].default_value = obj
        tree.links.new(source.outputs["Geometry"], tree.nodes.new("NodeGroupOutput").inputs[0])
        reader = self.add(self.temporary(bpy.data.hair_curves.new(EVAL_SCENE_NAME)))
        modifier: Any = reader.modifiers.new(EVAL_SCENE_NAME, "NODES")
        modifier.node_group = tree
        return reader

    def go(self, frame: float) -> None:
        """To a frame of the actions."""
        frame /= self._stretch
        whole = math.floor(frame)
        self.scene.frame_set(whole, subframe=frame - whole)
        self.depsgraph = self.scene.view_layers[0].depsgraph

    def simulate(self, last: float) -> None:
        """Rigid bodies have to be played from their start, a whole frame at a time."""
        if (bodies := self.scene.rigidbody_world) is not None:
            bpy.context.evaluated_depsgraph_get()
            cache = bodies.point_cache
            for frame in range(cache.frame_start, min(cache.frame_end, math.ceil(last / self._stretch)) + 1):
                self.scene.frame_set(frame)

    def evaluated(self, obj: AnyObject) -> Any:
        return obj.evaluated_get(self.depsgraph)


class Probe(ABC):
    """One thing to read on some frames."""

    roots: Sequence[Source]
    plain = False  # it can be read without a stage

    def changes(self, found: Sequence[Source], first: float, last: float) -> bool:
        return may_change(found, first, last)

    @abstractmethod
    def set_up(self, eval_scene: EvalScene) -> None: ...

    @abstractmethod
    def read(self, eval_scene: Any) -> Any:
        """`eval_scene` is None if the probe is plain."""


def sample_scene(scene: Scene, probes: Sequence[Probe], frames: Any) -> list[list[Any]]:
    """Each probe's value on every frame, or only on the first if it cannot change."""
    results = [[probe.read(None)] if probe.plain else [] for probe in probes]
    staged = [
        (probe, values, sources(probe.roots)) for probe, values in zip(probes, results, strict=True) if not values
    ]
    if not staged:
        return results
    in_place = any(needs_own_scene(found) for _, _, found in staged)
    moving = [each for each in staged if len(frames) > 1 and each[0].changes(each[2], frames[0], frames[-1])]
    with EvalScene(scene, in_place) as eval_scene:
        for probe, _, _ in staged:
            probe.set_up(eval_scene)
        eval_scene.simulate(frames[-1])
        for index, frame in enumerate(frames if moving else frames[:1]):
            eval_scene.go(float(frame))
            for probe, values, _ in moving if index else staged:
                values.append(probe.read(eval_scene))
    return results
