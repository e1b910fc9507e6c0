"""The frames that the rows of views and looks show. They are worked out once for each preview."""

from typing import Any
from weakref import WeakKeyDictionary

from ...engine.errors import PathpaceError
from ...engine.results.preview import Preview
from ...engine.trajectory.aim.cues import look_frames
from ...engine.trajectory.aim.view_track import ViewTrack
from ..scene.nodes import Node
from ..scene.storage import MoveStore
from .draft_baking import DraftRequest
from .status import status_of

_known: WeakKeyDictionary[Preview, dict[str, dict[int, float]]] = WeakKeyDictionary()


def row_frames(rider: Node, draft: Any, items: str) -> dict[int, float]:
    """Return the frames of a draft's "views" or "looks", by their index. Those that are not known are left out."""
    state = status_of(rider, draft)
    if state.preview is None or state.error or state.question:
        return {}
    if state.preview not in _known:
        timed_path = state.preview.timed_path
        views = ViewTrack.of(timed_path.views, timed_path).arrivals if timed_path.views else {}
        try:
            settings = DraftRequest.of(draft, MoveStore.of(rider)).request.settings
            in_step = len(settings.waypoints) == len(timed_path.arrivals) and len(settings.looks) == len(draft.looks)
            looks = look_frames(settings, timed_path) if in_step else []
        except (PathpaceError, KeyError):  # the draft may name a place that the preview does not know yet
            looks = []
        _known[state.preview] = {"views": views, "looks": dict(enumerate(looks))}
    return _known[state.preview][items]
