"""The options of the enum settings. Their numbers are stored in .blend files and never change."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

_imported = cache(import_module)


@dataclass(frozen=True)
class Option:
    number: int
    name: str
    label: str
    help: str
    synonyms: tuple[str, ...] = ()  # not accepted, but an error points from them to the name


@dataclass(frozen=True)
class Deferred:
    """A function of the engine that is imported when it is called, so that the settings can be read without numpy."""

    module: str  # relative to the engine
    function: str
    first_arguments: tuple[Any, ...] = ()

    def load(self) -> Any:
        return getattr(_imported(f"..{self.module}", __package__), self.function)

    def __call__(self, *arguments: Any) -> Any:
        return self.load()(*self.first_arguments, *arguments)


CONTINUITIES = (
    Option(0, "position", "Position", "Each leg takes the profile's shape, and speed may jump at a waypoint"),
    Option(1, "speed", "Speed", "No jump in speed at a waypoint", ("velocity",)),
    Option(2, "acceleration", "Acceleration", "No jump in speed or in acceleration at a waypoint"),
)
HORIZONS = (
    Option(0, "level", "Level", "Keep the horizon level", ("flat", "world", "z up")),
    Option(1, "transport", "Least Twist", "Twist as little as possible, as in flight", ("minimum", "free")),
    Option(2, "target", "Target", "Roll with the target's Z axis"),
    Option(3, "ground", "Ground", "Take the ground's normal as up"),
    Option(4, "center", "Center", "Up points away from an object, as on a small planet"),
    Option(5, "path", "Path", "Use the path's own twist-free frame, so that objects at one spot agree"),
)
AXES = tuple(
    Option(
        number,
        name,
        name,
        f"The object's own {name} axis",
        (f"+{name}", f"POS_{name}") if number < 3 else (f"NEG_{name[1]}",),
    )
    for number, name in enumerate(["X", "Y", "Z", "-X", "-Y", "-Z"])
)
KEY_MODES = (
    Option(0, "every_frame", "Every Frame", "A key on every frame, and on corners between frames", ("all", "dense")),
    Option(1, "fit", "Fit", "Few keys that are easy to edit, within the tolerances", ("sparse", "simplify")),
)
