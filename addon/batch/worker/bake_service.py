"""The `bake` service: opens a file, bakes a group of jobs once, and writes each of their outputs."""

import base64
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy

from ....engine.errors import Notice, PathpaceError
from ...scene import world
from ..files import Writer, check_writable, identity, keep_backup, write_whole
from ..jobs.job import OutputOptions
from ..jobs.patterns import extension_of
from ..journal import WrittenFiles
from ..outputs import FORMATS, PICTURES, format_of, layout_of
from ..outputs.baked_move import BakedMove
from ..outputs.captures import Capture
from ..outputs.data_set_formats import capture_moves, data_set_files, data_set_notices
from ..outputs.export_cameras import picture_notices
from ..stamps import Stamp, Stamps, content_of, is_unchanged, stamp
from . import Answer, refusal
from .blendfiles import file_notices, linked_paths, open_stamped, working_in
from .group_bake import GroupBake, PathVariant, path_variants
from .job_tracks import track_file_of
from .renderer import image_extension, needs_gpu, passes_of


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
    pending = [PendingOutput(**each, dry_run=dry_run, written=files) for each in outputs]
    # Linked files can be large, and only a journal and images need their stamps.
    with_links = bool(files.journal) or any(each.layout for each in pending)
    variants = path_variants(jobs, [each.jobs for each in pending if each.layout is None])
    for each in pending:
        each.variants = [
            variant for variant in variants if not variant.labels.keys().isdisjoint(each.jobs)
        ] or variants[:1]
    stamps: Stamps = {}
    for variant in variants:
        if not (waiting := [each for each in pending if variant in each.variants and not each.failure]):
            continue
        stamps = open_stamped(file, permissions, with_links)
        stamps |= {track: stamp(track) for track in map(track_file_of, jobs) if track}
        in_use = {identity(path) for path in linked_paths() if path != file}
        for each in waiting:
            each.check_destinations(in_use)
        if waiting := [each for each in waiting if not each.failure]:
            group = GroupBake({index: jobs[index] for index in variant.jobs})
            for each in waiting:
                each.add(variant, group, file, stamps[file])
    for each in pending:
        stamps |= each.replaced_input
    return {"outputs": [each.answer(file, permissions, stamps) for each in pending]}


class PendingOutput:
    """One output and its plots. A file is written at once. A data set is sent to the command, which renders it."""

    def __init__(
        self,
        path: str,
        jobs: list[int],
        options: dict[str, Any],
        plots: dict[str, list[int]],
        dry_run: bool,
        written: WrittenFiles,
    ) -> None:
        self.path, self.jobs, self._options, self._plots, self._dry_run = (
            path,
            jobs,
            OutputOptions(**options),
            plots,
            dry_run,
        )
        self.layout = layout_of(path, self._options.format)
        self.variants: list[PathVariant] = []
        self.failure: Answer | None = None
        self._moves: dict[int, list[dict[str, Any]]] = {}
        self.replaced_input: Stamps = {}
        self._written, self._stamps = written, Stamps()
        # Each with the jobs that make it, and the name and extension of each pass.
        self._captured: list[tuple[Capture, list[dict[str, Any]], list[tuple[str, str]]]] = []
        self._files: dict[str, bytes] = {}
        self._needs_gpu = False
        with self._recording_refusal():
            self._formats = {plot: format_of(plot, PICTURES) for plot in plots}
            self._formats |= {} if self.layout else {path: format_of(path, FORMATS)}

    def check_destinations(self, in_use: set[str]) -> None:
        with self._recording_refusal():
            for destination in self._formats:
                check_writable(destination)
                if in_use and identity(destination) in in_use:
                    raise PathpaceError("output_conflict", f'The file links to "{destination}". Choose another output.')

    def add(self, variant: PathVariant, group: GroupBake, file: str, opened: Stamp) -> None:
        """Read what this output needs from the file as `group` has baked it."""
        if faults := group.faults or self._describe(group):
            self.failure = {"faults": sorted(faults.items())}
            return
        with self._recording_refusal():
            writers = {
                destination: prepare(moves, self._options)
                for destination, prepare in self._formats.items()
                if (moves := group.moves_of(self._plots.get(destination, self.jobs)))
            }
            if self.layout:
                self._capture(variant, group)
            for destination, write in writers.items() if not self._dry_run else ():
                if identity(destination) == identity(file):
                    _replace_input(destination, write, opened)
                    self._stamps[destination] = self.replaced_input[file] = stamp(destination)
                else:
                    self._written.write(destination, write)
                    self._stamps |= self._written.stamps_as_written([destination])

    def answer(self, file: str, permissions: dict[str, bool], stamps: Stamps) -> Answer:
        if self.failure:
            return self.failure
        answer: Answer = {
            "moves": [self._moves[index] for index in self.jobs],
            "stamps": stamps,
            "written": self._stamps,
        }
        if self.layout:
            source = {"file": file, "stamp": stamps[file], "permissions": permissions}
            answer["data_set"] = {
                "folder": self.layout.folder,
                "name": self.layout.name,
                "files": {name: base64.b64encode(data).decode() for name, data in self._files.items()},
                "captures": [
                    {
                        "images": capture.images,
                        "source": source | {"jobs": jobs, "scene": capture.scene, "camera": capture.camera},
                        "passes": passes,
                        "depends_on": [list(map(content_of, stamps.values())), bpy.app.version],
                    }
                    for capture, jobs, passes in self._captured
                ],
                "render": self._options.render,
                "needs_gpu": self._needs_gpu,
            }
        return answer

    def _describe(self, group: GroupBake) -> dict[int, dict[str, str]]:
        """Note each move's entry for the report, and return the faults of strict jobs that have warnings."""
        notices, last_frames, faults = file_notices(), last_frames_of(group.moves_of(group.jobs)), {}
        extension = extension_of(self.path)
        has_range = self.layout is None and extension not in PICTURES
        for index in filter(group.jobs.__contains__, self.jobs):
            job = group.jobs[index]
            self._moves[index] = [
                move.described(
                    notices
                    + (data_set_notices(self.layout.format, move, self._options) if self.layout else [])
                    + (range_notices(move, job, last_frames) if has_range else [])
                    + list(picture_notices(move, extension))
                )
                for move in group.baked[index]
            ]
            warnings = [
                f"{move.title} warns with {warning['code']}: {warning['message']}"
                for move, described in zip(group.baked[index], self._moves[index], strict=True)
                for warning in described["details"]["warnings"]
            ]
            if warnings and job.get("strict"):
                more = f" There are {len(warnings) - 3} more warnings." if len(warnings) > 3 else ""
                faults[index] = {"code": "strict", "message": f"The job is strict, and {' '.join(warnings[:3])}{more}"}
        return faults

    def _capture(self, variant: PathVariant, group: GroupBake) -> None:
        assert self.layout is not None
        moves = group.moves_of(self.jobs)
        scene = moves[0].scene
        label = (
            "" if len(self.variants) == 1 else next(text for job, text in variant.labels.items() if job in self.jobs)
        )
        jobs = [{name: value for name, value in job.items() if name != "strict"} for job in group.jobs.values()]
        self._needs_gpu |= needs_gpu(scene)
        with working_in(scene):
            captured = capture_moves(self.layout.format, moves, self._options, label, image_extension(scene))
            self._captured.append((captured, jobs, [(each.name, each.extension) for each in passes_of(scene)]))
            if variant is self.variants[-1]:
                captures = [each for each, _, _ in self._captured]
                self._files = data_set_files(self.layout.format, captures, self._options, self.layout.name)
        for name in self._files:
            check_writable(os.path.join(self.layout.folder, name))

    @contextmanager
    def _recording_refusal(self) -> Iterator[None]:
        try:
            yield
        except PathpaceError as error:
            self.failure = refusal(error.code, error.message)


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
    scene, stretch = move.scene, world.stretch(move.scene)
    first, last = move.report.frame_start / stretch, move.report.frame_end / stretch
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


def last_frames_of(moves: Sequence[BakedMove]) -> dict[Any, float]:
    return {move.scene: move.report.frame_end for move in sorted(moves, key=lambda move: move.report.frame_end)}
