"""An .mp4 of the scene: a preview, or with `render` what the file's own engine gives."""

from collections.abc import Sequence
from pathlib import Path

from ...movies.rendering import Movie
from ..files import Writer
from ..jobs.job import OutputOptions
from ..worker.blendfiles import working_in
from .baked_move import BakedMove


def mp4(moves: Sequence[BakedMove], options: OutputOptions) -> Writer:
    """Look through a rider that is a camera. Of several, the scene's own camera comes first."""
    scene = moves[0].scene
    cameras = [move.rider.object for move in moves if move.scene == scene and move.rider.object.type == "CAMERA"]
    movie = Movie(scene, cameras[0] if cameras and scene.camera not in cameras else scene.camera, options.render)

    def write(path: Path) -> None:
        with working_in(scene):
            for _ in movie.render(path):
                pass

    return write
