"""Finds all that a value in the scene depends on: other values, animation, and for a simulation the frame before."""

from collections.abc import Container, Iterable, Iterator
from enum import IntEnum, auto
from typing import Any, NamedTuple

from bpy.types import ID, Collection, FCurve, Image, NodeTree, Object, ParticleSettings, Scene, Texture

from . import actions, structs
from .nodes import AnyObject, Node

TRANSFORM_PATHS = ("location", "rotation_", "scale", "delta_", "constraints[")
DELTA_PATHS = ("delta_location", "delta_rotation_")
# How an object is attached to its parent. Newer versions of Blender have more of these properties.
PARENTING = (
    *(name for name in Object.bl_rna.properties.keys() if name.startswith(("parent_", "use_parent_"))),  # noqa: SIM118
    "matrix_parent_inverse",
)
SHAPE_CONSTRAINTS = {"FOLLOW_PATH", "CLAMP_TO", "SHRINKWRAP", "SPLINE_IK", "GEOMETRY_ATTRIBUTE"}
FACE_PATHS = ("hide_render", "show_instancer_for_render", "instance_type", "instance_faces_scale")
FACE_PATHS += ("use_instance_faces_scale", "use_instance_vertices_rotation")
SIMULATION_OUTPUT = "GeometryNodeSimulationOutput"
SIMULATING_MODIFIERS = {"CLOTH", "SOFT_BODY", "DYNAMIC_PAINT", "PARTICLE_SYSTEM"}


class Aspect(IntEnum):  # quicker to hash than an Enum
    TRANSFORM = auto()  # the world matrix of an object or bone
    SPACE = auto()  # what maps its location and rotation to the world: parents, deltas and the rest pose
    SHAPE = auto()  # an object's evaluated geometry
    FACES = auto()  # what else decides the faces that it renders: its visibility, its instancing, a curve's bevel
    NODES = auto()  # a node tree
    DATA = auto()  # a texture, an image or particle settings
    PROPERTY = auto()  # the one at `path`, of any data-block
    STORED = auto()  # the mesh and transform of an object that nothing modifies or moves. Its probe hashes them


class Source(NamedTuple):
    """One aspect of an object, a bone or another data-block."""

    node: Node
    aspect: Aspect = Aspect.TRANSFORM
    path: str = ""

    def animated(self) -> Iterator[tuple[Any, tuple[str, ...]]]:
        """Yield the data-blocks whose animation can change it, with the starts of the data paths that do."""
        block = self.node.object
        if self.aspect is Aspect.TRANSFORM:
            yield block, tuple(self.node.prefix + path for path in TRANSFORM_PATHS)
        elif self.aspect is Aspect.SHAPE:
            yield from ((block, ("modifiers[",)), (block.data, ("",)), (getattr(block.data, "shape_keys", None), ("",)))
        elif self.aspect is Aspect.FACES:
            yield block, FACE_PATHS
        elif self.aspect not in (Aspect.SPACE, Aspect.STORED):
            yield block, (self.path,)
        elif self.aspect is Aspect.SPACE and self.node.bone is None:
            yield block, DELTA_PATHS

    def operations(self) -> list[Any]:
        """Return the constraints, modifiers, node tree or settings that compute it."""
        if self.aspect is Aspect.TRANSFORM:
            constraints = [*self.node.struct.constraints, *_chain_constraints(self.node)]
            return [each for each in constraints if not each.mute or is_switched(each)]
        if self.aspect is Aspect.SHAPE:
            return list(self.node.object.modifiers)
        is_operation = self.aspect in (Aspect.NODES, Aspect.DATA) and not isinstance(self.node.object, Image)
        return [self.node.object] if is_operation else []


def sources(roots: Iterable[Source], leaves: Container[Source] = ()) -> list[Source]:
    """Return these sources and all that they depend on. What `leaves` depend on is not followed."""
    found = dict.fromkeys(roots)
    waiting = evaluated(found)
    while waiting:
        source = waiting.pop()
        for each in () if source in leaves else _direct_sources(source):
            if each not in found:
                found[each] = None
                waiting.append(each)
    return list(found)


def evaluated(found: Iterable[Source]) -> list[Source]:
    """Leave out the sources that are stored, which depend on nothing and never change. A set has thousands."""
    return [each for each in found if each.aspect is not Aspect.STORED]


def geometry_sources(objects: Iterable[AnyObject]) -> list[Source]:
    """Return what decides where these objects' vertices are in the world."""
    return [Source(Node(obj), aspect) for obj in objects for aspect in (Aspect.TRANSFORM, Aspect.SHAPE)]


def face_sources(objects: Iterable[AnyObject], placed: bool = True) -> list[Source]:
    """Return what decides the faces that these objects render: in the world, or else in their own space."""
    roots = [Source(Node(obj), aspect) for obj in objects for aspect in (Aspect.SHAPE, *[Aspect.TRANSFORM] * placed)]
    shapes = sources(each for each in roots if each.aspect is Aspect.SHAPE)
    return roots + [Source(each.node, Aspect.FACES) for each in shapes if each.aspect is Aspect.SHAPE]


def instanced_collections(source: Source) -> list[Collection]:
    """Return the collections that a source may place copies of, with their children."""
    values = [value for operation in source.operations() for _, _, value in structs.properties(operation)]
    if source.aspect is Aspect.SHAPE and source.node.object.instance_type == "COLLECTION":
        values.append(source.node.object.instance_collection)
    return [each for value in values if isinstance(value, Collection) for each in (value, *value.children_recursive)]


def parent_sources(node: Node) -> list[Source]:
    obj = node.object
    if node.bone is not None:
        parent = node.struct.parent
        return [Source(Node(obj, None if parent is None else parent.name))]
    if obj.parent is None:
        return []
    if obj.parent_type == "BONE" and obj.parent.pose and obj.parent_bone in obj.parent.pose.bones:
        return [Source(Node(obj.parent, obj.parent_bone))]
    return [Source(Node(obj.parent)), *([] if plainly_parented(obj) else [Source(Node(obj.parent), Aspect.SHAPE)])]


def plainly_parented(obj: AnyObject) -> bool:
    """Tell whether an object has no parent, or simply takes its parent's world matrix."""
    parent = obj.parent
    return parent is None or (obj.parent_type == "OBJECT" and not (parent.type == "CURVE" and parent.data.use_path))


def is_animated(owner: Any, paths: tuple[str, ...]) -> bool:
    return next(animation_curves(owner, paths), None) is not None


def is_plain(obj: AnyObject) -> bool:
    """Tell whether an object is no rigid body, and is plainly parented."""
    return not obj.rigid_body and plainly_parented(obj)


def is_placed_by_properties(obj: AnyObject) -> bool:
    """Tell whether an object's stored properties alone place it relative to its parent, on every frame."""
    is_keyed = obj.animation_data and is_animated(obj, TRANSFORM_PATHS)
    return not (is_keyed or obj.constraints) and is_plain(obj)


def is_switched(operation: Any) -> bool:
    """Tell whether a constraint or modifier is turned on and off by animation."""
    switches = [name for name in ("mute", "enabled", "show_viewport") if hasattr(operation, name)]
    return is_animated(operation.id_data, tuple(map(operation.path_from_id, switches)))


def shown_modifiers(obj: AnyObject) -> list[Any]:
    return [each for each in obj.modifiers if each.show_viewport or is_switched(each)]


def animation_curves(owner: Any, paths: tuple[str, ...]) -> Iterator[FCurve]:
    """Yield the F-curves on these data paths in a data-block's action, NLA strips and drivers."""
    if getattr(owner, "animation_data", None) is not None:
        yield from _on(paths, actions.fcurves(owner))
        yield from indirect_curves(owner, paths)


def indirect_curves(owner: Any, paths: tuple[str, ...]) -> Iterator[FCurve]:
    """Yield those of its drivers and NLA strips."""
    if (animation := getattr(owner, "animation_data", None)) is not None:
        yield from _on(paths, animation.drivers)
        for strip in actions.strips(owner):
            yield from _on(paths, actions.FCurves(owner, strip))


def drivers(source: Source) -> Iterator[Any]:
    """Yield the F-curves of the drivers that change a source."""
    for owner, paths in source.animated():
        if getattr(owner, "animation_data", None) is not None:
            yield from _on(paths, owner.animation_data.drivers)


def _on(paths: tuple[str, ...], curves: Iterable[FCurve]) -> Iterator[Any]:
    return (curve for curve in curves if curve.data_path.startswith(paths))


def _chain_constraints(node: Node) -> list[Any]:
    """Return the constraints on a bone's descendants that may move it too, as an IK chain's tip does."""
    children = () if node.bone is None else node.struct.children_recursive
    return [each for child in children for each in child.constraints if each.type in ("IK", "SPLINE_IK")]


def _instanced(obj: AnyObject) -> Iterable[AnyObject]:
    if obj.instance_type == "COLLECTION" and obj.instance_collection is not None:
        return obj.instance_collection.all_objects
    return obj.children if obj.instance_type in ("VERTS", "FACES") else ()


def _direct_sources(source: Source) -> Iterator[Source]:
    if source.aspect in (Aspect.TRANSFORM, Aspect.SPACE):
        yield from parent_sources(source.node)
    if source.aspect is Aspect.SHAPE:
        yield from geometry_sources(_instanced(source.node.object))
        data = source.node.object.data
        outlines = (getattr(data, name, None) for name in ("bevel_object", "taper_object", "follow_curve"))
        yield from geometry_sources(filter(None, outlines))
    for operation in source.operations():
        if getattr(operation, "texture_coords", None) == "GLOBAL" or getattr(operation, "space", None) == "GLOBAL":
            yield Source(source.node)
        for holder, name, value in structs.properties(operation):
            if isinstance(value, NodeTree):
                yield Source(Node(value), Aspect.NODES)
            elif isinstance(value, Texture | Image | ParticleSettings):
                yield Source(Node(value), Aspect.DATA)
            for obj in value.all_objects if isinstance(value, Collection) else [value] * isinstance(value, Object):
                yield from _object_sources(source, operation, obj, getattr(holder, _BONE_OF.get(name, ""), ""))
            if source.aspect is Aspect.SHAPE and isinstance(value, Object | Collection | NodeTree):
                yield Source(source.node)  # a modifier sees other objects relative to its own
    variables = (each for curve in drivers(source) for each in curve.driver.variables)
    for kind, target in ((each.type, target) for each in variables for target in each.targets):
        if isinstance(target.id, Object) and (
            kind != "SINGLE_PROP" or target.data_path.startswith((*TRANSFORM_PATHS, "matrix"))
        ):
            yield Source(_part_of(target.id, target.bone_target))
        elif isinstance(target.id, ID) and target.data_path:
            yield Source(Node(target.id), Aspect.PROPERTY, target.data_path)


_BONE_OF = {"target": "subtarget", "object": "subtarget", "pole_target": "pole_subtarget"}
_BONE_OF |= {"space_object": "space_subtarget", "object_from": "bone_from", "object_to": "bone_to"}


def target_sources(source: Source, constraint: Any) -> list[Source]:
    """Return what a constraint reads of its target, even while it is muted."""
    target = getattr(constraint, "target", None)
    return list(_object_sources(source, constraint, target, getattr(constraint, "subtarget", ""))) if target else []


def _object_sources(source: Source, operation: Any, obj: AnyObject, part: str) -> Iterator[Source]:
    """Yield what a constraint, modifier or node reads of an object. `part` is a bone or a vertex group."""
    yield Source(_part_of(obj, part))
    if source.aspect is Aspect.TRANSFORM:
        if operation.type in SHAPE_CONSTRAINTS or (part and obj.type != "ARMATURE"):
            yield Source(Node(obj), Aspect.SHAPE)
    elif source.aspect is Aspect.DATA:
        yield Source(Node(obj), Aspect.SHAPE)
    elif operation.type == "ARMATURE" and obj.pose:
        yield from (Source(Node(obj, bone.name)) for bone in obj.pose.bones)
    elif operation.type != "HOOK":
        yield Source(Node(obj), Aspect.SHAPE)


def _part_of(obj: AnyObject, bone: str) -> Node:
    return Node(obj, bone if bone and obj.pose and bone in obj.pose.bones else None)


def is_simulated(source: Source) -> bool:
    """Tell whether a source's state comes from the frame before, so that it cannot be played out of order."""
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
    if modifier.type == "PARTICLE_SYSTEM" and modifier.particle_system.settings.type == "HAIR":
        return modifier.particle_system.use_hair_dynamics
    return modifier.type in SIMULATING_MODIFIERS or has_simulation_zone(modifier)


def _holds_zone(tree: Any) -> bool:
    nodes = () if tree is None else tree.nodes
    return any(node.bl_idname == SIMULATION_OUTPUT or _holds_zone(getattr(node, "node_tree", None)) for node in nodes)
