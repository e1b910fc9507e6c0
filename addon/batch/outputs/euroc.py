"""A EuRoC MAV data set: ground truth, an ideal IMU and a camera, all in one frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....engine.errors import PathpaceError, listing
from ....engine.keys.keyframes import time_resolution
from ....engine.numerics.arrays import Array, norm
from ....engine.numerics.rotations import Quaternion
from ....engine.results.imu import ImuReadings, velocities
from ....engine.results.motions import SAMPLES_PER_FRAME, Motion, PlayedMotion, SensorMotion
from ...reading.pictures import is_camera
from ...scene import world
from ...scene.constraints import turning_constraints
from ...scene.nodes import Node
from ...writing.playback import ROUNDING
from ..files import extension_of
from .baked_move import BakedMove, timeline_frames
from .captures import Capture, SetFormat, encoded, rows

# The stamp of the first frame, in nanoseconds. Readers sort the images' names as text, so all need 19 digits.
FIRST_STAMP = 1_600_000_000 * 10**9


def _vector(name: str, unit: str, components: str = "xyz") -> list[str]:
    return [f"{name}_{component} [{unit}]" for component in components]


IMU_COLUMNS = [*_vector("w_RS_S", "rad s^-1"), *_vector("a_RS_S", "m s^-2")]
STATE_COLUMNS = [
    *_vector("p_RS_R", "m"),
    *_vector("q_RS", "", "wxyz"),
    *_vector("v_RS_R", "m s^-1"),
    *_vector("b_w_RS_S", "rad s^-1"),
    *_vector("b_a_RS_S", "m s^-2"),
]
NOISE_FIELDS = [
    f"{sensor}_{kind}" for sensor in ("gyroscope", "accelerometer") for kind in ("noise_density", "random_walk")
]


class Euroc(SetFormat):
    name, is_trajectory = "euroc", True

    def _needs_perspective(self, rider: Node) -> bool:
        return is_camera(rider)

    def _capture(self, moves: Sequence[BakedMove], label: str) -> Capture:
        scene, frames, step, rate = (
            moves[0].scene,
            _frames_within(moves),
            self.options.frame_step,
            self.options.imu_rate,
        )
        played, gravity = Capture.of(moves, frames, label), world.gravity(scene)
        motion, seconds = _motion_of(moves, frames, played.sensor_axes), played.seconds[::step]
        # Readers look for a sample after the last image.
        imu = ImuReadings.of(motion, played.seconds.item(-1), rate, gravity).extended(rate)
        if isinstance(motion, SensorMotion):
            _check_played(moves, played, motion)
        names = [f"mav0/cam0/data/{stamp}{extension_of(played.images[0][1])}" for stamp in _nanoseconds(seconds)]
        capture = replace(
            played,
            images=list(zip(map(int, frames[::step]), names, strict=True)),
            seconds=seconds,
            matrices=played.matrices[::step],
            intrinsics=played.intrinsics[::step],
        )
        states = np.vstack([motion.states(seconds), velocities(motion, seconds, rate), np.zeros((6, len(seconds)))])
        self._files = {
            **(_camera_files(capture, world.frame_rate(scene) / step) if capture.intrinsics else {}),
            "mav0/imu0/sensor.yaml": _sensor(
                "imu",
                f"rate_hz: {rate:.9g}",
                *(f"{name}: 0.0" for name in NOISE_FIELDS),
                f"gravity: {_list(gravity)}  # in the world",
            ),
            "mav0/imu0/data.csv": _table(
                IMU_COLUMNS, imu.seconds, np.vstack([imu.angular_velocity, imu.specific_force])
            ),
            "mav0/state_groundtruth_estimate0/sensor.yaml": _sensor("visual-inertial"),
            "mav0/state_groundtruth_estimate0/data.csv": _table(STATE_COLUMNS, seconds, states),
        }
        return capture

    def files(self) -> dict[str, bytes]:
        return self._files


def _frames_within(moves: Sequence[BakedMove]) -> Array:
    """Leave out a frame after the last move's end, since the IMU would read the stop before it."""
    frames = timeline_frames(moves)
    return frames[frames <= max(frames[0], *(move.timeline_span[1] for move in moves))]


def _motion_of(moves: Sequence[BakedMove], frames: Array, axes: Array) -> Motion:
    """Return the motion of the rider's trajectories, or if a move was edited by hand, that which Blender plays."""
    move, in_order = moves[0], sorted(moves, key=lambda each: each.report.frame_start)
    clock = move.action_frames(frames).item(0), world.frame_rate(move.scene) * world.stretch(move.scene)
    if len(trajectories := [each.trajectory for each in in_order if each.trajectory]) == len(moves):
        return SensorMotion(*clock, trajectories, axes)
    # A spline needs two whole frames.
    dense = Capture.of(
        moves, frames[0] + np.arange(max(len(frames) - 1, 1) * SAMPLES_PER_FRAME + 1) / SAMPLES_PER_FRAME
    )
    return PlayedMotion(*clock, dense.seconds, np.vstack([dense.positions, dense.quaternions]))


def _check_played(moves: Sequence[BakedMove], played: Capture, motion: SensorMotion) -> None:
    """Refuse a rider that Blender plays otherwise than its trajectory, which is all that the IMU knows."""
    states, frames = motion.states(played.seconds), motion.frames(played.seconds)
    # Blender rounds its time, and its matrices, to 32 bits.
    near = motion.states(played.seconds + 4 * time_resolution(frames[0], frames[-1]) / motion.fps)
    reports, settings = [move.report for move in moves], [each.settings for each in motion.trajectories]
    reach = max(each.max_error for each in reports) + max(each.tolerance for each in settings)
    reach += ROUNDING * norm(states[:3]) + norm(near[:3] - states[:3])
    turn = max(each.max_angle_error for each in reports) + max(each.angle_tolerance for each in settings)
    turn += 10 * ROUNDING + Quaternion().error(near[3:], states[3:])
    for miss, allowed, unit in (
        (norm(played.positions - states[:3]), reach, "m"),
        (np.degrees(Quaternion().error(played.quaternions, states[3:])), np.degrees(turn), "degrees"),
    ):
        if (miss > allowed).any():
            worst = int((miss - allowed).argmax())
            raise PathpaceError(
                "no_imu",
                f"On frame {played.images[worst][0]} Blender plays {moves[0].rider} {miss[worst]:.3g} {unit} off its "
                f"baked trajectory, so an IMU of that would not match the images. {_remedy(moves, frames[worst])}, "
                "or write tum.",
            )


def _remedy(moves: Sequence[BakedMove], frame: float) -> str:
    if constraints := turning_constraints(moves[0].rider):
        return f"Replace the constraint {listing(constraints)} with the move's own target or aim"
    if any(notice.code == "fcurve_modifier" for move in moves for notice in move.report.warnings):
        return "Replace its F-curve modifiers with shake"

    if not any(move.report.frame_start <= frame <= move.report.frame_end for move in moves):
        return "It must rest between moves: look for other keys or moves, a moving parent or carry_on"
    return "Remove the keys, drivers or constraints that also move it"


def _camera_files(capture: Capture, rate: float) -> dict[str, bytes]:
    lens = capture.intrinsics[0]
    # As in OpenCV, the middle of the first pixel is (0, 0).
    pinholes = np.array([(each.fx, each.fy, each.cx - 0.5, each.cy - 0.5) for each in capture.intrinsics]).T
    zooms = len(set(capture.intrinsics)) > 1
    names = (name.rpartition("/")[2] for _, name in capture.images)
    images = (f"{stamp},{name}" for stamp, name in zip(_nanoseconds(capture.seconds), names, strict=True))
    return {
        **({"mav0/cam0/intrinsics.csv": _table(["fu", "fv", "cu", "cv"], capture.seconds, pinholes)} if zooms else {}),
        "mav0/cam0/sensor.yaml": _sensor(
            "camera",
            f"rate_hz: {rate:.9g}",
            f"resolution: [{lens.width}, {lens.height}]",
            "camera_model: pinhole",
            # A reader would take one value for all images.
            "# The lens changes: see intrinsics.csv." if zooms else f"intrinsics: {_list(pinholes[:, 0])}",
            "distortion_model: radial-tangential",
            "distortion_coefficients: [0.0, 0.0, 0.0, 0.0]",
        ),
        "mav0/cam0/data.csv": encoded(["#timestamp [ns],filename"], images),
    }


def _sensor(kind: str, *lines: str) -> bytes:
    mounting = ["T_BS:", "  cols: 4", "  rows: 4", f"  data: {np.eye(4).ravel().tolist()}"]
    return encoded([f"sensor_type: {kind}", "comment: Simulated by Pathpace"], mounting, lines)


def _table(columns: Sequence[str], seconds: Array, values: Array) -> bytes:
    lines = (f"{stamp},{row}" for stamp, row in zip(_nanoseconds(seconds), rows(values, ","), strict=True))
    return encoded([",".join(["#timestamp [ns]", *columns])], lines)


def _list(values: Array) -> str:
    return f"[{rows(values[:, None], ', ', 6)[0]}]"


def _nanoseconds(seconds: Array) -> list[int]:
    return (FIRST_STAMP + np.rint(seconds * 1e9).astype(np.int64)).tolist()
