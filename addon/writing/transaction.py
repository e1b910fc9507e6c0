"""Changes to the scene that are kept together or not at all: the moves of any riders, and data of the scene itself."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from bpy.types import Scene

from ..scene import structs


class Transaction:
    """A context manager that reverts all its changes if its block raises. Each change shows in the scene at once.

    One that is opened `within` another leaves its changes for that to keep or revert.
    """

    def __init__(self, within: "Transaction | None" = None) -> None:
        self.undo = ExitStack()  # gets a function that reverts each change
        self._within = within
        self._clean_ups: list[Callable[[], None]] = []

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        # The steps refer back to this. Taking them out frees the keys that they hold without a garbage collection.
        undo, clean_ups, self._clean_ups = self.undo.pop_all(), self._clean_ups, []
        if error is not None:
            undo.close()
        elif self._within is not None:
            self._within.undo.push(undo)
            self._within._clean_ups += clean_ups
        else:
            for clean_up in clean_ups:
                clean_up()

    def on_commit(self, clean_up: Callable[[], None]) -> None:
        """Put off a step that cannot be reverted, such as removing a data-block, until all has succeeded."""
        self._clean_ups.append(clean_up)

    def set(self, struct: Any, name: str, value: Any) -> None:
        structs.override(struct, name, value, self.undo)

    def add_marker(self, scene: Scene, name: str, frame: int) -> Any:
        marker = scene.timeline_markers.new(name, frame=frame)
        self.undo.callback(scene.timeline_markers.remove, marker)
        return marker

    def remove_marker(self, scene: Scene, marker: Any) -> None:
        """Unbind a marker's camera now, and remove the marker at the commit."""
        self.set(marker, "camera", None)
        self.on_commit(lambda: scene.timeline_markers.remove(marker))
