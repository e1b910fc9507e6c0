"""Renders the images that data sets lack, with one request for each image."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...engine.errors import PathpaceError
from . import console
from .data_sets import DataSet, Image, ImageRecord
from .files import identity, stamp
from .messages import shortened
from .pools import Answer, Pool, refusal


def complete_sets(sets: Sequence[DataSet], pool: Pool, force: bool) -> Iterator[tuple[DataSet, Answer | None]]:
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
            _prepare_folder(together, force)
            ready += together
        except PathpaceError as error:
            yield from ((each, refusal(error.code, error.message)) for each in together)
    yield from _render_missing(ready, pool)


def _check_display(pool: Pool) -> Answer | None:
    ((_, answer),) = pool.answers([{"do": "check_display"}])
    if "refusal" not in answer:
        return None
    return refusal(
        "no_display",
        "The scene's render engine needs a display or a graphics driver, and cannot start on this machine. "
        f"Render with Cycles, or install a driver with EGL, such as Mesa. {answer['refusal']['message']}",
    )


def _prepare_folder(sets: Sequence[DataSet], force: bool) -> None:
    record = ImageRecord.read(sets[0].folder)
    forced = [name for each in sets if force and each.render for name in each.images]
    record.change_to(record.replaced(sets), forced)


def _render_missing(sets: Sequence[DataSet], pool: Pool) -> Iterator[tuple[DataSet, Answer | None]]:
    images: dict[str, Image] = {}
    users, lacking = defaultdict(list), dict.fromkeys(sets, 0)  # sets in one folder may share images
    for data_set in sets:
        for name, image in data_set.images.items() if data_set.render else ():
            path = str(data_set.path(name))
            if not (stamp(path) or [0])[0]:  # a power failure can leave an empty file
                images[path] = image
                users[path].append(data_set)
                lacking[data_set] += 1
        if not lacking[data_set]:
            yield data_set, None
    requests = [
        {"do": "render_image", **image.source, "frame": image.frame, "path": path, "writes": [path]}
        for path, image in images.items()
    ]
    progress, failures = console.Progress(len(requests)), dict[DataSet, Answer]()
    for index, answer in pool.answers(requests):
        path, fault = requests[index]["path"], answer.get("refusal")
        progress.step(f"{'failed' if fault else 'rendered'} {shortened(path)}")
        for data_set in users[path]:
            if fault:
                message = f'"{path}" was not rendered. {fault["message"]} The finished images are kept.'
                failures.setdefault(data_set, refusal(fault["code"], message))
            lacking[data_set] -= 1
            if not lacking[data_set]:
                yield data_set, failures.get(data_set)
