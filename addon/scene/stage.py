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

from . import world
from .dependencies import Source, may_change, needs_own_scene, sources
from .nodes import AnyObject, Node

STAGE_NAME = ".Pathpace stage"


class Stage(ExitStack):
    """A context manager. With `in_place` it steps the user's own scene, and puts its frame back."""

    def __init__(self, scene: Scene, in_place: bool) -> None:
        super().__init__()
        self._temporary: list[ID] = []
        self._stretch = world.stretch(scene) if in_place else 1.0
        if in_place:
            self.scene = scene
            self.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
        else:
            self.scene = self.temporary(bpy.data.scenes.new(STAGE_NAME))
            self.scene.render.fps, self.scene.render.fps_base = scene.render.fps, scene.render.fps_base
        self.callback(bpy.data.batch_remove, self._temporary)
        self._usher = self.add(None)

    def temporary(self, block: Any) -> Any:
        self._temporary.append(block)
        return block

    def add(self, data: Any) -> AnyObject:
        return self.link(bpy.data.objects.new(STAGE_NAME, data))

    def link(self, thing: AnyObject) -> AnyObject:
        self.scene.collection.objects.link(self.temporary(thing))
        return thing

    def want(self, node: Node) -> None:
        constraint: Any = self._usher.constraints.new("COPY_TRANSFORMS")
        constraint.target, constraint.subtarget = node.object, node.bone or ""

    def want_shape(self, thing: AnyObject) -> AnyObject:
        """Gives an object whose evaluated data holds the curves, if any, in the other's evaluated geometry."""
        tree = self.temporary(bpy.data.node_groups.new(STAGE_NAME, "GeometryNodeTree"))
        tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
        source = tree.nodes.new("GeometryNodeObjectInfo")
        source.inputs["Object"].default_value = thing
        tree.links.new(source.outputs["Geometry"], tree.nodes.new("NodeGroupOutput").inputs[0])
        reader = self.add(self.temporary(bpy.data.hair_curves.new(STAGE_NAME)))
        modifier: Any = reader.modifiers.new(STAGE_NAME, "NODES")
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

    def evaluated(self, thing: AnyObject) -> Any:
        return thing.evaluated_get(self.depsgraph)


class Probe(ABC):
    """One thing to read on some frames."""

    roots: Sequence[Source]
    plain = False  # it can be read without a stage

    def changes(self, found: Sequence[Source], first: float, last: float) -> bool:
        return may_change(found, first, last)

    @abstractmethod
    def set_up(self, stage: Stage) -> None: ...

    @abstractmethod
    def read(self, stage: Any) -> Any:
        """`stage` is None if the probe is plain."""


def observe(scene: Scene, probes: Sequence[Probe], frames: Any) -> list[list[Any]]:
    """Each probe's value on every frame, or only on the first if it cannot change."""
    results = [[probe.read(None)] if probe.plain else [] for probe in probes]
    staged = [
        (probe, values, sources(probe.roots)) for probe, values in zip(probes, results, strict=True) if not values
    ]
    if not staged:
        return results
    in_place = any(needs_own_scene(found) for _, _, found in staged)
    moving = [each for each in staged if len(frames) > 1 and each[0].changes(each[2], frames[0], frames[-1])]
    with Stage(scene, in_place) as stage:
        for probe, _, _ in staged:
            probe.set_up(stage)
        stage.simulate(frames[-1])
        for index, frame in enumerate(frames if moving else frames[:1]):
            stage.go(float(frame))
            for probe, values, _ in moving if index else staged:
                values.append(probe.read(stage))
    return results
