"""Paths and timings for tests of the engine: no Blender, and a clock of 24 frames a second from frame 1."""

import numpy as np

from pathpace.engine import Bezier, Nurbs
from pathpace.engine.geometry.path import Path
from pathpace.engine.geometry.splines import Spline
from pathpace.engine.inputs import Clock, TimingInputs
from pathpace.engine.settings import Settings, parse_settings
from pathpace.engine.settings.records import store_record
from pathpace.engine.trajectory.body.bodies import solve_timing


def chain(points, degree=3):
    spline = Bezier(np.pad(np.array(points, float), [(0, 0), (0, 1)]), degree)
    return Path(Spline(spline, spline.breaks), "Rail")


def line(length):
    return chain([(0, 0, 0), (length, 0, 0)], 1)


def circle(radius):
    corners = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)]) * radius
    spline = Nurbs(np.pad(corners, [(0, 0), (0, 2)]), [1, 0.5**0.5] * 4 + [1], 2, [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4])
    return Path(Spline(spline, spline.breaks), "Circle")


def travel(path, **given):
    shot = TimingInputs(Clock(24.0, float(given.get("frame_start", 1)), 250.0), path, np.array([0, 0, -9.81]))
    return solve_timing(shot, settings_of(given))


def settings_of(given):
    return parse_settings(store_record(Settings, given, "", lambda name: name))
