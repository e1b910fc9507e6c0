"""Runs all the jobs for one output: opens the file once, bakes them, and writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
from bpy.types import Scene

from ....engine.errors import PathpaceError, shown, suggestion
from ....engine.settings import SETTINGS
from ....engine.settings.rules import changed
from ...api import DEFAULT_NAME
from ...baking import bake_moves
from ...ordering import in_baking_order, needs
from ...scene import world
from ...scene.nodes import Node, find
from ...scene.storage import MoveStore, SettingsDict, riders
from ...tools.retiming import fit_scene_range
from ..files import check_writable, identity, stamp, write_whole
from ..jobs.job import OUTPUT_FIELDS
from ..pools import Answer
from .blendfiles import file_notices, open_blend, scene_named, working_in
from .outputs import FORMATS, PICTURES, format_of
from .outputs.baked import Baked
from .outputs.options import Options


@dataclass
class RiderPlan:
    """What the jobs ask of one rider. Its moves are baked together, so that new frames do not collide with old."""

    store: MoveStore
    scene: Scene
    moves: dict[str, SettingsDict] = field(default_factory=dict)
    jobs: dict[str, int] = field(default_factory=dict)  # which job asks for each move


def bake(file: str, permissions: dict[str, bool], output: str, jobs: list[dict[str, Any]], dry_run: bool) -> Answer:
    """Answers with each job's "moves", or else with each job's fault, if it has one."""
    plots = dict.fromkeys(job["plot"] for job in jobs if "plot" in job)
    formats = {plot: format_of(plot, PICTURES) for plot in plots} | {output: format_of(output, FORMATS)}
    stamps = open_blend(file, **permissions)
    _check_destinations(list(formats), [path for path in stamps if path != file])
    task = Task(jobs)
    if any(task.faults):
        return {"faults": task.faults}
    options = Options(**{name: jobs[0][name] for name in OUTPUT_FIELDS if name in jobs[0]})
    writers = {
        destination: prepare(task.moves_for(destination, output), options) for destination, prepare in formats.items()
    }
    if not dry_run:
        for destination, write in writers.items():
            write_whole(destination, write)
            stamps[destination] = stamp(destination)
    notices = file_notices()
    return {"moves": [[move.described(notices) for move in moves] for moves in task.baked], "stamps": stamps}


class Task:
    """Bakes jobs in the open file."""

    def __init__(self, jobs: list[dict[str, Any]]) -> None:
        self._jobs, self._plans = jobs, dict[Node, RiderPlan]()
        self.faults: list[dict[str, str] | None] = [None] * len(jobs)
        self.baked: list[list[Baked]] = [[] for _ in jobs]
        for index in range(len(jobs)):
            with self._recording_faults([index]):
                self._plan(index)
        foreseen = [plan.store.with_moves(plan.moves) for plan in self._plans.values()]
        for store in in_baking_order(foreseen):
            # The follower of a leader that failed would only add an error that misleads.
            if not any(self.faults) or not any(map(self._has_failed, needs(store))):
                self._bake(self._plans[store.rider])
        if not any(self.faults):
            self._fit_scene_ranges()

    def moves_for(self, destination: str, output: str) -> list[Baked]:
        by_job = zip(self._jobs, self.baked, strict=True)
        return [move for job, moves in by_job if destination in (output, job.get("plot")) for move in moves]

    def _plan(self, index: int) -> None:
        job = self._jobs[index]
        settings = {name: value for name, value in job.items() if name in SETTINGS}
        found = False
        for rider, scene in _riders(job):
            plan = self._plans.get(rider) or RiderPlan(MoveStore.of(rider), scene)
            if plan.scene != scene:
                raise PathpaceError(
                    "output_conflict", f"Two jobs bake {rider} in different scenes. Give both the same."
                )
            for name, stored in _moves(plan.store, job.get("name"), settings).items():
                if name in plan.moves:
                    raise PathpaceError(
                        "output_conflict",
                        f'Two jobs bake the move "{name}" of {rider} into one output, so the first would be lost. '
                        "Give each its own name, or its own output, as with {path}.",
                    )
                plan.moves[name], plan.jobs[name], self._plans[rider], found = stored, index, plan, True
        if not found:
            raise _nothing_stored(job)

    def _bake(self, plan: RiderPlan) -> None:
        with self._recording_faults(list(plan.jobs.values())), working_in(plan.scene):
            for name, result in bake_moves(plan.store, plan.moves).items():
                self.baked[plan.jobs[name]].append(Baked(plan.store.with_moves(plan.moves), name, plan.scene, result))

    def _fit_scene_ranges(self) -> None:
        """Fit each scene to all the riders whose jobs ask for it."""
        asking = [index for index, job in enumerate(self._jobs) if job.get("scene_range")]
        for scene in dict.fromkeys(move.scene for index in asking for move in self.baked[index]):
            fitted = dict.fromkeys(move.rider for index in asking for move in self.baked[index] if move.scene == scene)
            with self._recording_faults(asking), working_in(scene):
                notices = fit_scene_range(*map(MoveStore.of, fitted))
                for index in asking:
                    self.baked[index] = [
                        replace(move, result=move.result.with_warnings(notices)) if move.scene == scene else move
                        for move in self.baked[index]
                    ]

    def _has_failed(self, rider: Node) -> bool:
        return rider in self._plans and any(self.faults[index] for index in self._plans[rider].jobs.values())

    @contextmanager
    def _recording_faults(self, jobs: list[int]) -> Iterator[None]:
        try:
            yield
        except PathpaceError as error:
            # A blocked driver or a missing library may be the real cause.
            message = " ".join(map(str, [error, *file_notices()]))
            for index in jobs:
                self.faults[index] = self.faults[index] or {"code": error.code, "message": message}


def _riders(job: dict[str, Any]) -> list[tuple[Node, Scene]]:
    """Return the riders that a job names, each with the scene to bake it in."""
    scene = scene_named(job["scene"]) if "scene" in job else None
    if "object" not in job:
        # What is linked was baked in its own file.
        found = riders(each for each in (scene or bpy.data).objects if each.library is None)
    else:
        found = [find(job["object"], "rider")]
        if scene is not None and scene not in found[0].object.users_scene:
            raise PathpaceError(
                "no_such_object", f'{found[0]} is not in the scene "{scene.name}". Choose its own scene.'
            )
    return [(rider, scene or world.scene_of(rider.object)) for rider in found]


def _moves(store: MoveStore, name: str | None, settings: dict[str, Any]) -> dict[str, SettingsDict]:
    """Return a new move if the settings have a path, or else the stored ones with the settings applied."""
    given = store.stored(settings)
    if "path" in settings:
        return {name or DEFAULT_NAME: given}
    return {each: changed(stored, given, settings) for each, stored in store.moves.items() if name in (None, each)}


def _nothing_stored(job: dict[str, Any]) -> PathpaceError:
    whose = str(find(job["object"], "rider")) if "object" in job else "The file"
    names = [name for rider, _ in _riders(job) for name in MoveStore.of(rider).moves]
    if names:
        return PathpaceError(
            "no_such_move", f"{whose} has no move {shown(job['name'])}. {suggestion(job['name'], names)}"
        )
    return PathpaceError("no_such_move", f"{whose} has no stored moves to bake again. Give an object and a path.")


def _check_destinations(destinations: list[str], in_use: list[str]) -> None:
    used = set(map(identity, in_use))
    for destination in destinations:
        check_writable(destination)
        if used and identity(destination) in used:
            raise PathpaceError("output_conflict", f'The file links to "{destination}". Choose another output.')
