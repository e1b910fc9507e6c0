"""Measures Pathpace beside its peers, and prints a table. Name some of the parts to run only those."""

import importlib
import os
import platform
import re
import sys

import bpy
import numpy as np

PARTS = (
    "baking",
    "directing",
    "path_steps",
    "tracks",
    "fitting",
    "ride",
    "surfaces",
    "subjects",
    "ways",
    "fastest",
    "refusals",
    "crowds",
    "exactness",
    "inversion",
    "batch",
)


def verdict(ratio: float, target: str) -> str:
    if (goal := re.search(r"[\d.]+", target)) is None:
        return ""
    return "met" if (ratio <= float(goal[0]) if target.startswith("at most") else ratio >= float(goal[0])) else "MISSED"


def main() -> None:
    table = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Blender's own messages stay out of the table
    print(
        f"Blender {bpy.app.version_string}, numpy {np.__version__}, {platform.machine()}, {os.cpu_count()} cores\n",
        file=table,
    )
    print("| Work | Beside | Measured | Target | |\n| --- | --- | --- | --- | --- |", file=table)
    for part in sys.argv[1:] or PARTS:
        for work, beside, ratio, target in importlib.import_module(part).measure():
            figure = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
            print(f"| {work} | {beside} | {figure} | {target} | {verdict(ratio, target)} |", file=table, flush=True)
    os._exit(0)  # some versions of bpy crash or hang at exit


if __name__ == "__main__":
    main()
