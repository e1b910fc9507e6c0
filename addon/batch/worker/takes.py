"""Splits a group's jobs into variants, which are baked in turn, so that one data set can hold several paths."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...api import DEFAULT_NAME
from ..jobs.paths import title_of
from ..jobs.patterns import as_file_name


@dataclass(frozen=True)
class PathVariant:
    """The jobs that are baked together, when several give one move different paths."""

    jobs: list[int]
    labels: dict[int, str]  # for the jobs that are in this variant alone: a file name for each one's path


def path_variants(jobs: Sequence[dict[str, Any]], single_files: Sequence[list[int]]) -> list[PathVariant]:
    """Give jobs that bake the same move along different paths a variant each. The other jobs are in every variant.

    `single_files` has the jobs of each output that cannot hold several variants. If one would have to, there is just one
    variant, and its bake names the conflict.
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
