"""Size limits. Pathpace rejects larger input at once, instead of running out of memory or time."""

from .errors import PathpaceError

MAX_FRAMES = 500_000
MAX_CONTROL_POINTS = 500_000
MAX_NURBS_POINTS = 100_000  # in one spline that Blender must evaluate, which takes quadratic time
MAX_SPLINES_JOINED = 10_000
MAX_LIST_ITEMS = 2_000  # waypoints, looks, wheels, points of a speed curve
MIN_FOCAL_LENGTH, MAX_FOCAL_LENGTH = 1.0, 100_000.0  # millimetres; Blender takes none shorter
MAX_LAPS = 10_000
MAX_PASSES = 4_000_000  # the sampled locations on a path, times the laps
MAX_CEILING_NODES = 4_000_000  # of the speed ceiling that follows a path's bends
MAX_SHAPE_POINTS = 20_000_000  # control points times sampled frames, for a deforming path
LAST_FRAME = 1_048_574  # Blender's frame limit, in both directions
LARGEST_NUMBER = 1e12
SHORTEST_MOVE = 0.05  # frames; Blender merges keys that are much closer


def check_frames(first: float, last: float) -> None:
    if not last - first <= MAX_FRAMES:
        raise PathpaceError(
            "too_large",
            f"The move would take {last - first:.6g} frames, and the limit is {MAX_FRAMES:,}. "
            "Raise its speed, or use an earlier end frame.",
        )
    if last > LAST_FRAME:
        raise PathpaceError(
            "too_large", f"The move would end on frame {last:.0f}, past Blender's last, {LAST_FRAME}. Start it earlier."
        )
    if last - first < SHORTEST_MOVE:
        raise PathpaceError(
            "bad_frames",
            f"The move would take {last - first:.2g} frames, too few to key. Lower its speed, or end it later.",
        )


def check_control_points(count: int, name: str) -> None:
    if count > MAX_CONTROL_POINTS:
        raise PathpaceError(
            "too_large", f'"{name}" has {count:,} points, and the limit is {MAX_CONTROL_POINTS:,}. Simplify it.'
        )


def check_nurbs_points(count: int, name: str) -> None:
    if count > MAX_NURBS_POINTS:
        raise PathpaceError(
            "too_large",
            f'"{name}" has a NURBS of {count:,} points, and the limit is {MAX_NURBS_POINTS:,}, since Blender is slow '
            "to evaluate one. Simplify it, or set its spline type to Poly.",
        )
