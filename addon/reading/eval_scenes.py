"""The two kinds of scene in which other frames are evaluated. Each is a context manager that leaves no trace."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import bpy
from bpy.types import ID, Scene

from ..scene import actions, dependencies, structs, world
from ..scene.dependencies import Aspect, Source, animation_curves
from ..scene.nodes import AnyObject, Node

EVAL_SCENE_NAME = ".Pathpace evaluation"
# Where keys and a driver set parts of one array, Blender's threads race, and on up to one frame in 1,000 the keyed part
# keeps its last value. Evaluating the frame again corrects that, and cannot spoil a value that is right.
RACING_EVALUATIONS = 4


class EvalScene(ExitStack):
    """A scene that evaluates what it is told to want, hidden objects too. `found` are the sources to be read."""

    def __init__(self, found: Sequence[Source]) -> None:
        super().__init__()
        self.scene: Scene
        self._temporary: list[ID] = []
        self._wanted: set[Node] = set()
        self._stretch = 1.0
        self._evaluations = RACING_EVALUATIONS if any(map(_has_keyed_and_driven_array, found)) else 1

    def _open(self, scene: Scene) -> None:
        self.scene = scene
        self.callback(bpy.data.batch_remove, self._temporary)
        self._dependency_root = self.add(None)

    def override(self, struct: Any, name: str, value: Any) -> None:
        """Set a property until the scene is closed."""
        structs.override(struct, name, value, self)

    def temporary(self, block: Any) -> Any:
        self._temporary.append(block)
        return block

    def add(self, data: Any) -> AnyObject:
        return self.link(bpy.data.objects.new(EVAL_SCENE_NAME, data))

    def link(self, obj: AnyObject) -> AnyObject:
        self.scene.collection.objects.link(self.temporary(obj))
        return obj

    def show(self, objects: Sequence[AnyObject]) -> None:
        """List these objects and their instances, whatever collection or eye icon hides them."""
        linked, layer = self.scene.collection.objects, self.scene.view_layers[0]
        instancers = (obj for obj in objects if obj.instance_type in ("VERTS", "FACES"))
        wanted = dict.fromkeys([*objects, *(child for obj in instancers for child in obj.children_recursive)])
        for obj in [obj for obj in wanted if obj.hide_get(view_layer=layer)]:
            self.callback(obj.hide_set, True, view_layer=layer)
            obj.hide_set(False, view_layer=layer)
        present = set(linked)
        for obj in (obj for obj in wanted if obj not in present):
            linked.link(obj)
            self.callback(linked.unlink, obj)

    def want(self, node: Node) -> None:
        if node in self._wanted:
            return
        self._wanted.add(node)
        constraint: Any = self._dependency_root.constraints.new("COPY_TRANSFORMS")
        constraint.target, constraint.subtarget = node.object, node.bone or ""

    def want_shape(self, obj: AnyObject) -> AnyObject:
        """Return an object whose evaluated data holds the curves, if any, in the other's evaluated geometry."""
        source = self.node_tree().nodes.new("GeometryNodeObjectInfo")
        source.inputs["Object"].default_value = obj
        return self.add_output(source.outputs["Geometry"], bpy.data.hair_curves.new(EVAL_SCENE_NAME))

    def node_tree(self) -> Any:
        tree = self.temporary(bpy.data.node_groups.new(EVAL_SCENE_NAME, "GeometryNodeTree"))
        tree.interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
        return tree

    def add_output(self, socket: Any, data: Any) -> AnyObject:
        """Return an object with this new data, whose evaluated geometry is what a node's socket gives."""
        tree, reader = socket.id_data, self.add(self.temporary(data))
        tree.links.new(socket, tree.nodes.new("NodeGroupOutput").inputs[0])
        modifier: Any = reader.modifiers.new(EVAL_SCENE_NAME, "NODES")
        modifier.node_group = tree
        return reader

    def go(self, frame: float) -> None:
        """Evaluate a frame, counted as actions count it."""
        frame /= self._stretch
        whole = math.floor(frame)
        for _ in range(self._evaluations):
            self.scene.frame_set(whole, subframe=frame - whole)
        self.depsgraph: Any = self.scene.view_layers[0].depsgraph

    def evaluated(self, obj: AnyObject) -> Any:
        return obj.evaluated_get(self.depsgraph)


class TemporaryScene(EvalScene):
    """An empty scene. Blender evaluates all that a scene shows, so this one is quick however heavy the user's is."""

    def __init__(self, like: Scene, found: Sequence[Source] = ()) -> None:
        super().__init__(found)
        for handlers in _handler_lists():  # they are written for the user's scene
            self.callback(handlers.extend, handlers[:])
            handlers.clear()
        self._open(self.temporary(bpy.data.scenes.new(EVAL_SCENE_NAME)))
        self.scene.render.fps, self.scene.render.fps_base = like.render.fps, like.render.fps_base


class UserScene(EvalScene):
    """The user's own scene. Afterwards it is on the same frame, and plays on as it would have.

    Simulations among the sources are played in order, and others are suspended.
    """

    playing = 0  # how many are open

    def __init__(self, scene: Scene, found: Sequence[Source]) -> None:
        super().__init__(found)
        self._stretch, current = world.stretch(scene), (scene.frame_current, scene.frame_subframe)
        self._start = min(dependencies.start_frames(scene)) if any(map(dependencies.is_simulated, found)) else None
        self._simulated = -math.inf
        self.override(UserScene, "playing", UserScene.playing + 1)
        self.callback(_restore, list(_animated_values(scene)))
        needed = {source.node.object for source in found if source.aspect is Aspect.SHAPE}
        zones = [each for obj in scene.objects for each in obj.modifiers if dependencies.has_simulation_zone(each)]
        for modifier in zones:
            if modifier.id_data not in needed:
                self.override(modifier, "show_viewport", False)
        self.callback(self._return_to, *current)
        for obj in needed.intersection(each.id_data for each in zones):
            self.override(obj, "use_simulation_cache", True)  # frames are read more than once
        self._open(scene)

    def go(self, frame: float) -> None:
        # New objects make Blender run every driver again. Those that ignore time must keep their value.
        self.scene.view_layers[0].update()
        if self._start is not None:
            last = math.ceil(frame / self._stretch)
            self._play(int(max(self._start, self._simulated)), last)
            self._simulated = max(self._simulated, last)
        super().go(frame)

    def _play(self, first: int, last: int) -> None:
        bpy.context.evaluated_depsgraph_get()  # only the active dependency graph fills the caches
        for frame in range(first, last + 1):
            self.scene.frame_set(frame)

    def _return_to(self, frame: int, subframe: float) -> None:
        if self._start is not None:
            self._play(self._start, frame)
        self.scene.frame_set(frame, subframe=subframe)


def has_frame_handlers() -> bool:
    """Tell whether scripts run on each change of frame. They may change anything, and may call Pathpace in turn."""
    return any(_handler_lists()) and not UserScene.playing


def frame_handlers() -> list[Any]:
    return [each for handlers in _handler_lists() for each in handlers]


def _has_keyed_and_driven_array(source: Source) -> bool:
    for animated in source.animated():
        curves = list(animation_curves(*animated))
        driven = {curve.data_path for curve in curves if curve.driver}
        if any(curve.data_path in driven for curve in curves if not curve.driver):
            return True
    return False


def _handler_lists() -> tuple[list[Any], list[Any]]:
    return bpy.app.handlers.frame_change_pre, bpy.app.handlers.frame_change_post


def _animated_values(scene: Scene) -> Iterator[tuple[Any, str, int, Any]]:
    """Yield the value of each keyed property, since a change of frame discards edits that are not keyed yet."""
    for block in {block for obj in scene.objects for block in (obj, obj.data)}:
        for curve in actions.fcurves(block):
            with suppress(ValueError, IndexError):  # an F-curve may outlive its property
                yield (
                    block,
                    curve.data_path,
                    curve.array_index,
                    structs.get_component(block, curve.data_path, curve.array_index),
                )


def _restore(values: Sequence[tuple[ID, str, int, Any]]) -> None:
    for block, path, index, value in values:
        if isinstance(value, float) and structs.get_component(block, path, index) != value:
            structs.set_component(block, path, index, value)
