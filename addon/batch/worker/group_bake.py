"""Bakes a group of jobs in the open file, once for each variant, so that one data set can hold several paths."""

import json
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
from bpy.types import Scene

from ....engine.errors import PathpaceError, shown, suggestion
from ....engine.settings import SETTINGS
from ....engine.settings.rules import changed, parse_unchecked
from ...api import DEFAULT_NAME
from ...baking.many import bake_in_order
from ...baking.pipeline import staged_unedited
from ...baking.stages import Staged
from ...importing.track_files import import_job_track
from ...scene import world
from ...scene.nodes import Node, find
from ...scene.sequence import timeline_of
from ...scene.storage import MoveStore, SettingsDict, riders
from ...scene.takes import plays
from ...tools.retiming import fit_scene_range
from ..jobs.patterns import as_file_name, track_file
from ..jobs.values import names_in, title_of
from ..outputs.baked_move import BakedMove, PlayedObject, timeline_frames
from .blendfiles import file_notices, scene_named, working_in


@dataclass
class RiderPlan:
    """What the jobs ask of one rider. Its moves are baked together, so that new frames do not collide with old."""

    store: MoveStore
    scene: Scene
    moves: dict[str, SettingsDict] = field(default_factory=dict)
    jobs: dict[str, int] = field(default_factory=dict)  # which job asks for each move
    changed: set[str] = field(default_factory=set)  # the moves given a path or a setting, which replace any edits
    new: set[str] = field(default_factory=set)  # those given a path, which depend on the scene alone


class GroupBake:
    """Bakes jobs, which are given by their places in the group. `faults` has those that were refused."""

    def __init__(self, jobs: dict[int, dict[str, Any]]) -> None:
        self.jobs, self._plans = jobs, dict[Node, RiderPlan]()
        self.faults: dict[int, dict[str, str]] = {}
        self._tracks: dict[str, Any] = {}  # by file
        self._askers = defaultdict[Node, list[int]](list)
        self.baked: dict[int, list[BakedMove]] = {index: [] for index in jobs}
        exporting = [index for index, job in jobs.items() if job.get("export_only")]
        for index in (each for each in jobs if each not in exporting):
            with self._recording_faults([index]):
                self._plan(index)
        foreseen = [plan.store.with_moves(plan.moves) for plan in self._plans.values()]
        # The follower of a leader that failed would only add an error that misleads.
        failed = [rider for rider, asking in self._askers.items() if any(each in self.faults for each in asking)]
        bake_in_order(foreseen, self._bake, lambda rider, e: self._record(e, self._plans[rider].jobs.values()), failed)
        if not self.faults:
            self._fit_scene_ranges()
            self._play(exporting)

    def moves_of(self, jobs: Iterable[int]) -> list[BakedMove]:
        return [move for index in jobs for move in self.baked.get(index, ())]

    def _plan(self, index: int) -> None:
        job = self.jobs[index]
        settings = {name: value for name, value in job.items() if name in SETTINGS}
        found = False
        for rider, scene in _riders(job):
            self._askers[rider].append(index)
            plan = self._plans.get(rider) or RiderPlan(MoveStore.of(rider), scene)
            if plan.scene != scene:
                raise PathpaceError(
                    "output_conflict", f"Two jobs bake {rider} in different scenes. Give both the same."
                )
            if file := track_file_of(job):
                if file not in self._tracks:
                    stored = plan.store.moves.get(job.get("name") or DEFAULT_NAME, {})
                    earlier = bpy.data.objects.get(str(names_in(stored.get("path"))))
                    with working_in(scene):
                        self._tracks[file] = import_job_track(
                            file, None if earlier in self._tracks.values() else earlier
                        )
                settings["path"] = self._tracks[file]
            for name, stored in _moves(plan.store, job.get("name"), settings).items():
                if name in plan.moves:
                    raise PathpaceError(
                        "output_conflict",
                        f'Two jobs bake the move "{name}" of {rider} into one output, so the first would be lost. '
                        "Give each its own name, or its own output, as with {path}.",
                    )
                plan.moves[name], plan.jobs[name], self._plans[rider], found = stored, index, plan, True
                if settings:
                    plan.changed.add(name)
                if "path" in settings:
                    plan.new.add(name)
        if not found:
            raise _nothing_stored(job)

    def _bake(self, rider: Node) -> Staged[None]:
        plan = self._plans[rider]
        work = staged_unedited(plan.store, plan.moves, plan.changed, afresh=plan.new)
        with closing(work):
            while True:
                with working_in(plan.scene):  # for one stage only, since the next rider may be in another scene
                    try:
                        next(work)
                    except StopIteration as end:
                        results = end.value
                        break
                yield
        for name, result in results.items():
            self.baked[plan.jobs[name]].append(BakedMove(plan.store.with_moves(plan.moves), name, plan.scene, result))

    def _fit_scene_ranges(self) -> None:
        """Fit each scene to all the riders whose jobs ask for it."""
        asking = [index for index, job in self.jobs.items() if job.get("scene_range")]
        for scene in dict.fromkeys(move.scene for index in asking for move in self.baked[index]):
            fitted = dict.fromkeys(move.rider for index in asking for move in self.baked[index] if move.scene == scene)
            with self._recording_faults(asking), working_in(scene):
                notices = fit_scene_range(*map(MoveStore.of, fitted))
                for index in asking:
                    self.baked[index] = [
                        replace(move, result=move.result.with_warnings(notices)) if move.scene == scene else move
                        for move in self.baked[index]
                    ]

    def _play(self, jobs: list[int]) -> None:
        """Take these jobs' objects as they play. Their frames become the scene's, which exports and movies cover."""
        for index in jobs:
            with self._recording_faults([index]):
                ((rider, scene),) = _riders(self.jobs[index])
                self.baked[index] = [PlayedObject.of(rider, scene, *_frames_to_export(self.jobs[index], rider, scene))]
        played = self.moves_of(jobs)
        for scene in {each.scene for each in played}:
            frames = timeline_frames([each for each in played if each.scene == scene])
            scene.frame_start, scene.frame_end = int(frames[0]), int(frames[-1])

    @contextmanager
    def _recording_faults(self, jobs: list[int]) -> Iterator[None]:
        try:
            yield
        except PathpaceError as error:
            self._record(error, jobs)

    def _record(self, error: PathpaceError, jobs: Iterable[int]) -> None:
        # A blocked driver or a missing library may be the real cause.
        message = " ".join(map(str, [error, *file_notices()]))
        for index in jobs:
            self.faults.setdefault(index, {"code": error.code, "message": message})


def track_file_of(job: dict[str, Any]) -> str | None:
    """Return the file that a job's path names, unless the open .blend has an object or a collection of that name."""
    file = track_file(job, bpy.data.filepath)
    return None if file is None or _is_named(job["path"]) else file


def _is_named(name: str) -> bool:
    return name in bpy.data.objects or name in bpy.data.collections


def _riders(job: dict[str, Any]) -> list[tuple[Node, Scene]]:
    """Return the riders that a job names, each with the scene to bake it in."""
    scene = scene_named(job["scene"]) if "scene" in job else None
    if "object" not in job:
        # What is linked was baked in its own file, and a take that does not play belongs in no output.
        found = riders(each for each in (scene or bpy.data).objects if each.library is None and plays(each))
    else:
        found = [find(job["object"], "rider")]
        if scene is not None and scene not in found[0].object.users_scene:
            raise PathpaceError(
                "no_such_object", f'{found[0]} is not in the scene "{scene.name}". Choose its own scene.'
            )
    return [(rider, scene or world.scene_of(rider.object)) for rider in found]


def _frames_to_export(job: dict[str, Any], rider: Node, scene: Scene) -> tuple[float, float]:
    """Return the frames that the job gives, or else the scene's."""
    store = MoveStore.of(rider)
    defaults = dict(zip(("frame_start", "frame_end"), world.frame_range(scene), strict=True))
    given = parse_unchecked(store.stored({name: job.get(name, frame) for name, frame in defaults.items()}))
    with working_in(scene):
        first, last = (timeline_of(store).frame(getattr(given, name), name) for name in defaults)
    if last <= first:
        raise PathpaceError(
            "bad_value", f"The export would go from frame {first:.7g} to {last:.7g}. Give a later frame_end."
        )
    return first, last


def _moves(store: MoveStore, name: str | None, settings: dict[str, Any]) -> dict[str, SettingsDict]:
    """Return a new move if the settings have a path, or else the stored ones with the settings applied."""
    if _means_no_path(settings.get("path")):
        settings = settings | {"path": None}
    given = store.stored(settings)
    if "path" in settings:
        return {name or DEFAULT_NAME: given}
    return {each: changed(stored, given, settings) for each, stored in store.moves.items() if name in (None, each)}


def _means_no_path(path: Any) -> bool:
    """Tell whether a job's path is the word "none", and is not the name of something in the file."""
    return isinstance(path, str) and path.strip().casefold() == "none" and not _is_named(path)


def _nothing_stored(job: dict[str, Any]) -> PathpaceError:
    whose = str(find(job["object"], "rider")) if "object" in job else "The file"
    names = [name for rider, _ in _riders(job) for name in MoveStore.of(rider).moves]
    if names:
        return PathpaceError(
            "no_such_move", f"{whose} has no move {shown(job['name'])}. {suggestion(job['name'], names)}"
        )
    return PathpaceError("no_such_move", f"{whose} has no stored moves to bake again. Give an object and a path.")


@dataclass(frozen=True)
class PathVariant:
    """The jobs that are baked together, when several give one move different paths."""

    jobs: list[int]
    labels: dict[int, str]  # for the jobs that are in this variant alone: a file name for each one's path

    def label_of(self, jobs: Container[int]) -> str:
        return next((label for job, label in self.labels.items() if job in jobs), "")


def path_variants(jobs: Sequence[dict[str, Any]], single_files: Sequence[list[int]]) -> list[PathVariant]:
    """Give jobs that bake the same move along different paths a variant each. The other jobs are in every variant.

    `single_files` has the jobs of each output that cannot hold several variants. If one would have to, there is just
    one variant, and its bake names the conflict.
    """
    by_move = defaultdict(list)
    for index, job in enumerate(jobs):
        if "path" in job:
            by_move[json.dumps([job["object"], job.get("name", DEFAULT_NAME)], sort_keys=True)].append(index)
    rivals = [{index: as_file_name(title_of(jobs[index]["path"])) for index in each} for each in by_move.values()]
    rivals = [list(each.items()) for each in rivals if len(each) > 1]
    numbers = {index: number for each in rivals for number, (index, _) in enumerate(each)}
    repeats_a_path = any(len({label.casefold() for _, label in each}) < len(each) for each in rivals)
    spans_variants = any(len({numbers[index] for index in each if index in numbers}) > 1 for each in single_files)
    if not rivals or repeats_a_path or spans_variants:
        return [PathVariant(list(range(len(jobs))), {})]
    return [
        PathVariant(
            [index for index in range(len(jobs)) if numbers.get(index, number) == number],
            dict(each[number] for each in rivals if number < len(each)),
        )
        for number in range(max(map(len, rivals)))
    ]
