"""Tracks from GPX, CSV, TUM and .chan files."""

import importlib
from pathlib import Path

import bpy
import numpy as np
import pyproj
import pytest
import scenes
from mathutils import Matrix
from scenes import played, positions, select

import pathpace
from pathpace.addon.batch.jobs import OutputOptions
from pathpace.addon.batch.outputs.data_set_formats import Tum
from pathpace.addon.batch.outputs.tables import csv_table, nuke_chan
from pathpace.addon.batch.worker.group_bake import GroupBake
from pathpace.addon.scene.stored_recordings import TIME, stored_recording
from pathpace.addon.ui import live

PLACES = [(46.5, 8.0, 1200.0), (46.51, 8.02, 1300.0), (46.56, 8.1, 900.0)]


@pytest.fixture
def write(tmp_path):
    def written(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return written


def gpx(*tracks, more=""):
    def point(latitude, longitude, height=None, second=None):
        ele = "" if height is None else f"<ele>{height}</ele>"
        time = "" if second is None else f"<time>2024-06-01T10:{second // 60:02}:{second % 60:02}Z</time>"
        return f'<trkpt lat="{latitude}" lon="{longitude}">{ele}{time}</trkpt>\n'

    body = "".join(
        "<trk>" + "".join(f"<trkseg>{''.join(point(*each) for each in part)}</trkseg>" for part in track) + "</trk>"
        for track in tracks
    )
    return f'<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">\n{more}{body}</gpx>'


def splines(track):
    return [np.array([point.co[:3] for point in spline.points]) for spline in track.data.splines]


def times(track):
    recorded = stored_recording(track.data)[:, TIME]
    return recorded - recorded[0]


def east_north_up(places, origin):
    steps = "+step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 +lat_0={} +lon_0={} +h_0={}"
    oracle = pyproj.Transformer.from_pipeline("+proj=pipeline " + steps.format(*origin))
    return pytest.approx(np.array([oracle.transform(lon, lat, height) for lat, lon, height in places]), abs=2e-3)


def test_segments_and_routes_are_splines_and_later_tracks_line_up(write, reopen):
    route = '<rte><rtept lat="46.6" lon="8"/><rtept lat="46.7" lon="8"/></rte>'
    gaps = [(46.5, 8.1), (46.5, 8.2, 10), (46.5, 8.3), (46.5, 8.4, 30)]
    track = pathpace.track(write("Hike.GPX", gpx([[]], [PLACES, [], gaps], more=route)))
    first, second, third = splines(track)
    assert track.name == "Hike"
    assert first == east_north_up(PLACES, PLACES[0])
    assert second == east_north_up([(*each[:2], h) for each, h in zip(gaps, (10, 10, 20, 30), strict=True)], PLACES[0])
    assert third == east_north_up([(46.6, 8, 1200), (46.7, 8, 1200)], PLACES[0])
    reopen()
    write("later.csv", "Lat,Lng,Altitude (ft)\n46.51,8.02,1000\n46.56,8.1,2000\n")
    (later,) = splines(pathpace.track("//later.csv"))
    assert later == east_north_up([(46.51, 8.02, 304.8), (46.56, 8.1, 609.6)], PLACES[0])


@pytest.mark.parametrize(
    "text",
    [
        "time,x,y,z\n0,0,0,1\n1.5,1.25,2,1\n3,4,2,1.5\n",
        'Flight 3\r\n\r\n"T";"Pos X";"Pos Y";"Pos Z";x error\r\n0;0;0;1;a\r\n1,5;1,25;2;1;b\r\n3;4;2;1,5;c\r\n',
        "Z [cm]\ty_mm\tX (m)\ttime_ms\n100\t0\t0\t0\n100\t2000\t1.25\t1500\n150\t2000\t4\t3000\n",
        "time,x,y,z\nms,cm,-,m\n0,0,0,1\n700,,,\n1500,125,2,1\n3000,400,2,1.5\nTotal,525,4,3.5",
        "frame,x,y,z\n1,0,0,1\n37,1.25,2,1\n73,4,2,1.5",
        "timestamp,x,y,z\n1700000000000,0,0,1\n1700000001500,1.25,2,1\n1700000003000,4,2,1.5",
        "time,x,y,z\n23:59:59,0,0,1\n0:00:00.5,1.25,2,1\n0:00:02,4,2,1.5",
        "time,x,y,z\n1/2/24 11:59:59 AM,0,0,1\n1/2/24 12:00:00.5 PM,1.25,2,1\n1/2/24 12:00:02 PM,4,2,1.5",
        "time,x,y,z\n2024-06-01T10:00:00Z,0,0,1\n2024-06-01T12:00:01.5+02:00,1.25,2,1\n2024-06-01 10:00:03,4,2,1.5",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_csv_is_read_by_its_headings(write, text, encoding):
    track = pathpace.track(str(write("a.csv", text, encoding)))
    assert splines(track)[0] == pytest.approx(np.array([(0, 0, 1), (1.25, 2, 1), (4, 2, 1.5)]))
    assert times(track) == pytest.approx([0, 1.5, 3], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "x,y,z\n0,0,0\n\n1,two,0\n", 'line 4: y is "two"'),
        ("a.csv", "x,y,z\n0,0,0\n1,,0\n", "line 3"),
        ("a.csv", "x,y,z\n0,0,0\n1,5,2,0\n", "line 3: There are more cells"),
        ("a.csv", "x,z,t\n0,0,0\n", 'no column "y"'),
        ("a.csv", "x,y,X\n0,0,0\n", "two columns"),
        ("a.csv", "x,y,qw\n0,0,1\n", 'no column "qx"'),
        ("a.csv", "x (px),y\n0,0\n", '"px" is not a unit'),
        ("a.csv", "1,2,3\n4,5,6\n", "no header"),
        ("a.csv", "t,x,y\n2,0,0\n1,1,1\n", "line 3"),
        ("a.csv", "t,x,y\n1/2/24 10:00:00,0,0\n2/2/24 10:00:00,1,1\n", "line 3"),
        ("a.csv", "t,x,y\n2024-06-01T10:00:00,0,0\n2024-06-02T10:00:00,1,0\nsoon,1,1\n", "line 4"),
        ("a.csv", "lat,lon\n45,8\n95,8\n", "line 3"),
        ("a.tum", "# poses\n0 0 0 0 0 0 0 1\n1 1 0 0 0 0 1\n", "line 3: Expected 8"),
        ("a.tum", "0 0 0 0 0 0 0 1\n1 1 0 0 0 0 0 0\n", "line 2"),
        ("a.chan", "1 0 0 0 0 0 0 30\n2 1 0 0 0 nan 0 30\n", "line 2"),
        ("a.chan", "1 0 0 0 0 0 0 30\n2 1 0 0 0 0 0 200\n", "line 2"),
        ("a.gpx", gpx([[PLACES[0], ("north", 8)]]), 'line 4: The latitude of point 2 is "north"'),
        ("a.gpx", gpx([[PLACES[0], (46, 8, "high")]]), "line 4: The height of point 2"),
        ("a.gpx", gpx([PLACES, [PLACES[0], (91, 8)]]), "point 2 in segment 2 of track 1"),
        ("a.gpx", gpx([PLACES])[:-30], "line 5"),
        ("a.kml", "", ".gpx"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_or_point(write, refused, scene, name, text, words):
    with refused("bad_track", name, words):
        pathpace.track(write(name, text))
    assert not bpy.data.curves and "pathpace_origin" not in scene


def test_a_file_that_is_missing_or_has_no_points_is_refused(write, refused):
    for name, text in {"a.gpx": gpx([[]]), "a.csv": "x,y,z\n", "a.tum": "# none\n", "a.chan": "\n"}.items():
        with refused("empty_path", name):
            pathpace.track(write(name, text))
    with refused("no_such_file", "b.gpx"):
        pathpace.track("b.gpx")


@pytest.mark.parametrize("extension", ["csv", "chan", "tum"])
@pytest.mark.parametrize("rider", ["Camera", "Car"])
def test_an_export_comes_back_as_the_same_move(scene, camera, car, rail, tmp_path, extension, rider):
    scene.unit_settings.scale_length, scene.render.fps, scene.render.resolution_x = 0.5, 30, 800
    camera.data.sensor_width, rider = 24, bpy.data.objects[rider]
    zoom = {"looks": [{"frame": 11, "focal_length": 20}, {"frame": 70, "focal_length": 60}]} if rider == camera else {}
    job = {"object": rider.name, "path": rail.name, "profile": "ease", "frame_start": 11, "frame_end": 70, "bank": 0.2}
    moves, file = GroupBake({0: job | zoom}).moves_of([0]), tmp_path / f"move.{extension}"
    if extension == "tum":
        (data_set := Tum("a", OutputOptions())).add(moves)
        file.write_bytes(data_set.files()["a"])
    else:
        {"csv": csv_table, "chan": nuke_chan}[extension](moves, OutputOptions())(file)

    def shot():
        frames = np.arange(11, 71)
        return played(rider, frames), [(scene.frame_set(int(each)), camera.data.lens)[1] for each in frames]

    poses, lenses = shot()
    pathpace.clear(rider)
    rider.matrix_world = Matrix()
    report = pathpace.bake(rider, pathpace.track(file), profile="recorded", aim="recorded", frame_start=11)
    assert report.frame_end == pytest.approx(70)
    assert shot()[0] == pytest.approx(poses, abs=1e-3)
    if extension == "chan":
        assert shot()[1] == pytest.approx(lenses, abs=1e-2)


def test_each_rider_and_move_of_a_csv_is_a_spline(write):
    text = "time,x,y,z,object,move\n0,0,0,0,A,1\n0,5,0,0,B,1\n1,1,0,0,A,1\n1,6,0,0,B,1\n0,2,0,0,A,2\n1,3,0,0,A,2\n"
    assert [list(each[:, 0]) for each in splines(pathpace.track(write("a.csv", text)))] == [[0, 1], [5, 6], [2, 3]]


def test_a_gps_track_starts_calm_in_the_panel(write, camera, rail, registered):
    north, east = np.random.default_rng(1).normal(0, 2, (2, 300)) + np.outer([0, 1.5], np.arange(300))
    file = write("walk.gpx", gpx([[(46 + n / 111e3, 8 + e / 77e3, 0) for n, e in zip(north, east, strict=True)]]))
    select(camera)
    assert bpy.ops.pathpace.import_track(filepath=str(file)) == {"FINISHED"}
    bpy.ops.pathpace.bake()
    assert scenes.steps(played(camera, np.arange(1, 1442, 4))).max() * 6 < 3  # degrees a second, on a straight way
    assert np.abs(positions(camera, np.arange(1, 1442, 4))[:, 1] + north[0]).max() < 3
    move = camera.pathpace.moves[0]
    move.smoothing = 1
    live.refresh()
    move.path = rail
    live.refresh()
    assert (move.path_smoothing, move.smoothing, move.aim) == (0, 1, "path")


def test_a_recorded_move_plays_as_recorded_in_the_panel(write, camera, rail, registered):
    file = write("solve.csv", "time,x,y,z,qw,qx,qy,qz\n0,0,0,0,1,0,0,0\n1,1,0,0,1,0,0,0\n2,5,0,0,0,0,0,1\n")
    select(camera)
    bpy.ops.pathpace.import_track(filepath=str(file))
    bpy.ops.pathpace.bake()
    assert positions(camera, [1, 25, 49])[:, 0] == pytest.approx([0, 1, 5], abs=1e-5)
    assert played(camera, [49])[0, :3, :3] == pytest.approx(np.diag([-1, -1, 1]), abs=1e-5)
    move = camera.pathpace.moves[0]
    move.profile = "ease"
    live.refresh()
    move.path = rail
    live.refresh()
    assert (move.profile, move.aim) == ("ease", "path")


def test_a_long_gps_track_that_doubles_back_starts_calm(write, camera, registered):
    east = 3000 - np.abs(np.linspace(-3000, 3000, 601))
    north = 200 * np.sin(east / 200) + np.random.default_rng(1).normal(0, 2, 601)
    file = write("hike.gpx", gpx([[(46 + n / 111e3, 8 + e / 77e3, 0) for n, e in zip(north, east, strict=True)]]))
    select(camera)
    bpy.ops.pathpace.import_track(filepath=str(file))
    bpy.ops.pathpace.bake()
    assert positions(camera, [721, 1441])[:, 0] == pytest.approx([3000, 0], abs=60)  # it takes a minute
    assert scenes.steps(played(camera, np.arange(1, 1442, 4))).max() * 6 < 30  # degrees a second


def test_the_panel_leaves_the_smoothing_of_a_scripts_move_alone(write, camera, registered):
    pathpace.bake(camera, pathpace.track(write("walk.gpx", gpx([PLACES]))))
    select(camera)
    bpy.ops.pathpace.bake()
    assert "path_smoothing" not in pathpace.moves(camera)["Move"]


def test_the_fly_over_follows_the_trail_calmly(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    example = importlib.import_module("flyover")
    assert not example.build()["Camera"].warnings
    poses = played(bpy.data.objects["Camera"], np.arange(1, 721, 4))
    assert scenes.steps(poses).max() * 6 < 20  # degrees a second
    trail = np.vstack([example.TRAIL, example.height(*example.TRAIL)]).T
    assert np.linalg.norm(poses[:, None, :3, 3] - trail, axis=2).min(axis=1) == pytest.approx(40, abs=4)
