"""The ghost of the take before: the line that its keys play, and where it is on the current frame."""

from typing import Any, NamedTuple

import numpy as np

from ....engine.numerics.arrays import Array
from ...reading.sampling import sample_scene
from ...reading.transforms import WorldMatrix
from ...scene import actions
from ...scene.nodes import Node
from ...scene.records import RiderRecords
from ...scene.storage import MoveStore, riders
from ...tools.takes import takes_of
from ..state import selection
from .drawing import SHADE, Canvas, line_batch

GHOST = (0.9, 0.9, 0.9, 0.6)
SAMPLES = 200  # along each move
PYRAMID = [4, 0, 4, 1, 4, 2, 4, 3, 0, 1, 1, 2, 2, 3, 3, 0]  # the edges between a camera's four corners and its centre


class Ghost(NamedTuple):
    keys: list[Any]  # from which the lines were read
    lines: list[Array]  # (n, 3) points for each move


_ghosts: dict[str, Ghost] = {}  # the one that is shown, by the name of its object


def take_before(context: Any) -> Node | None:
    if not context.scene.pathpace_ghost or (rider := selection.shown_rider(context)) is None:
        return None
    shot = takes_of(rider.object)
    earlier = shot[: shot.index(rider.object)][-1:] if rider.object in shot else []
    return next((each for each in riders(earlier) if each.bone == rider.bone), None)


def update(context: Any) -> None:
    """Read what the take before plays, if its keys have changed. Drawing must not evaluate other frames."""
    if (node := take_before(context)) is None:
        return
    keys = [node.object.session_uid, *(actions.read_keys(each).tobytes() for each in actions.fcurves(node.object))]
    if node.object.name not in _ghosts or _ghosts[node.object.name].keys != keys:
        record = RiderRecords(MoveStore.of(node)).of()
        spans = (np.linspace(*record.extent(move), SAMPLES) for move in record.moves)
        lines = [np.array(sample_scene(context.scene, [WorldMatrix(node)], frames)[0])[:, :3, 3] for frames in spans]
        _ghosts.clear()
        _ghosts[node.object.name] = Ghost(keys, lines)


def draw(canvas: Canvas) -> None:
    if (node := take_before(canvas.context)) is None or (ghost := _ghosts.get(node.object.name)) is None:
        return
    batches = [line_batch("LINE_STRIP", each) for each in ghost.lines]
    if node.object.type == "CAMERA":
        data, matrix = node.object.data, node.object.matrix_world.normalized()
        corners = [matrix @ (each * data.display_size) for each in data.view_frame(scene=canvas.context.scene)]
        batches.append(line_batch("LINES", np.array([*corners, matrix.translation])[PYRAMID]))
    for each in batches:
        canvas.lines(each, 4, (*SHADE[:3], 0.4))
        canvas.lines(each, 2, GHOST)


def label(canvas: Canvas) -> None:
    if (node := take_before(canvas.context)) is not None:
        matrix = node.object.matrix_world if node.bone is None else node.object.matrix_world @ node.struct.matrix
        canvas.label(node.object.name, canvas.pixel_of(matrix.translation), (8, 8), GHOST)
