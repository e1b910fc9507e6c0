"""The command's jobs, run in the test's own Blender, which saves starting a worker."""

import os

import pathpace
from pathpace.addon.batch.data_sets import DataSet
from pathpace.addon.batch.jobs import OUTPUT_FIELDS
from pathpace.addon.batch.journal import WrittenFiles
from pathpace.addon.batch.worker import bake_service

MOVE = {"object": "Camera", "path": "Rail", "frame_end": 25}
NOTHING_ALLOWED = {"allow_scripts": False, "allow_newer": False}


def answer(file, output, *jobs, **allowed):
    """Gives the worker's answer for one output."""
    jobs = list(jobs or [MOVE])
    options = {name: job[name] for job in jobs for name in OUTPUT_FIELDS if name in job}
    plots = {job["plot"]: [index] for index, job in enumerate(jobs) if "plot" in job}
    wanted = {"path": os.path.abspath(output), "jobs": list(range(len(jobs))), "options": options, "plots": plots}
    return bake_service.bake(os.path.abspath(file), NOTHING_ALLOWED | allowed, jobs, [wanted], False)["outputs"][0]


def bake(*arguments, **allowed):
    """Writes the output, without images, and gives the report's details of each move. Raises if it is refused."""
    given = answer(*arguments, **allowed)
    if "moves" not in given:
        fault = given.get("refusal") or given["faults"][0][1]
        raise pathpace.PathpaceError(fault["code"], fault["message"])
    if "data_set" in given:
        DataSet(**given["data_set"]).publish(WrittenFiles())
    return [move["details"] for moves in given["moves"] for move in moves]
