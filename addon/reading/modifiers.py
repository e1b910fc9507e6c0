"""Finds the modifiers that change the path which Blender shows, but not the control points which can be read."""

from collections.abc import Callable

import numpy as np
from bpy.types import Scene

from ...engine.errors import Notice, listing
from ...engine.numerics.arrays import Array
from ..scene.dependencies import Aspect, Source, shown_modifiers, sources
from ..scene.nodes import AnyObject, Node
from ..scene.shortcuts import may_change
from .eval_scenes import EvalScene, eval_scene_for
from .paths import ShapeProbe, SplineSet, copy_of
from .sampling import SPOT_CHECKS, nearly_equal, spot_checks
from .splines import attribute


def modifier_notices(path: AnyObject, spline: int | str, scene: Scene, first: float, last: float) -> tuple[Notice, ...]:
    if not (ignored := _ignored_modifiers(path, spline, scene, first, last)):
        return ()
    message = (
        f'The effect of {listing(ignored)} on "{path.name}" cannot be read, so the move follows the path '
        "without it. Apply the modifier. Some, such as Lattice, can be read once their Apply on Spline is on."
    )
    return (Notice("modifier_ignored", message),)


def _ignored_modifiers(path: AnyObject, spline: int | str, scene: Scene, first: float, last: float) -> list[str]:
    """Remove each modifier in turn from a copy of the path, and see what changes."""
    names = [each.name for each in shown_modifiers(path)]
    if not names:
        return []
    found = sources([Source(Node(path), Aspect.SHAPE)])
    frames = np.append(np.arange(first, last), last) if may_change(found, first, last) else np.array([first])
    with eval_scene_for(scene, found) as eval_scene:
        read_shape = ShapeProbe(path, spline).attach(eval_scene)
        eval_scene.go(first)
        if read_shape().is_final:
            return []
        if path.type != "CURVE":
            return names  # they leave no path, so it is read without any of them
        read_whole = _attach_copy(path, None, spline, eval_scene)
        readers, ignored = {name: _attach_copy(path, name, spline, eval_scene) for name in names}, set()
        for frame in frames[spot_checks(frames, found, SPOT_CHECKS)].tolist():
            eval_scene.go(frame)
            shape, shown = read_whole()
            for name, read in readers.items():
                shape_without, shown_without = read()
                if shape.identity == shape_without.identity and not nearly_equal(shown, shown_without):
                    ignored.add(name)
    return [name for name in names if name in ignored]


def _attach_copy(
    path: AnyObject, without: str | None, spline: int | str, eval_scene: EvalScene
) -> Callable[[], tuple[SplineSet, Array]]:
    """Return a function that reads a copy's control points, and the vertices that Blender shows of it."""
    copy = copy_of(path, eval_scene)
    if without is not None:
        copy.modifiers.remove(copy.modifiers[without])
    read_shape = ShapeProbe(copy, spline).attach(eval_scene)

    def read() -> tuple[SplineSet, Array]:
        shape, mesh = read_shape(), eval_scene.evaluated(copy).to_mesh()
        return shape, np.empty((0, 3)) if mesh is None else attribute(mesh, "position", len(mesh.vertices), 0, 3)

    return read
