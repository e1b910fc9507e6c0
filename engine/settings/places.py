"""The ways to refer to an object, to give a path, and to specify a place on it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from .units import LENGTH, split_number

_POINT = re.compile(r"\s*point\s+([0-9]{1,9}(?:\.[0-9]+)?)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Reference:
    """A reference to an object or one of its bones. As a place, it means the nearest point on the path."""

    object: str
    bone: str | None = None

    def __str__(self) -> str:
        return f'"{self.object}"' if self.bone is None else f'bone "{self.bone}" of "{self.object}"'


@dataclass(frozen=True)
class CollectionReference:
    """A reference to all the objects of a collection."""

    collection: str

    def __str__(self) -> str:
        return f'the collection "{self.collection}"'


@dataclass(frozen=True)
class CenterOf:
    """The centre of what an object renders, as opposed to its origin."""

    reference: Reference

    def __str__(self) -> str:
        return str(self.reference)


@dataclass(frozen=True)
class Position:
    """A fixed point in the world, in metres."""

    x: float
    y: float
    z: float

    def __str__(self) -> str:
        return f"the point ({self.x:.9g}, {self.y:.9g}, {self.z:.9g})"


Subject = Reference | CollectionReference | CenterOf | Position


class PathSource:
    """What a path is made from. The rules, the bake and the panel ask it, and a subclass overrides what differs."""

    guides_rider = True  # if not, the rider keeps its own motion
    has_points = False  # whether the user places the points that it passes through
    is_views = False  # whether these are views, which also give an aim and a lens
    stands = False  # whether the settings alone show that it has no length
    turn = False  # whether it turns with its subject
    distance: tuple[float, float] | None = None  # from its subject, at its start and its end
    implied_aim = "path"  # of a move that is given none, and no target

    @property
    def orbited(self) -> Subject | None:
        """The subject that it goes round and travels with, which is also the default target."""
        return None

    def references(self) -> Sequence[tuple[str, Subject]]:
        """Return what it names in the scene, each with its role."""
        return []


@dataclass(frozen=True)
class NoPath(PathSource):
    """No path: the rider is where its own keys, parents and constraints take it. It is stored as None."""

    guides_rider = False
    implied_aim = "own"

    def __str__(self) -> str:
        return "none"


@dataclass(frozen=True)
class CurveSource(PathSource):
    """A path that is the curve, or the chain of edges, of an object."""

    curve: Reference
    has_points = True

    def references(self) -> list[tuple[str, Reference]]:
        return [("path", self.curve)]

    def __str__(self) -> str:
        return str(self.curve)


@dataclass(frozen=True)
class ViewSource(PathSource):
    """A path through views, which are listed in order or are the cameras and empties of a collection."""

    views: tuple[Reference, ...] | CollectionReference
    has_points = is_views = True
    implied_aim = "views"

    def references(self) -> list[tuple[str, Reference | CollectionReference]]:
        return [("view", each) for each in (self.views if isinstance(self.views, tuple) else [self.views])]

    def __str__(self) -> str:
        return "the views" if isinstance(self.views, tuple) else f"the views in {self.views}"


@dataclass(frozen=True)
class OrbitSource(PathSource):
    """A path round a subject, in spherical coordinates. Each pair goes linearly from its first value to its second."""

    subject: Subject
    azimuth: tuple[float, float] = (0.0, math.tau)  # anticlockwise from -Y, seen from above
    elevation: tuple[float, float] = (math.radians(15), math.radians(15))
    distance: tuple[float, float] | None = None  # by default, as the subject's size needs
    turn: bool = False  # whether the azimuth is measured from behind the subject
    implied_aim = "target"

    @property
    def stands(self) -> bool:
        return all(first == last for first, last in filter(None, (self.azimuth, self.elevation, self.distance)))

    @property
    def orbited(self) -> Subject:
        return self.subject

    def references(self) -> list[tuple[str, Subject]]:
        return [("target", self.subject)]

    def __str__(self) -> str:
        return f"the orbit of {self.subject}"


@dataclass(frozen=True)
class WaypointLabel:
    """The arrival at the waypoint that has this label."""

    label: str


@dataclass(frozen=True)
class Distance:
    metres: float

    def __str__(self) -> str:
        return f"{self.metres:.9g} m"


@dataclass(frozen=True)
class Fraction:
    fraction: float

    def __str__(self) -> str:
        return f"{self.fraction * 100:.9g}%"


@dataclass(frozen=True)
class Point:
    """A control point. The fraction of an index is that part of the length of the segment after it."""

    index: float

    def __str__(self) -> str:
        return f"point {self.index:.12g}"


Place = Distance | Fraction | Point | Reference


def read_place(text: str) -> Place:
    """Parse a place. Text that is not a distance, a percentage or a control point is an object's name."""
    if match := _POINT.fullmatch(text):
        return Point(int(index) if (index := float(match[1])).is_integer() else index)
    if (metres := LENGTH.read(text)) is not None:
        return Distance(metres)
    if (parts := split_number(text)) is not None and parts[1] == "%":
        return Fraction(parts[0] / 100)
    return Reference(text)
