"""Reads objects on other frames, hidden ones too, without disturbing the user's scene.

Blender evaluates only what a scene shows, and all of it. A temporary scene whose one object depends on just what is
wanted is both complete and quick.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.types import ID, Scene

from ..scene import world
from ..scene.dependencies import Source, may_change, needs_own_scene, sources
from ..scene.nodes import AnyObject, Node

EVAL_SCENE_NAME = ".Pathpace evaluation"


class EvalScene(ExitStack):
    """A context manager for a scene to evaluate. With `in_place` it is the user's own, whose frame is restored."""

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
        """Return an object whose evaluated data holds the curves, if any, in the other's evaluated geometry."""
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
        """Evaluate a frame, counted as actions count it."""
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
    """One value to read on some frames."""

    roots: Sequence[Source]  # what the value comes from
    static = False  # whether `read_static` gives it for all frames

    def read_static(self) -> Any:
        raise NotImplementedError

    def read_directly(self, frames: Any) -> list[Any] | None:
        """Return what `sample_scene` does, or None if that needs a scene to be evaluated."""
        return [self.read_static()] if self.static else None

    @abstractmethod
    def attach(self, eval_scene: EvalScene) -> Callable[[], Any]:
        """Make a scene evaluate what this probe needs. Return a function that reads the value on its current frame."""


def sample_scene(scene: Scene, probes: Sequence[Probe], frames: Any) -> list[list[Any]]:
    """Return each probe's value on every frame, or only on the first if it cannot change."""
    results = [probe.read_directly(frames) or [] for probe in probes]
    pending = [
        (probe, values, sources(probe.roots)) for probe, values in zip(probes, results, strict=True) if not values
    ]
    if not pending:
        return results
    with EvalScene(scene, in_place=any(needs_own_scene(found) for _, _, found in pending)) as eval_scene:
        readers = [(probe.attach(eval_scene), values, found) for probe, values, found in pending]
        moving = [each for each in readers if len(frames) > 1 and may_change(each[2], frames[0], frames[-1])]
        eval_scene.simulate(frames[-1])
        for index, frame in enumerate(frames if moving else frames[:1]):
            eval_scene.go(float(frame))
            for read, values, _ in moving if index else readers:
                values.append(read())
    return results
