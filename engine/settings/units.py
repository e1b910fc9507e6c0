"""Parsing of numbers with units. Numbers without a unit are in metres, seconds and radians."""

import math
import re
import unicodedata
from dataclasses import dataclass, field

STANDARD_GRAVITY = 9.80665

# Allow one decimal point and no commas, so that "1,234.5" is rejected instead of guessed at.
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?)(.*)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    symbol: str
    example: str
    units: dict[str, float] = field(default_factory=dict)

    def read(self, text: str) -> float | None:
        """Parse text such as "36 km/h" into base units. Return None if it is not a quantity of this dimension."""
        if (parts := split_number(text)) is None:
            return None
        number, unit = parts
        return number * self.units[unit] if unit in self.units else None if unit else number


def split_number(text: str) -> tuple[float, str] | None:
    """Split text into its leading number and the rest without spaces. Return None if there is no number."""
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip().casefold()
    if (match := _NUMBER.fullmatch(plain)) is None:
        return None
    return float(match[1]), "".join(match[2].split()).replace("^", "")


def _by_spelling(sizes: dict[str, float]) -> dict[str, float]:
    return {spelling: size for spellings, size in sizes.items() for spelling in spellings.split()}


_LENGTHS = _by_spelling(
    {
        "m metre metres meter meters": 1.0,
        "km": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "um \N{GREEK SMALL LETTER MU}m": 1e-6,
        'in inch inches "': 0.0254,
        "ft foot feet '": 0.3048,
        "yd yard yards": 0.9144,
        "mi mile miles": 1609.344,
    }
)
_TIMES = _by_spelling({"s sec second seconds": 1.0, "ms": 1e-3, "min minute minutes": 60.0, "h hr hour hours": 3600.0})
_SPEEDS = {f"{length}/{time}": size / period for length, size in _LENGTHS.items() for time, period in _TIMES.items()}

NUMBER = Dimension("number", "", "2.5")
TIME_SCALE = Dimension("number", "", "1.2")
FRAME = Dimension("frame", "", '48, "00:00:02:00" or {"marker": "Beat"}')
LENGTH = Dimension("length", "m", '"12 ft"', _LENGTHS)
FOCAL_LENGTH = Dimension("focal length", "mm", '"50 mm"', {name: size * 1000 for name, size in _LENGTHS.items()})
TIME = Dimension("time", "s", '"1.5 s" or "12 frames"', _TIMES)
SPEED = Dimension(
    "speed",
    "m/s",
    '"36 km/h"',
    _SPEEDS | _by_spelling({"kmh kph": 1 / 3.6, "mph": 0.44704, "kn knot knots": 1852 / 3600}),
)
ACCELERATION = Dimension(
    "acceleration",
    "m/s²",
    '"0.4 g"',
    {f"{length}/{time}": size for length, size in _LENGTHS.items() for time in ("s2", "s/s")} | {"g": STANDARD_GRAVITY},
)
ANGLE = Dimension(
    "angle", "rad", '"30 deg"', _by_spelling({"rad radian radians": 1.0, "deg degree degrees °": math.pi / 180})
)
ANGULAR_SPEED = Dimension(
    "rate of turn",
    "rad/s",
    '"20 deg/s"',
    {f"{angle}/{time}": size / period for angle, size in ANGLE.units.items() for time, period in _TIMES.items()},
)
FREQUENCY = Dimension("frequency", "Hz", '"0.8 Hz"', {"hz": 1.0, "/s": 1.0})
JERK = Dimension(
    "jerk",
    "m/s³",
    '"4 m/s^3"',
    {f"{length}/s3": size for length, size in _LENGTHS.items()} | {"g/s": STANDARD_GRAVITY},
)

# A move that takes k times as long has k to this power times each of these quantities.
POWERS_OF_TIME = {TIME: 1, TIME_SCALE: 1, FREQUENCY: -1, SPEED: -1, ANGULAR_SPEED: -1, ACCELERATION: -2, JERK: -3}
