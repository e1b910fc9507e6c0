"""Renders the images that data sets lack, with one request for each image."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...engine.errors import PathpaceError
from . import console
from .data_sets import DataSet, Image, ImageRecord, has_content
from .files import identity
from .messages import shortened
from .pools import Answer, Pool, WorkerRequest, refusal
from .protection import WrittenFiles


def complete_sets(
    sets: Sequence[DataSet], pool: Pool, written: WrittenFiles
) -> Iterator[tuple[DataSet, Answer | None]]:
    """Yield each set as soon as it has all its images, or with a refusal."""
    # This comes first, so that a set which cannot be rendered is left as it was.
    no_display = _check_display(pool) if any(each.render and each.needs_gpu for each in sets) else None
    by_folder = defaultdict(list)
    for data_set in sets:
        if no_display and data_set.render and data_set.needs_gpu:
            yield data_set, no_display
        else:
            by_folder[identity(data_set.folder)].append(data_set)
    ready = []
    for together in by_folder.values():
        try:
            old, new = _checked_records(together, written)
            old.change_to(new, forced=[name for each in together if written.force for name in each.rendered])
            ready += together
        except PathpaceError as error:
            yield from ((each, refusal(error.code, error.message)) for each in together)
    yield from _render_missing(ready, pool, written)


def check_set(data_set: DataSet, written: WrittenFiles) -> Answer | None:
    """Return the refusal that the files in a set's folder would cause, without changing them."""
    try:
        _checked_records([data_set], written)
    except PathpaceError as error:
        return refusal(error.code, error.message)
    return None


def _check_display(pool: Pool) -> Answer | None:
    ((_, answer),) = pool.answers([{"do": "check_display"}])
    if "refusal" not in answer:
        return None
    return refusal(
        "no_display",
        "The scene's render engine needs a display or a graphics driver, and cannot start on this machine. "
        f"Render with Cycles, or install a driver with EGL, such as Mesa. {answer['refusal']['message']}",
    )


def _checked_records(sets: Sequence[DataSet], written: WrittenFiles) -> tuple[ImageRecord, ImageRecord]:
    """Return a folder's record before and after these sets. Raises if they would cost the user a file."""
    old = ImageRecord.read(sets[0].folder)
    new = old.replaced(sets)
    names = [*old.obsolete(new), *(name for each in sets for name in (*each.files, *each.rendered))]
    written.check(str(path) for path in map(sets[0].path, names) if has_content(path))
    return old, new


def _request(data_set: DataSet, name: str, image: Image, written: WrittenFiles) -> WorkerRequest | None:
    """Ask for those of a frame's files that are missing, if any."""
    paths = [None if has_content(path) else str(path) for path in map(data_set.path, (name, *image.passes))]
    if not (writes := [path for path in paths if path]):
        return None
    files = {"path": paths[0], "passes": paths[1:], "written": written.for_worker([]), "writes": writes}
    return {"do": "render_image", **image.source, "frame": image.frame, **files}


def _render_missing(
    sets: Sequence[DataSet], pool: Pool, written: WrittenFiles
) -> Iterator[tuple[DataSet, Answer | None]]:
    by_image: dict[str, WorkerRequest] = {}
    users, lacking = defaultdict(list), dict.fromkeys(sets, 0)  # sets in one folder may share images
    for data_set in sets:
        for name, image in data_set.images.items() if data_set.render else ():
            if request := _request(data_set, name, image, written):
                path = str(data_set.path(name))
                by_image[path] = request
                users[path].append(data_set)
                lacking[data_set] += 1
        if not lacking[data_set]:
            yield data_set, None
    paths, requests = list(by_image), list(by_image.values())
    progress, failures = console.Progress(len(requests)), dict[DataSet, Answer]()
    for index, answer in pool.answers(requests):
        path, fault = paths[index], answer.get("refusal")
        written.learn(answer.get("written", {}))
        progress.step(f"{'failed' if fault else 'rendered'} {shortened(path)}")
        for data_set in users[path]:
            if fault:
                message = f'"{path}" was not rendered. {fault["message"]} The finished images are kept.'
                failures.setdefault(data_set, refusal(fault["code"], message))
            lacking[data_set] -= 1
            if not lacking[data_set]:
                yield data_set, failures.get(data_set)
