"""What is far too large is refused before it can use up the machine."""

import subprocess
import sys
from pathlib import Path

import pytest

UNDER_A_CAP = """
import os, resource, sys, numpy as np, bpy, pathpace
sys.path.insert(0, sys.argv[1])
import scenes

rail, ring = scenes.auto_bezier(scenes.RAIL), scenes.circle(5)
dense = scenes.poly(np.random.default_rng(0).random((500_001, 3)))
angles = np.arange(20_000) / 20_000 * 2 * np.pi
fine = scenes.poly(np.c_[np.cos(angles), np.sin(angles), 0 * angles], cyclic=True)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path, given in [
    (rail, {"speed": 1e-9}),
    (rail, {"profile": "fastest", "max_speed": 1e-9}),
    (rail, {"speed": 1e-9, "waypoints": [{"at": 5, "hold": 1}]}),
    (rail, {"frame_end": 1_000_000}),
    (rail, {"waypoints": [{"at": 1}] * 100_000}),
    (fine, {"laps": 10_000}),
    (dense, {}),
    (ring, {"laps": 1e9}),
]:
    try:
        pathpace.bake("Camera", path, **given)
    except pathpace.PathpaceError as error:
        print("refused:", error.code, flush=True)
os._exit(0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_huge_requests_are_refused_under_a_cap_on_memory_and_time():
    result = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, Path(__file__).parents[1]], capture_output=True, text=True
    )
    codes = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("refused:")]
    assert codes == ["too_large"] * 7 + ["bad_value"], result.stderr
