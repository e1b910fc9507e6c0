"""A plot as a job's output."""

from collections.abc import Sequence

from ....scene import world
from ...files import Writer
from ...plots import plot_moves
from .baked import Baked
from .options import Options


def plot(kind: str, moves: Sequence[Baked], options: Options) -> Writer:
    scene = moves[0].scene
    samples = {move.title: move.samples for move in moves}
    figure = plot_moves(samples, world.frame_rate(scene), world.metres_per_unit(scene))
    return lambda path: figure.savefig(path, format=kind)
