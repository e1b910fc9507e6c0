"""What runs in a Dask worker. Each task takes an idle Blender, or starts one."""

import asyncio
import json

from distributed import Reschedule, get_worker

from .....engine.errors import PathpaceError
from ...version import exact_version
from .. import Answer, refusal
from ..worker import Worker, new_runner

POLL_SECONDS = 0.05

_idle: list[tuple[asyncio.Runner, Worker]] = []
_busy_runs: list[str] = []  # has a run once for each of its tasks in progress
_ended_runs: set[str] = set()


def check_version(expected: str) -> None:
    if exact_version() != expected:
        raise PathpaceError("other_version", f"It has Pathpace {exact_version()}, not {expected}. Install the same.")


def run_request(request: str, timeout: float, run: str, version: str) -> Answer:
    """Run a request, given as JSON. If this machine cannot run any, the refusal has its address as "unusable"."""
    try:
        runner, worker = _idle.pop()
    except IndexError:
        runner, worker = new_runner(), Worker()
    _busy_runs.append(run)
    try:
        check_version(version)
        return runner.run(_ask_while_wanted(worker, request, timeout, run))
    except PathpaceError as error:
        return refusal(error.code, error.message) | {"unusable": get_worker().address}
    finally:
        _idle.append((runner, worker))
        _busy_runs.remove(run)


async def end_run(run: str) -> None:
    """Return when no task of this run can write any more, and the idle Blenders have exited."""
    _ended_runs.add(run)
    while run in _busy_runs:
        await asyncio.sleep(POLL_SECONDS)
    await asyncio.to_thread(_stop_idle)


async def _ask_while_wanted(worker: Worker, request: str, timeout: float, run: str) -> Answer:
    """Dask does not interrupt a task whose client has cancelled it or died. It only changes the task's state."""
    state = get_worker().state.tasks[get_worker().get_current_task()]
    await worker.refresh()
    asking = asyncio.create_task(worker.ask(json.loads(request), timeout))
    while run not in _ended_runs and state.state != "cancelled":
        await asyncio.wait([asking], timeout=POLL_SECONDS)
        if asking.done():
            return asking.result()
    asking.cancel()
    await asyncio.wait([asking])
    await worker.stop()
    raise Reschedule


def _stop_idle() -> None:
    while True:
        try:
            runner, worker = _idle.pop()
        except IndexError:
            return
        with runner:
            runner.run(worker.stop())
