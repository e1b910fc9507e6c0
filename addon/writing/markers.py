"""Keeps a timeline marker on the first frame of each move with `camera_cut`, bound to the rider's camera.

A property on a marker names its move. Markers without one are the user's, and are never changed.
"""

import json
import math
from typing import Any, NamedTuple

import bpy
from bpy.props import StringProperty
from bpy.types import Scene, TimelineMarker

from ...engine.errors import Notice, PathpaceError, joined
from ...engine.settings.times import WHOLE_FRAME_TOLERANCE
from ...engine.wording import setting
from ..reading.request import BakeRequest
from ..scene import takes, world
from ..scene.nodes import AnyObject, Node
from ..scene.ownership import label_of, relatives, travels_with
from ..scene.records import RiderRecords
from ..scene.storage import MoveStore
from ..scene.versions import FORMAT_VERSION, decoded
from .transaction import Transaction

TAG = "pathpace_cut"


def register() -> None:
    """Register the property, on first use. From Blender 5 a marker takes no custom ones."""
    if not hasattr(TimelineMarker, TAG):
        setattr(TimelineMarker, TAG, StringProperty(options={"HIDDEN"}))


def unregister() -> None:
    if hasattr(TimelineMarker, TAG):
        delattr(TimelineMarker, TAG)


class Cut(NamedTuple):
    """What a marker stores: whose it is, and the frame and the name that it was last given."""

    rider_id: str
    rider_name: str
    move: str
    frame: int
    name: str
    version: int = FORMAT_VERSION

    @classmethod
    def of(cls, marker: Any) -> "Cut | None":
        register()
        stored = decoded(getattr(marker, TAG), f'the marker "{marker.name}"')
        return cls(**stored) if stored.keys() == set(cls._fields) else None


def update_markers(store: MoveStore, transaction: Transaction) -> None:
    """Add, move and remove a rider's markers to match its stored moves. `store` may have no moves left."""
    register()
    wanted, home = _wanted_cuts(store), world.scene_of(store.rider.object)
    camera = _only_camera(store.rider) if wanted else None
    for scene in (each for each in bpy.data.scenes if each.library is None and (wanted or each.timeline_markers)):
        owned, before = _owned_markers(store, scene, transaction), _bindings(scene)
        for name, marker in owned.items():
            if name not in wanted:
                transaction.set(marker, TAG, "")
                transaction.remove_marker(scene, marker)
        for name, cut in wanted.items():
            if name in owned or scene == home:  # a copy of the scene has copies of its markers
                _place(owned.get(name) or transaction.add_marker(scene, cut.name, cut.frame), cut, camera, transaction)
        if _bindings(scene) != before:
            _show_current_camera(scene, transaction)


def cut_notices(request: BakeRequest) -> list[Notice]:
    """Warn if one of the user's markers binds another camera on the frame of a move's cut."""
    if not request.settings.camera_cut:
        return []
    frame = _first_whole_frame(request.clock.frame_start)
    message = "binds another camera on frame {}, so Blender may not cut to this one. Move or delete it."
    return [
        Notice("cut_conflict", f'The marker "{each.name}" {message.format(frame)}')
        for each in _bound_markers(request.scene)
        if each.frame == frame and Cut.of(each) is None and not _carries(request.rider, each.camera)
    ]


def places_marker(store: MoveStore, name: str) -> bool:
    """Tell whether a bake of these moves would add or move a marker of this name."""
    named = (each for each in world.scene_of(store.rider.object).timeline_markers if each.name == name)
    title = _title(store.rider)
    return f"{name} (".startswith(f"{title} (") or any(_carries(store.rider, each.camera) for each in named)


def cameras_of(rider: Node) -> list[AnyObject]:
    """Return the rider if it is a camera, or else the cameras that it carries."""
    if rider.bone is None and rider.object.type == "CAMERA":
        return [rider.object]
    cameras = (each for each in world.scene_of(rider.object).objects if each.type == "CAMERA" and takes.plays(each))
    return [each for each in cameras if _carries(rider, each)]


def _only_camera(rider: Node) -> AnyObject:
    if len(carried := cameras_of(rider)) == 1:
        return carried[0]
    names = joined(str(Node(each)) for each in carried) if carried else ""
    cause = f"carries {names}. Leave it only one" if carried else "is no camera and carries none. Parent one to it"
    raise PathpaceError("not_a_camera", f"{setting('camera_cut')} needs one camera, but {rider} {cause}.")


def _carries(rider: Node, camera: AnyObject | None) -> bool:
    return camera is not None and (Node(camera) == rider or travels_with(Node(camera), rider))


def _first_whole_frame(start: float) -> int:
    return math.ceil(start - WHOLE_FRAME_TOLERANCE)


def _bound_markers(scene: Scene) -> list[Any]:
    """Return the markers that Blender cuts on."""
    return [each for each in scene.timeline_markers if each.camera and not each.camera.hide_render]


def _bindings(scene: Scene) -> list[tuple[int, AnyObject]]:
    return [(each.frame, each.camera) for each in scene.timeline_markers]


def _wanted_cuts(store: MoveStore) -> dict[str, Cut]:
    names = [name for name, stored in store.moves.items() if stored.get("camera_cut")]
    if not names or not takes.plays(store.rider.object):
        return {}
    extents, rider, cuts = RiderRecords(store).extents(), label_of(store.rider), {}
    for name in filter(extents.get, names):
        frame = _first_whole_frame(extents[name][0])
        title = _title(store.rider) + f" ({name})" * (len(names) > 1)
        cuts[name] = Cut(store.id, rider, name, frame, title)
    return cuts


def _title(rider: Node) -> str:
    """The prefix keeps it apart from a user's marker that is named after the camera."""
    return f"Cut: {rider.object.name}"


def _owned_markers(store: MoveStore, scene: Scene, transaction: Transaction) -> dict[str, Any]:
    """Return a rider's markers by move. One that the user duplicated loses its tag, and so becomes the user's."""
    # Blender lists a duplicate first, and the user then moves it away.
    markers = (each for each in reversed(scene.timeline_markers) if store.id in getattr(each, TAG))
    tagged = [(marker, cut) for marker in markers if (cut := Cut.of(marker))]
    owned = {}
    for marker, cut in sorted(tagged, key=lambda each: each[0].frame != each[1].frame):
        if _owns(store, marker, cut) and owned.setdefault(cut.move, marker) is not marker:
            transaction.set(marker, TAG, "")
    return owned


def _owns(store: MoveStore, marker: Any, cut: Cut) -> bool:
    """Copies of a rider share its id, so the marker's camera decides between them, or else the rider's name."""
    if cut.rider_id != store.id:
        return False
    if _carries(store.rider, marker.camera):
        return True
    others = relatives(store)
    if any(_carries(each, marker.camera) for each in others):
        return False
    return not others or cut.rider_name == label_of(store.rider)


def _place(marker: Any, cut: Cut, camera: AnyObject, transaction: Transaction) -> None:
    if (former := Cut.of(marker)) is None or marker.name == former.name:  # a name that the user typed stays
        transaction.set(marker, "name", cut.name)
        cut = cut._replace(name=marker.name)  # Blender shortens a long one
    transaction.set(marker, "frame", cut.frame)
    transaction.set(marker, "camera", camera)
    transaction.set(marker, TAG, json.dumps(cut._asdict()))


def _show_current_camera(scene: Scene, transaction: Transaction) -> None:
    """Bind the camera of the current frame, which Blender does only once the frame changes."""
    cuts = _bound_markers(scene)
    passed = [each for each in cuts if each.frame <= world.current_frame(scene)]
    if cuts:
        current = max(passed, key=lambda each: each.frame) if passed else min(cuts, key=lambda each: each.frame)
        transaction.set(scene, "camera", current.camera)
