"""Which move a viewport shows, and whether from outside or through its lens."""

from typing import Any, NamedTuple

from ....engine.results.preview import Preview
from ...scene.nodes import Node
from ..state import status


class Shown(NamedTuple):
    preview: Preview
    drawn: dict[str, Any]
    draft: Any
    rider: Node
    camera: tuple[float, ...]


def shown_move(context: Any) -> Shown | None:
    """Return the move whose path to draw. In its own camera's view there is none, since it would cover the subject."""
    shown = _in_viewport(context)
    return None if shown is None or _through_lens(context, shown.rider) else shown


def framed_move(context: Any) -> Shown | None:
    """Return the move whose rider the viewport looks through."""
    shown = _in_viewport(context)
    return shown if shown is not None and shown.rider == Node(_viewing_camera(context)) else None


def _in_viewport(context: Any) -> Shown | None:
    return previewed_move(context) if context.space_data.overlay.show_overlays else None


def previewed_move(context: Any) -> Shown | None:
    if not context.scene.pathpace_overlay or (move := status.active_move(context)) is None:
        return None
    rider, draft, state = move
    return None if state.preview is None else Shown(state.preview, state.drawn, draft, rider, state.camera)


def _viewing_camera(context: Any) -> Any:
    space, view = context.space_data, context.region_data
    if view is None or view.view_perspective != "CAMERA":
        return None
    return space.camera if space.use_local_camera else context.scene.camera


def _through_lens(context: Any, rider: Node) -> bool:
    """Tell whether this is a camera view, and the move is a camera's or carries the one that is looked through."""
    carrier = _viewing_camera(context)
    if carrier is not None and rider.object.type == "CAMERA":
        return True
    while carrier is not None and carrier != rider.object:
        carrier = carrier.parent
    return carrier is not None
