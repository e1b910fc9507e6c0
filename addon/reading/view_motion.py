"""Splits the motion of a move's views into what carries them all, and what each does on its own."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...engine.errors import PathpaceError
from ...engine.inputs import Picture, ViewSamples
from ...engine.numerics.arrays import Array
from ...engine.numerics.tracks import SampleGrid, Signal
from ...engine.settings import Reference
from ...engine.trajectory import sensitivity
from ..scene.dependencies import TRANSFORM_PATHS, is_animated, plainly_parented
from ..scene.nodes import AnyObject, Node
from .hierarchy import common_ancestor
from .pictures import aspect, is_camera, keyed_paths, shift_unit
from .request import BakeRequest
from .roles import Input, Role
from .sampling import Probe
from .transforms import WorldMatrix, in_metres

ROUNDING = 1e-6  # by which 32-bit matrices may seem to move a view on its carrier, relative to their size
FLAT = 1e-9  # the share of its first volume at which a matrix counts as scaled to nothing

Values = Callable[[Probe], Sequence[Any]]  # a probe's values on some frames, or its one value if that is constant


class MovingViews:
    """What must be read of a move's views over its frames. Views that are fixed to one parent cost only that parent."""

    def __init__(self, request: BakeRequest) -> None:
        self._request, found = request, request.inputs_of("view")
        self._references = [each.view for each in request.settings.views] or request.path_views
        views = [found[each] for each in dict.fromkeys(self._references) if each]
        self._pictures = [each._replace(probes=each.probes[1:]) for each in found.values() if each.probes[1:]]
        self._free = [each._replace(probes=each.probes[:1]) for each in views]
        self._parent: Input | None = None
        self._are_all_objects = all(self._references)  # a view that is only a rotation is carried by nothing
        if request.reader.is_static(each.probes[0] for each in views):
            self._free = []
        elif self._are_all_objects and (parent := _common_parent([each.node for each in views])):
            self._parent = Role("view").input(request, [WorldMatrix(Node(parent))], parent.name, Node(parent))
            if not request.reader.has_handlers:
                self._free = [each for each in self._free if not _is_fixed_to(parent, each.node)]
        self._are_all_free = self._are_all_objects and len(self._free) == len(views)

    @property
    def inputs(self) -> list[Input]:
        return [*filter(None, [self._parent]), *self._free, *self._pictures]

    def samples(self, values: Values, grid: SampleGrid) -> ViewSamples | None:
        if not self.inputs:
            return None
        request, rider, (carrier, motions) = self._request, self._request.rider, self.split(values)
        return ViewSamples(
            self._references,
            {each.reference: grid.track(self._picture(each, values)) for each in self._pictures},
            keyed_paths(request),
            shift_unit(rider.object.data, aspect(request.scene, rider)) if is_camera(rider) else 1.0,
            None if carrier is None else grid.track(_relative(self._matrices(carrier, values))),
            {name: grid.track(matrices) for name, matrices in motions.items()},
        )

    def split(self, values: Values) -> tuple[Input | None, dict[Reference, Array]]:
        """Return what carries all the views, if that moves, and the matrices of those that move without its motion."""
        free = {each.reference: self._matrices(each, values) for each in self._free}

        def left_by(carrier: Input | None) -> dict[Reference, Array]:
            undone = np.eye(4) if carrier is None else _undoing(self._matrices(carrier, values))
            left = {name: (undone @ _square(matrices))[:, :3].transpose(1, 2, 0) for name, matrices in free.items()}
            left = {name: _without_rounding(matrices, free[name]) for name, matrices in left.items()}
            return {name: matrices for name, matrices in left.items() if np.ptp(matrices, axis=-1).any()}

        carrier = self._parent if self._parent and len(values(self._parent.probes[0])) > 1 else None
        motions = left_by(carrier)
        # Views may move as one without a common parent: on a bone, or by constraints.
        if motions and self._are_all_free and not left_by(self._free[0]):
            return self._free[0], {}
        return carrier, motions

    def carrier_motion(self, values: Values) -> Array | None:
        """Return the matrices that take the views from where they are on the first frame, if anything carries them."""
        carrier, _ = self.split(values)
        return None if carrier is None else _relative(self._matrices(carrier, values))

    def signals(self, values: Values, first: Values, position: Array) -> Iterator[Signal]:
        """`position` is the rider's in the scene of the first frame, whose values `first` gives."""
        settings, ones = self._request.settings, np.ones(position.shape[1])
        if self._parent is not None:
            matrices = self._matrices(self._parent, values) * ones
            start = self._matrices(self._parent, first)
            yield from sensitivity.moving_path_signals(matrices, start, position, settings)
        for each in self._free:
            yield from sensitivity.view_signals(self._matrices(each, values) * ones)
        for each in self._pictures:
            if (picture := self._picture(each, values)).shape[-1] > 1:
                yield from sensitivity.picture_signals(picture)

    def _matrices(self, view: Input, values: Values) -> Array:
        matrices = in_metres(values(view.probes[0]), self._request.metres_per_unit, view.node)
        volumes = np.abs(np.linalg.det(matrices[:, :3].transpose(2, 0, 1)))
        if (volumes <= FLAT * volumes[0]).any():
            raise PathpaceError(
                "bad_view",
                f"{view.node} is scaled to nothing on some frames, so a view faces no way. Scale it up.",
            )
        return matrices

    def _picture(self, view: Input, values: Values) -> Array:
        units = Picture(1, 1, 1, self._request.metres_per_unit, 1, 1)
        return (np.array(values(view.probes[0])) * units).T


def _common_parent(nodes: Sequence[Node]) -> AnyObject | None:
    """Return the nearest object that all these descend from. A bone descends from its armature."""
    return common_ancestor(*(each.object if each.bone else each.object.parent for each in nodes))


def _is_fixed_to(parent: AnyObject, node: Node) -> bool:
    obj = node.object
    if node.bone or obj.rigid_body or obj.constraints or is_animated(obj, TRANSFORM_PATHS) or not plainly_parented(obj):
        return False
    return obj.parent == parent or _is_fixed_to(parent, Node(obj.parent))


def _square(matrices: Array) -> Array:
    """Turn (3, 4, n) into (n, 4, 4)."""
    square = np.tile(np.eye(4), (matrices.shape[-1], 1, 1))
    square[:, :3] = matrices.transpose(2, 0, 1)
    return square


def _undoing(matrices: Array) -> Array:
    square = _square(matrices)
    return square[0] @ np.linalg.inv(square)


def _relative(matrices: Array) -> Array:
    square = _square(matrices)
    return (square @ np.linalg.inv(square[0]))[:, :3].transpose(1, 2, 0)


def _without_rounding(matrices: Array, read: Array) -> Array:
    """Hold the axes, or the position, if they change by no more than the rounding of the matrices that were read."""
    change, size = np.abs(matrices - matrices[..., :1]), np.abs(read)
    turns, travels = change[:, :3].max() > ROUNDING * size[:, :3].max(), change[:, 3].max() > ROUNDING * size.max()
    return np.where(np.array([turns, turns, turns, travels])[:, None], matrices, matrices[..., :1])
