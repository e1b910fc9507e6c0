"""The `bake` service: opens a file, bakes a group of jobs once, and writes each of their outputs."""

import base64
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import bpy

from ....engine.errors import Notice, PathpaceError
from ...movies import check_graphics
from ..files import (
    Stamp,
    Stamps,
    Writer,
    check_writable,
    content_of,
    extension_of,
    identity,
    is_unchanged,
    keep_backup,
    stamp,
    write_whole,
)
from ..jobs import OutputOptions
from ..jobs.patterns import MOVIE_EXTENSION
from ..journal import WrittenFiles
from ..outputs import FORMATS, PICTURES, data_set_at, format_of
from ..outputs.baked_move import BakedMove
from ..outputs.captures import SetFormat
from ..outputs.exports.cameras import picture_notices
from . import Answer, answer_of
from .blendfiles import file_notices, linked_paths, open_stamped, working_in
from .devices import device_notices
from .group_bake import GroupBake, path_variants, track_file_of
from .renderer import passes_of


def bake(
    file: str,
    permissions: dict[str, bool],
    jobs: list[dict[str, Any]],
    outputs: list[dict[str, Any]],
    dry_run: bool,
    written: dict[str, Any] | None = None,
) -> Answer:
    """Answers for each output with the "moves" of each of its jobs, a "refusal", or the "faults" of jobs."""
    files = WrittenFiles(**written or {})
    pending = [PendingOutput(**each) for each in outputs]
    # Linked files can be large, and only a journal and images need their stamps.
    with_links = bool(files.journal) or any(each.data_set for each in pending)
    variants = path_variants(jobs, [each.jobs for each in pending if not each.data_set])
    needed = {each: [one for one in variants if one.label_of(each.jobs)] or variants[:1] for each in pending}
    stamps, replaced = Stamps(), Stamps()

    def write(destination: str, writer: Writer) -> Stamps:
        if identity(destination) == identity(file):
            _replace_input(destination, writer, stamps[file])
            replaced[file] = stamp(destination)
            return {destination: replaced[file]}
        return files.write(destination, writer)

    for variant in variants:
        if not (waiting := [each for each in pending if variant in needed[each] and not each.failure]):
            continue
        stamps = open_stamped(file, permissions, with_links)
        stamps |= {track: stamp(track) for track in map(track_file_of, jobs) if track}
        in_use = {identity(path) for path in linked_paths() if path != file}
        for each in waiting:
            each.failure = answer_of(each.check_destinations, in_use)
        if waiting := [each for each in waiting if not each.failure]:
            group = GroupBake({index: jobs[index] for index in variant.jobs})
            for each in waiting:
                label = variant.label_of(each.jobs) if len(needed[each]) > 1 else ""
                each.failure = answer_of(
                    each.add, group, label, variant is needed[each][-1], None if dry_run else write
                )
    return {"outputs": [each.failure or each.answer(file, permissions, stamps | replaced) for each in pending]}


class PendingOutput:
    """One output and its plots. A file is written at once. A data set is sent to the command, which renders it."""

    def __init__(self, path: str, jobs: list[int], options: dict[str, Any], plots: dict[str, list[int]]) -> None:
        self.path, self.jobs, self._options, self._plots = path, jobs, OutputOptions(**options), plots
        self.data_set = data_set_at(path, self._options)
        self._moves: dict[int, list[dict[str, Any]]] = {}
        self._written = Stamps()
        self._captures: list[dict[str, Any]] = []  # as the command's `DataSet` has them
        self._files: dict[str, str] = {}
        self.failure = answer_of(self._choose_formats)

    def _choose_formats(self) -> None:
        self._formats = {plot: format_of(plot, PICTURES) for plot in self._plots}
        self._formats |= {} if self.data_set else {self.path: format_of(self.path, FORMATS)}

    def check_destinations(self, in_use: set[str]) -> None:
        for destination in self._formats:
            check_writable(destination)
            if in_use and identity(destination) in in_use:
                raise PathpaceError("output_conflict", f'The file links to "{destination}". Choose another output.')

    def add(
        self, group: GroupBake, label: str, is_last: bool, write: Callable[[str, Writer], Stamps] | None
    ) -> Answer | None:
        """Take what this output needs from one variant, as `group` has baked it. Return the faults of jobs, if any."""
        if self.data_set and not group.faults:
            self._capture(self.data_set, group, label, is_last)
        if faults := group.faults or self._describe(group):
            return {"faults": sorted(faults.items())}
        writers = {
            destination: prepare(moves, self._options)
            for destination, prepare in self._formats.items()
            if (moves := group.moves_of(self._plots.get(destination, self.jobs)))
        }
        for destination, writer in writers.items():
            self._written |= write(destination, writer) if write else {}
        return None

    def answer(self, file: str, permissions: dict[str, bool], stamps: Stamps) -> Answer:
        answer: Answer = {"moves": [self._moves[job] for job in self.jobs], "stamps": stamps, "written": self._written}
        if self.data_set:
            answer["data_set"] = {
                "folder": self.data_set.folder,
                "name": self.data_set.main_file,
                "files": self._files,
                "captures": self._captures,
                "source": {"file": file, "stamp": stamps[file], "permissions": permissions},
                "depends_on": [list(map(content_of, stamps.values())), bpy.app.version],
                "render": self._options.render,
            }
        return answer

    def _capture(self, data_set: SetFormat, group: GroupBake, label: str, is_last: bool) -> None:
        moves = group.moves_of(self.jobs)
        with working_in(scene := moves[0].scene):
            capture = data_set.add(moves, label)
            files = data_set.files() if is_last else {}
        if self._options.render and scene.render.engine != "CYCLES":
            check_graphics()
        jobs = [{name: value for name, value in job.items() if name != "strict"} for job in group.jobs.values()]
        self._captures.append(
            {
                "images": capture.images,
                "shot": {"jobs": jobs, "scene": capture.scene, "camera": capture.camera},
                "passes": [(each.name, each.extension) for each in passes_of(scene)],
            }
        )
        for name, data in files.items():
            check_writable(os.path.join(data_set.folder, name))
            self._files[name] = base64.b64encode(data).decode()

    def _describe(self, group: GroupBake) -> dict[int, dict[str, str]]:
        """Note each move's entry for the report, and return the faults of strict jobs that have warnings."""
        notices, extension, faults = file_notices(), extension_of(self.path), {}
        in_order = sorted(group.moves_of(group.jobs), key=lambda move: move.report.frame_end)
        last_frames = {move.scene: move.report.frame_end for move in in_order}

        def notices_of(move: BakedMove, job: Mapping[str, Any]) -> Iterator[Notice]:
            yield from notices
            if self._options.render and (self.data_set or extension == MOVIE_EXTENSION):
                yield from device_notices(move.scene)
            if self.data_set:
                yield from self.data_set.notices(move)
            elif extension not in PICTURES:
                yield from range_notices(move, job, last_frames)
                yield from picture_notices(move, extension)

        for index in filter(group.jobs.__contains__, self.jobs):
            job = group.jobs[index]
            self._moves[index] = [move.described(list(notices_of(move, job))) for move in group.baked[index]]
            warnings = [
                f"{move.title} warns with {warning['code']}: {warning['message']}"
                for move, described in zip(group.baked[index], self._moves[index], strict=True)
                for warning in described["details"]["warnings"]
            ]
            if warnings and job.get("strict"):
                more = f" There are {len(warnings) - 3} more warnings." if len(warnings) > 3 else ""
                faults[index] = {"code": "strict", "message": f"The job is strict, and {' '.join(warnings[:3])}{more}"}
        return faults


def _replace_input(file: str, write: Writer, opened: Stamp) -> None:
    def back_up(partial: Path) -> None:
        if not is_unchanged(file, opened):
            raise PathpaceError(
                "input_changed", f'"{file}" was saved again during the bake, so it was left as it is. Run this again.'
            )
        keep_backup(file, partial)

    write_whole(file, write, back_up)


FRAME_TOLERANCE = 1e-3
FACTORY_RANGE = 1, 250  # says nothing about a shot, so a shorter move is no surprise


def range_notices(move: BakedMove, job: Mapping[str, Any], last_frames: Mapping[Any, float]) -> list[Notice]:
    """Warn when a move's frames differ from the scene's, since formats then cover different frames.

    `last_frames` has the end of the last move in each scene.
    """
    scene, (first, last) = move.scene, move.timeline_span
    repeated = 1 if move.loops else 0  # a loop's last frame need not play
    sticks_out = first < scene.frame_start - FRAME_TOLERANCE or last - repeated > scene.frame_end + FRAME_TOLERANCE
    is_last = move.report.frame_end == last_frames[scene] and len(move.store.moves) == 1
    both_chosen = (scene.frame_start, scene.frame_end) != FACTORY_RANGE and ("frame_end" in job or "duration" in job)
    ends_early = is_last and both_chosen and last < scene.frame_end - 1 + FRAME_TOLERANCE
    if job.get("scene_range") or job.get("export_only") or not (sticks_out or ends_early):
        return []
    message = (
        f"The move takes frames {first:.7g} to {last:.7g}, but the scene's range is {scene.frame_start} to "
        f"{scene.frame_end}, so outputs differ in their frames. Set scene_range to give them all the move's."
    )
    return [Notice("range_differs", message)]
