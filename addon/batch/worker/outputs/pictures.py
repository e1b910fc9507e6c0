"""A plot as a job's output."""

from collections.abc import Sequence

from ....scene import world
from ...files import Writer
from ...plots import plot_moves
from .baked import BakedMove
from .options import OutputOptions


def plot(kind: str, moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    scene = moves[0].scene
    samples = {move.title: move.samples for move in moves}
    figure = plot_moves(samples, world.frame_rate(scene), world.metres_per_unit(scene))
    return lambda path: figure.savefig(path, format=kind)
