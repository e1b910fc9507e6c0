"""Several objects on one path: spaced out along it, or following each other."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from mathutils import Matrix

from ...engine.geometry.path import Path
from ...engine.inputs import Clock, TimingInputs
from ...engine.numerics.arrays import Array
from ...engine.results.result import Report, Samples
from ...engine.settings import Settings
from ...engine.settings.times import FrameCount
from ...engine.trajectory.body.bodies import solve_timing
from ...engine.trajectory.steps import build_trajectory
from .. import api
from ..baking.many import bake_riders
from ..reading.paths import read_path
from ..reading.request import BakeRequest
from ..reading.scene_samples import sample_frames
from ..reading.transforms import own_axes
from ..scene import world
from ..scene.nodes import AnyObject, Node
from ..scene.records import RiderRecords
from ..scene.storage import MoveStore
from ..writing import checks
from ..writing.transaction import Transaction

SHARED_WITH_FOLLOWERS = ("spline", "reverse", "horizon", "bank", "offset", "corner_angle", "keys", "carry_on")
KEPT_BY_FOLLOWERS = ("forward_axis", "up_axis", "wheelbase", "wheels")
CLEARANCE = 1.15  # times the length of the vehicles


def space_objects(objects: Sequence[AnyObject], path: AnyObject, copies: int, aim: str) -> list[AnyObject]:
    """Lay objects at equal distances, in order. One object is copied until there are `copies`."""
    scene, originals = world.scene_of(path), list(objects)
    count, frame = copies if len(objects) == 1 else len(objects), world.current_frame(scene)
    for obj in originals:
        checks.check_editable(obj)
    measured = read_path(path, 0, scene, frame)
    places = [_places(obj, path, measured, max(1, count - 1 + measured.closed), aim) for obj in originals]
    laid = originals + [originals[0].copy() for _ in range(count - len(originals))]
    for index, obj in enumerate(laid):
        for collection in originals[0].users_collection if index >= len(originals) else ():
            collection.objects.link(obj)
        obj.matrix_world = Matrix(places[min(index, len(places) - 1)][index].tolist())
    return laid


def _places(obj: AnyObject, path: AnyObject, measured: Path, gaps: int, aim: str) -> Array:
    """Return the matrices of a move that takes one frame for each gap, with the scene frozen on its current frame."""
    store = MoveStore.of(Node(obj))
    request = BakeRequest.of(store, store.stored({"path": path, "aim": aim, "frame_end": gaps}))
    frame, settings = world.current_frame(request.scene), request.settings
    body = solve_timing(TimingInputs(Clock(1.0, 0.0, gaps), measured, world.gravity(request.scene)), settings)
    samples = sample_frames(request, frame, frame, RiderRecords(store))
    return Samples.of(build_trajectory(body, samples, settings)).matrices


def make_convoy(leader: AnyObject, others: Sequence[AnyObject], path: AnyObject | None, gap: float) -> list[Report]:
    """Make each object follow the one before, nearest first. `gap` is between origins, or 0 to go by their size.

    The leader keeps its move. If it has none, it gets one that starts far enough along `path` for all to fit.
    """
    order, waiting = [leader], list(others)
    while waiting:
        here = order[-1].matrix_world.translation
        order.append(min(waiting, key=lambda each: ((each.matrix_world.translation - here).length, each.name)))
        waiting.remove(order[-1])
    gaps = [gap or CLEARANCE * (_length(ahead) + _length(behind)) / 2 or 2.0 for ahead, behind in pairwise(order)]
    reports, name = [], api.DEFAULT_NAME
    with Transaction() as transaction:

        def bake(settings: dict[AnyObject, dict[str, Any]]) -> None:
            stores = (MoveStore.of(Node(obj)) for obj in settings)
            moves = {each: {name: each.stored(settings[each.rider.object])} for each in stores}
            reports.extend(results[name].report for results in bake_riders(moves, transaction).values())

        if not api.moves(leader):
            scene = world.scene_of(leader)
            first, last = world.frame_range(scene)
            closed = path is None or read_path(path, 0, scene, first).closed
            frames = {"frame_start": first, "default_duration": str(FrameCount(last - first))}
            bake({leader: {"path": path, "start": None if closed else sum(gaps)} | frames})
        shared, followers = _shared_settings(leader), {}
        for (ahead, behind), distance in zip(pairwise(order), gaps, strict=True):
            own = api.moves(behind).get(name, {})
            kept = {key: own[key] for key in KEPT_BY_FOLLOWERS if key in own}
            followers[behind] = shared | kept | {"profile": "follow", "leader": ahead, "gap": distance}
        bake(followers)
    return reports


def _shared_settings(leader: AnyObject) -> dict[str, Any]:
    """Return the settings that followers take from the leader's first move."""
    name, led = next(iter(api.moves(leader).items()))
    shared = {key: value for key, value in led.items() if key in ("path", *SHARED_WITH_FOLLOWERS)}
    entry = RiderRecords(MoveStore.of(Node(leader))).of().move(name)
    return shared | {"frame_start": entry.first, "frame_end": entry.last} if entry else shared


def _length(obj: AnyObject) -> float:
    forward = api.moves(obj).get(api.DEFAULT_NAME, {}).get("forward_axis") or own_axes(Node(obj), Settings())[0]
    return obj.dimensions["XYZ".index(forward[-1].upper())] * world.scale_of(obj)
