"""The shots of the menu. Each turns a subject, and the direction from which it is seen, into a move's settings."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bpy.types import Collection
from mathutils import Vector

from ...engine.trajectory.aim.subject_size import DEFAULT_SIZE
from .. import api
from ..reading.subjects import rendered_points
from ..scene import world
from ..scene.nodes import AnyObject

MAX_ELEVATION = 80  # degrees; straight above a subject, the horizon is undefined
CRANE_RISE = 40  # degrees
PUSH_IN_RATIO = 2.5  # of the first distance to the last
MOVING_SIZE = 0.5  # of the picture, which leaves room around a subject that is followed
CHASE_SMOOTHING = 0.75  # seconds


class Setup(NamedTuple):
    """A camera and its subject, in Blender units."""

    camera: AnyObject
    subject: Any  # an object or a collection
    has_size: bool
    offset: Vector  # from the subject's centre to where it is seen from

    @property
    def azimuth(self) -> float:
        return _azimuth(self.offset)

    @property
    def elevation(self) -> float:
        degrees = math.degrees(math.atan2(self.offset.z, self.offset.xy.length))
        return max(-MAX_ELEVATION, min(degrees, MAX_ELEVATION))

    def orbit(self, **keys: Any) -> dict[str, Any]:
        """Return an orbit that stays at this viewpoint, except as `keys` say. Angles are given in degrees."""
        keys = {"azimuth": self.azimuth, "elevation": self.elevation} | keys
        for key in ("azimuth", "elevation"):
            angles = keys[key] if isinstance(keys[key], tuple) else (keys[key], keys[key])
            keys[key] = [f"{each:.1f} deg" for each in angles]
        distance = None if self.has_size else self.offset.length * world.scale_of(self.camera)
        return {"orbit": self.subject, "distance": distance} | keys

    def offset_on(self, orbit: dict[str, Any]) -> Vector:
        """Return the offset that an orbit gives on the current frame, in metres."""
        scene = world.scene_of(self.camera)
        frame = world.current_frame(scene)
        matrix = api.sample(self.camera, orbit, frame_start=frame, frame_end=frame + 1).matrices[0]
        return (Vector(matrix[:3, 3]) - bounds_of(self.subject, scene)[0]) * world.scale_of(self.camera)

    def zoomed(self, size: float) -> dict[str, Any]:
        """Return the setting that fits the lens to the subject, unless earlier moves would play with that lens too."""
        return {"subject_size": size if self.has_size and not api.moves(self.camera) else None}


def bounds_of(subject: Any, scene: Any) -> tuple[Vector, float]:
    """Return the centre and the diagonal of a subject's bounding box on the current frame."""
    objects = list(subject.all_objects) if isinstance(subject, Collection) else [subject, *subject.children_recursive]
    if len(points := rendered_points(objects, scene, world.current_frame(scene))):
        low, high = Vector(points.min(axis=0)), Vector(points.max(axis=0))
        return (low + high) / 2, (high - low).length
    return objects[0].matrix_world.translation.copy(), 0.0


def _azimuth(offset: Vector) -> float:
    return math.degrees(math.atan2(offset.x, -offset.y))


def _orbit(setup: Setup) -> dict[str, Any]:
    start = round(setup.azimuth)
    return {"path": setup.orbit(azimuth=(start, start + 360)), "carry_on": True}


def _push_in(setup: Setup) -> dict[str, Any]:
    last = setup.offset_on(setup.orbit()).length / (1 if setup.has_size else PUSH_IN_RATIO)
    return {"path": setup.orbit(distance=[last * PUSH_IN_RATIO, last]), "profile": "ease"} | setup.zoomed(DEFAULT_SIZE)


def _crane(setup: Setup) -> dict[str, Any]:
    start = setup.elevation
    end = start + (CRANE_RISE if start + CRANE_RISE <= MAX_ELEVATION else -CRANE_RISE)
    return {"path": setup.orbit(elevation=(start, end)), "profile": "ease"}


def _chase(setup: Setup) -> dict[str, Any]:
    behind = _azimuth(setup.offset_on(setup.orbit(azimuth=0, turn=True)))
    path = setup.orbit(azimuth=math.remainder(setup.azimuth - behind, 360), turn=True)
    return {"path": path, "smoothing": CHASE_SMOOTHING, "subject_size": MOVING_SIZE if setup.has_size else None}


def _tripod(setup: Setup) -> dict[str, Any]:
    target = setup.subject if isinstance(setup.subject, Collection) else {"center": setup.subject}
    return {"path": None, "target": target} | setup.zoomed(MOVING_SIZE)


class Shot(NamedTuple):
    label: str
    help: str
    icon: str
    settings: Callable[[Setup], dict[str, Any]]


SHOTS = {
    "ORBIT": Shot("Orbit", "Go once round the subject, in a seamless loop", "ORIENTATION_GIMBAL", _orbit),
    "PUSH_IN": Shot("Push In", "Move towards the subject, until it nearly fills the picture", "ZOOM_IN", _push_in),
    "CRANE": Shot("Crane", "Rise over the subject, or come down from high above it", "EMPTY_SINGLE_ARROW", _crane),
    "CHASE": Shot("Chase", "Travel and turn with the subject", "AUTO", _chase),
    "TRIPOD": Shot("Tripod", "Stay in one place, and turn to follow the subject", "CON_CAMERASOLVER", _tripod),
}
