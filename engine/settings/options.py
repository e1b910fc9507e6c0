"""The options of the enum settings. Their numbers are stored in .blend files and never change."""

from .kinds import Option

SHAPE_PROFILES = (
    Option(0, "constant", "Constant", "The same speed all the way", ("linear", "uniform", "even", "steady", "none")),
    Option(
        1,
        "accelerate",
        "Accelerate",
        "Speed changes evenly from a start speed to an end speed",
        ("ramp", "decelerate", "quadratic"),
    ),
    Option(2, "sine", "Sine", "Half a sine wave of speed, from rest to rest", ("sinusoidal", "cosine")),
    Option(
        3,
        "ease",
        "Ease",
        "Smooth ramps from and to rest, with constant speed between them",
        ("smooth", "bezier", "ease in", "ease out", "ease in out", "s-curve"),
    ),
    Option(4, "curve", "Drawn Curve", "Speed follows a curve that you draw", ("custom",)),
)
PROFILES = (
    *SHAPE_PROFILES,
    Option(5, "fastest", "Fastest", "The quickest move within the limits"),
    Option(6, "gravity", "Gravity", "Coast under the scene's gravity", ("physics", "coast", "fall")),
    Option(7, "lens", "Lens", "Slow down near the target, so that the picture changes evenly"),
    Option(8, "keyed", "Keyed", "Follow a progress value that you key in the Graph Editor", ("keyframes", "manual")),
    Option(9, "follow", "Follow", "Keep pace with an animated leader", ("chase",)),
)
CONTINUITIES = (
    Option(0, "position", "Position", "Each leg takes the profile's shape, and speed may jump at a waypoint"),
    Option(1, "speed", "Speed", "No jump in speed at a waypoint", ("velocity",)),
    Option(2, "acceleration", "Acceleration", "No jump in speed or in acceleration at a waypoint"),
)
AIMS = (
    Option(0, "path", "Along Path", "Face the direction of travel", ("forward", "tangent", "follow")),
    Option(1, "heading", "Heading", "Face the direction of travel without pitching, as on stairs", ("yaw",)),
    Option(2, "target", "At Target", "Look at the target", ("look at", "track to", "track")),
    Option(3, "none", "None", "Leave the rotation alone", ("off", "fixed")),
    Option(4, "views", "Through Views", "Take each view's rotation on passing it"),
)
HORIZONS = (
    Option(0, "level", "Level", "Keep the horizon level", ("flat", "world", "z up")),
    Option(1, "transport", "Least Twist", "Twist as little as possible, as in flight", ("minimum", "free")),
    Option(2, "target", "Target", "Roll with the target's Z axis"),
    Option(3, "ground", "Ground", "Take the ground's normal as up"),
    Option(4, "center", "Center", "Up points away from an object, as on a small planet"),
    Option(5, "path", "Path", "Use the path's own twist-free frame, so that riders at one spot agree"),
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
