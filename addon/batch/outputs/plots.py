"""Plots of speed, acceleration and the path, drawn with matplotlib."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ....engine.errors import PathpaceError
from ....engine.results.result import Samples
from ...scene import world
from ..files import Writer
from ..jobs import OutputOptions
from .baked_move import BakedMove

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DOTS = 120


def plot_moves(moves: Mapping[str, Samples], fps: float, metres_per_unit: float = 1.0) -> "Figure":
    """Plot `moves`, which maps labels to results of `pathpace.sample`. Save the figure with its `savefig`."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise PathpaceError(
            "missing_package", 'A plot needs matplotlib, which is not installed. Install "pathpace[plot]".'
        ) from None
    figure = Figure(figsize=(11, 5), dpi=110, layout="constrained")
    panels = figure.subplot_mosaic([["speed", "path"], ["acceleration", "path"]], width_ratios=[3, 2])
    speed, acceleration, path = panels["speed"], panels["acceleration"], panels["path"]
    acceleration.sharex(speed)

    lines = []
    for samples in moves.values():
        frames, (x, y) = samples.frames, samples.matrices[:, :2, 3].T * metres_per_unit
        (line,) = speed.plot(frames, samples.speeds)
        colour, stride = line.get_color(), len(frames) // MAX_DOTS + 1
        change = np.round(np.diff(samples.speeds) / np.diff(frames) * fps, 6)  # hides the noise in a constant speed
        acceleration.plot((frames[:-1] + frames[1:]) / 2, change, color=colour)
        path.plot(x, y, color=colour, linewidth=0.8, marker=".", markersize=4, markevery=stride)
        path.plot(x[0], y[0], "o", color=colour, markerfacecolor="white")
        lines.append(line)

    speed.set(ylabel="Speed (m/s)")
    speed.set_ylim(0, 1.08 * max(float(samples.speeds.max()) for samples in moves.values()) or 1)
    acceleration.set(xlabel="Frame", ylabel="Acceleration (m/s²)")
    path.set(xlabel="X (m)", ylabel="Y (m)", title="From above, with dots at equal time steps")
    path.set_aspect("equal", adjustable="datalim")
    for panel in panels.values():
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(lines, list(moves), loc="outside upper left", ncols=3, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)  # dollar signs in a name must not start a formula
    return figure


def plot(kind: str, moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    scene = moves[0].scene
    samples = {move.title: move.samples for move in moves}
    figure = plot_moves(samples, world.frame_rate(scene), world.metres_per_unit(scene))
    return lambda path: figure.savefig(path, format=kind)
