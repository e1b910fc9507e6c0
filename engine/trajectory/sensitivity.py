"""How much an error in each value that is read from the scene displaces and turns the rider."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..numerics.arrays import Array, inverted, norm, transformed
from ..numerics.tracks import Signal
from ..settings import Settings
from ..settings.places import OrbitSource, Subject


def carrier_signals(matrices: Array, position: Array, settings: Settings) -> Iterator[Signal]:
    """`matrices`, (3, 4, n), carry the rider, which is at `position` in the world."""
    yield Signal(matrices[:, 3], metres=1.0)
    yield Signal(matrices[:, :3].reshape(9, -1), metres=norm(transformed(inverted(matrices), position)))


def rotation_signals(matrices: Array, settings: Settings) -> Iterator[Signal]:
    if settings.aim.turns:
        yield Signal(matrices.reshape(9, -1), radians=norm(inverted(matrices).reshape(9, -1)) / 3**0.5)


def moving_path_signals(matrices: Array, first: Array, position: Array, settings: Settings) -> Iterator[Signal]:
    """`matrices` carry the path. `position` is the rider's if they stayed as they are on the `first` frame."""
    yield from carrier_signals(matrices, transformed(matrices, transformed(inverted(first), position)), settings)
    yield from rotation_signals(matrices[:, :3], settings)


def view_signals(matrices: Array) -> Iterator[Signal]:
    yield Signal(matrices[:, 3], metres=1.0)
    yield _axes_signal(matrices)


def picture_signals(pictures: Array) -> Iterator[Signal]:
    """A zoom by some fraction, or a shift by it, moves the picture about as far as a turn by that angle."""
    yield Signal(pictures[:1], radians=1 / pictures[0])
    yield Signal(pictures[1:3], radians=1.0)


def deformation_signals(poses: Array, settings: Settings) -> Iterator[Signal]:
    """`poses` are as `deformed_poses` gives them."""
    yield Signal(poses[:3], metres=1.0)
    faces_travel = settings.aim.faces_travel or any(look.pan is not None for look in settings.looks)
    yield Signal(poses[3:6], metres=float(np.hypot(*settings.offset)))
    yield Signal(poses[6:10], radians=float(faces_travel))


def target_signals(targets: Mapping[Subject, Array], position: Array, settings: Settings) -> Iterator[Signal]:
    aimed_at = {settings.target, *(each.target for each in settings.looks), *(w.look_at for w in settings.waypoints)}
    turned_with = {settings.horizon == "target" and settings.target, *(each.view for each in settings.looks)}
    for name, matrices in targets.items():
        distance = np.maximum(norm(matrices[:, 3] - position), settings.tolerance)
        # A target that is only focused on turns nothing, but its jumps must still be found.
        yield Signal(matrices[:, 3], radians=1 / distance if name in aimed_at else 0.1 / np.maximum(distance, 1))
        if name in turned_with:
            yield _axes_signal(matrices)
        if isinstance(orbit := settings.path, OrbitSource) and name == orbit.subject:
            yield Signal(matrices[:, 3], metres=1.0)
            if orbit.turn and orbit.distance:
                axes = _axes_signal(matrices)
                yield axes._replace(metres=axes.radians * max(orbit.distance))


def _axes_signal(matrices: Array) -> Signal:
    axes = matrices[:, :3].reshape(9, -1)
    return Signal(axes, radians=3**0.5 / np.maximum(norm(axes), 1e-12))
