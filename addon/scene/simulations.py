"""Simulations, whose state on one frame comes from the frame before, so that they cannot be played out of order."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Scene

from .dependencies import Aspect, Source

SIMULATION_OUTPUT = "GeometryNodeSimulationOutput"
SIMULATING_MODIFIERS = {"CLOTH", "SOFT_BODY", "DYNAMIC_PAINT", "PARTICLE_SYSTEM"}


def is_simulated(source: Source) -> bool:
    if source.aspect is Aspect.TRANSFORM:
        body = source.node.object.rigid_body
        return body is not None and body.type == "ACTIVE"
    if source.aspect is Aspect.SHAPE:
        return any(map(_simulates, source.operations()))
    return False


def has_simulation(scene: Scene) -> bool:
    modifiers = (each for obj in scene.objects for each in obj.modifiers)
    return scene.rigidbody_world is not None or any(map(_simulates, modifiers))


def has_simulation_zone(modifier: Any) -> bool:
    return modifier.type == "NODES" and modifier.show_viewport and _holds_zone(modifier.node_group)


def start_frames(scene: Scene) -> Iterator[int]:
    """Yield the frames on which the scene's simulations start."""
    yield scene.simulation_frame_start if scene.use_custom_simulation_range else scene.frame_start
    modifiers = [each for obj in scene.objects for each in obj.modifiers]
    for owner in (scene.rigidbody_world, *modifiers):
        if (cache := getattr(owner, "point_cache", None)) is not None:
            yield cache.frame_start


def _simulates(modifier: Any) -> bool:
    return modifier.type in SIMULATING_MODIFIERS or has_simulation_zone(modifier)


def _holds_zone(tree: Any) -> bool:
    nodes = () if tree is None else tree.nodes
    return any(node.bl_idname == SIMULATION_OUTPUT or _holds_zone(getattr(node, "node_tree", None)) for node in nodes)
