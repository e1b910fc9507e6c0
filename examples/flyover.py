"""A fly-over along a GPS track, which the example writes itself. Run: python examples/flyover.py"""

import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pymap3d
import scenery
from gpxpy.gpx import GPX, GPXTrack, GPXTrackPoint, GPXTrackSegment
from scenery import GRASS, RED

import pathpace

START = (46.6, 8.0, 1000)  # latitude, longitude and height
STEPS = np.linspace(0, 1, 300)
TRAIL = np.array([900 * STEPS, 130 * np.sin(6 * STEPS)])  # metres east and north


def height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 30 * np.sin(x / 170) ** 2 + 70 * np.sin(y / 260) ** 2


def write_gpx(file: Path) -> None:
    """A ride with a point each second, and errors of about 2 m."""
    errors = np.random.default_rng(1).normal(0, 2, (3, len(STEPS)))
    places = np.transpose(pymap3d.enu2geodetic(*(np.vstack([TRAIL, height(*TRAIL)]) + errors), *START))
    gpx, track, start = GPX(), GPXTrack(), datetime(2024, 6, 1, 9, tzinfo=UTC)
    points = [GPXTrackPoint(*place, start + timedelta(seconds=index)) for index, place in enumerate(places.tolist())]
    track.segments.append(GPXTrackSegment(points))
    gpx.tracks.append(track)
    file.write_text(gpx.to_xml())


def build() -> dict:
    scene, camera = scenery.new_scene(), scenery.camera(lens=24)
    with tempfile.TemporaryDirectory() as folder:
        write_gpx(file := Path(folder, "Ride.gpx"))
        track = pathpace.track(file)
    scene.objects["Ground"].location.z -= 10
    scenery.draped("Hills", np.stack(np.meshgrid(*[np.linspace(-900, 1800, 90)] * 2), axis=-1), height, GRASS, -4)
    scenery.draped("Trail", TRAIL.T[:, None] + [(0, 2), (0, -2)], height, RED, -3)
    scenery.forest(300, 550, TRAIL.T, clearance=15, height=lambda x, y: height(x, y) - 4)
    calm, down = {"aim": "heading", "path_smoothing": 60, "smoothing": 15}, [{"frame": 1, "pitch": "-15 deg"}]
    report = pathpace.bake(
        camera, track, profile="ease", duration=60, offset=(0, 40), looks=down, scene_range=True, **calm
    )
    return {"Camera": report}


if __name__ == "__main__":
    scenery.run(build, "flyover")
