"""What each tab of the panel shows, and in which order. To show a new setting, name it here.

A name is a setting's, or one of the figures and buttons in `sections.ROWS`. A "-" leaves a gap.
"""

from typing import NamedTuple


class Section(NamedTuple):
    """Some rows of a tab. With a label it folds, and a tab has one open at a time, so that it fits the screen."""

    label: str
    rows: str
    inherited: bool = False  # whether a new move takes these settings from the one before
    for_cameras: bool = True  # if not, a camera shows it only while it has one of these settings

    @property
    def names(self) -> list[str]:
        return self.rows.split()

    @property
    def switch(self) -> str:
        """The name of the property that says whether it is open."""
        return "show_" + self.label.lower().replace(" ", "_").replace("-", "_")


class Tab(NamedTuple):
    label: str
    help: str
    sections: tuple[Section, ...]


# fmt: off
TABS = {
    "WHERE": Tab("Where", "The path, and the part of it that is travelled", (
        Section("", "path reverse"),
        Section("Views", "path_views"),
        Section("Orbit", "orbit"),
        Section("Range", "path_length spline start end laps"),
        Section("Rounding", "corner_radius path_smoothing", inherited=True),
        Section("Ground and Offset", "ground offset", inherited=True),
        Section("Obstacles", "keep_clear obstacles clearance", inherited=True),
    )),
    "WHEN": Tab("When", "The frames, the pace and the waypoints", (
        Section("", "profile leader gap delay tow progress add_progress speed_smoothing lens_target"),
        Section("Pace", "frame_start frame_end speed speed_start speed_end ease_in ease_out friction pace_limits "
                        "- camera_cut retime"),
        Section("Drawn Curve", "speed_curve"),
        Section("Waypoints", "waypoints"),
    )),
    "AIM": Tab("Aim", "What to look at, the framing and the lens", (
        Section("", "aim target screen", inherited=True),
        Section("Lens", "focal_length subject_size dolly_zoom keep_verticals focus focus_target", inherited=True),
        Section("Looks", "looks"),
        Section("Views on the Curve", "views insert_view"),
    )),
    "FEEL": Tab("Feel", "The limits and the ride", (
        Section("", "smoothing look_ahead bank horizon horizon_ground center", inherited=True),
        Section("Limits", "max_pan max_speed max_acceleration max_braking max_cornering - slow_for_limits"),
        Section("Vehicle", "wheelbase steering suspension - wheels", inherited=True, for_cameras=False),
        Section("Hand-held", "shake shake_frequency seed - footsteps", inherited=True),
        Section("Current Frame", "current_frame"),
    )),
    "MORE": Tab("", "The keys, the tools, and settings that are seldom needed", (
        Section("Keys", "keys tolerance angle_tolerance carry_on replace_keys - key_figures"),
        Section("Fine Timing", "max_jerk corner_angle time_scale continuity leg_profile"),
        Section("Axes", "forward_axis up_axis", inherited=True),
        Section("Tools", "tools"),
    )),
}
# The rows under a list, for its chosen item. Those after the "|" fold away.
ITEM_ROWS = {
    "waypoints": "label at lap frame speed hold look_at turn_time "
                 "| ease_in ease_out acceleration legs",
    "looks": "at after frame target view pan pitch screen focal_length focus_target",
    "views": "at view rotation focal_length faces_travel",
    "wheels": "object radius axis steer",
}
# fmt: on
SECTIONS = [section for tab in TABS.values() for section in tab.sections]
OPEN_AT_FIRST = ("Views", "Orbit", "Pace", "Lens", "Limits", "Keys")
