"""What the data sets hold, judged by pycolmap, evo, Blender's own projection and renders, and mechanics."""

import json
import math
from pathlib import Path

import bpy
import numpy as np
import pycolmap
import pytest
import scenes
import yaml
from bpy_extras.object_utils import world_to_camera_view
from evo.tools import file_interface
from mathutils import Vector
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation, Slerp

import pathpace
from pathpace.addon.baking.pipeline import bake_moves
from pathpace.addon.batch.jobs import OutputOptions
from pathpace.addon.batch.outputs import SET_FORMATS, surface_points, tables
from pathpace.addon.batch.outputs.baked_move import BakedMove
from pathpace.addon.scene.nodes import Node
from pathpace.addon.scene.storage import MoveStore

OPTICAL = np.diag([1, -1, -1])
LINE = {"frame_end": 25}
IMU = "mav0/imu0/data.csv"
GROUND_TRUTH = "mav0/state_groundtruth_estimate0/data.csv"


def baked(*moves, rider="Camera"):
    store = MoveStore.of(Node(bpy.data.objects[rider]))
    stored = {f"Move {index}": store.stored({"path": "Rail"} | move) for index, move in enumerate(moves)}
    results = bake_moves(store, stored)
    return [BakedMove(store.with_moves(stored), name, bpy.context.scene, result) for name, result in results.items()]


def empty_set(kind, **options):
    return SET_FORMATS[kind]("set.json" if kind == "nerf" else "set.tum", OutputOptions(**options))


def save_set(data_set):
    for name, data in data_set.files().items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data)


def write(kind, *moves, rider="Camera", **options):
    """Writes a set into the current folder, and checks that the scene stays as it was."""
    data_set, moves = empty_set(kind, **{"format": kind} | options), baked(*moves, rider=rider)
    before = scenes.state()
    capture = data_set.add(moves)
    save_set(data_set)
    assert scenes.state() == before
    return capture


def refusal(*arguments, **options):
    with pytest.raises(pathpace.PathpaceError) as caught:
        write(*arguments, **options)
    return caught.value


def nerf(*moves, **options):
    write("nerf", *moves, **options)
    return json.loads(Path("set.json").read_text())


def points(*moves):
    write("colmap", *moves)
    cloud = pycolmap.Reconstruction("sparse/0").points3D.values()
    return np.array([each.xyz for each in cloud]), np.array([each.color for each in cloud])


def stamps(file):
    return np.loadtxt(file, np.int64, delimiter=",", usecols=0)


def imu():
    """Gives the readings, with their seconds from the first frame."""
    seconds = (stamps(IMU) - stamps(GROUND_TRUTH)[0]) / 1e9
    table = np.loadtxt(IMU, delimiter=",")
    return seconds, table[:, 1:4], table[:, 4:]


@pytest.fixture(autouse=True)
def fewer_points(monkeypatch):
    monkeypatch.setattr(surface_points, "POINT_COUNT", 3000)


@pytest.fixture
def orbit(camera):
    """A lap of 6 m in radius, around a subject at the origin."""
    scenes.circle(6).location.z = 2
    return {"frame_end": 25, "target": scenes.link("Subject").name}


@pytest.mark.parametrize("fit", ["AUTO", "HORIZONTAL", "VERTICAL"])
@pytest.mark.parametrize(("width", "height", "aspect"), [(1920, 1080, (1, 2)), (801, 1203, (1.25, 1))])
def test_pycolmap_projects_to_the_pixel_that_blender_does(scene, camera, orbit, fit, width, height, aspect):
    render, lens, point = scene.render, camera.data, Vector((0.5, -0.3, 0.4))
    render.resolution_x, render.resolution_y, (render.pixel_aspect_x, render.pixel_aspect_y) = width, height, aspect
    lens.sensor_fit, lens.shift_y, scene.unit_settings.scale_length = fit, -0.2, 0.5
    scenes.key(lens, "lens", {1: 20, 25: 90}), scenes.key(lens, "shift_x", {1: 0, 25: 0.1})
    write("colmap", orbit | {"shake": "1 deg"})
    model = pycolmap.Reconstruction("sparse/0")
    assert sorted(image.name for image in model.images.values()) == [f"{frame:04}.png" for frame in range(1, 25)]
    for image in model.images.values():
        scenes.go(int(image.name[:4]))
        across, up, _ = world_to_camera_view(scene, camera, point)
        assert image.project_point(0.5 * np.array(point)) == pytest.approx(
            [width * across, height * (1 - up)], abs=0.01
        )


def test_a_cropped_render_has_the_size_and_centre_that_the_set_says(scene, camera, shot, tmp_path):
    render = scene.render
    render.engine, scene.cycles.samples, scene.cycles.use_denoising, scene.camera = "CYCLES", 64, False, camera
    render.resolution_x, render.resolution_y, render.resolution_percentage = 203, 121, 50
    render.use_border = render.use_crop_to_border = render.film_transparent = True
    render.border_min_x, render.border_max_x, render.border_min_y, render.border_max_y = 0.237, 0.9, 0.11, 0.795
    camera.data.shift_x, render.filepath = 0.05, str(tmp_path / "image.png")
    scenes.box((10, -0.8, -0.3), (10.001, 0.2, 0.7))
    lens = nerf(LINE)
    scenes.go(1), bpy.ops.render.render(write_still=True)
    image = bpy.data.images.load(render.filepath)
    assert image.size[:] == (lens["w"], lens["h"])
    alpha = np.reshape(image.pixels, (lens["h"], lens["w"], 4))[::-1, :, 3]
    centre = [np.average(index + 0.5, weights=alpha) for index in np.indices(alpha.shape)]
    assert centre == pytest.approx([lens["cy"] - lens["fl_y"] * 0.02, lens["cx"] + lens["fl_x"] * 0.03], abs=0.1)


def test_views_leave_out_rests_and_a_loops_last_frame_and_trajectories_keep_them(orbit):
    halves = [orbit | {"frame_start": first, "frame_end": first + 11, "end": "50%"} for first in (1, 20)]
    views = nerf(*halves)["frames"]
    assert [view["frame"] for view in views] == [*range(1, 13), *range(20, 32)]
    assert [view["time"] for view in views] == pytest.approx([(view["frame"] - 1) / 24 for view in views])
    assert len(write("tum", *halves).images) == 31
    lap = orbit | {"frame_start": 20, "frame_end": 31}
    assert [view["frame"] for view in nerf(halves[0], lap)["frames"]] == [*range(1, 13), *range(20, 31)]


@pytest.mark.parametrize("kind", SET_FORMATS)
def test_frame_step_takes_every_nth_image_under_the_same_name(shot, kind):
    assert write(kind, LINE, frame_step=5).images == write(kind, LINE).images[::5]


@pytest.mark.parametrize("new", [200, 70])
def test_time_stretching_gives_the_poses_and_lenses_that_are_rendered(scene, camera, shot, new):
    scene.render.frame_map_new = new
    driver = camera.data.driver_add("lens").driver
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path, driver.expression = "SCENE", scene, "frame_current", "20 + var"
    frames = range(math.ceil(new / 100), math.ceil(new / 4) + 1)
    move = LINE | {"frame_start": 1}
    views, moves = nerf(move)["frames"], baked(move)
    tables.nuke_chan(moves, OutputOptions())(Path("a.chan")), tables.csv_table(moves, OutputOptions())(Path("a.csv"))
    along, lenses = np.array([(scenes.positions(camera, [frame])[0, 0], camera.data.lens) for frame in frames]).T
    assert along[-1] == pytest.approx(24) and np.ptp(lenses) > 10
    assert [view["frame"] for view in views] == list(frames)
    assert [view["transform_matrix"][0][3] for view in views] == pytest.approx(along, abs=1e-4)
    assert [view["fl_x"] for view in views] == pytest.approx(lenses / 36 * 1920, rel=1e-6)
    expected = np.column_stack([frames, along, np.degrees(2 * np.arctan(36 * 9 / 32 / lenses))])
    assert np.loadtxt("a.chan")[:, [0, 1, 7]] == pytest.approx(expected, abs=1e-4)
    time, x, speed = np.loadtxt("a.csv", delimiter=",", skiprows=1, usecols=(1, 2, 10)).T
    assert time[-1] == pytest.approx(new / 100) and speed == pytest.approx(2400 / new)
    assert x == pytest.approx(speed * time, abs=1e-4)


@pytest.mark.parametrize("expression", ["20 + frame", "20 + bpy.context.scene.frame_current", "20 + var"])
def test_a_driven_lens_is_as_blender_plays_it(command, save, camera, shot, expression):
    driver = camera.data.driver_add("lens").driver
    variable, driver.expression = driver.variables.new(), expression
    variable.type, variable.targets[0].data_path = "CONTEXT_PROP", "frame_current"
    save("a.blend")
    status, _ = command.run([{"file": "a.blend", "output": ["a.json", "a.chan"]} | LINE], "--allow-scripts")
    document, lenses = json.loads(Path("a.json").read_text()), np.arange(21, 46)
    assert status == 0 and "ply_file_path" not in document
    assert [view["fl_x"] for view in document["frames"]] == pytest.approx(lenses / 36 * 1920)
    assert np.loadtxt("a.chan")[:, 7] == pytest.approx(np.degrees(2 * np.arctan(36 * 9 / 32 / lenses)))


def test_the_command_renders_a_model_whose_points_lie_on_what_the_images_show(command, save, scene, orbit):
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 4, False
    scene.render.resolution_x, scene.render.resolution_y, scene.render.film_transparent = 96, 64, True
    scene.render.frame_map_new = 200
    scenes.box((0.2, -0.1, -0.4), (0.8, 0.9, 0.3))
    save("a.blend")
    job = {"file": "a.blend", "output": "set", "format": "colmap", "render": True, "frame_step": 17}
    assert command.run([job | orbit])[0] == 0
    model = pycolmap.Reconstruction("set/sparse/0")
    cloud = [point.xyz for point in model.points3D.values()][::20]
    assert len(model.images) == 3
    for image in model.images.values():
        picture = bpy.data.images.load(str(Path("set/images", image.name).absolute()))
        covered = np.argwhere(np.reshape(picture.pixels, (64, 96, 4))[::-1, :, 3] > 0.4)[:, ::-1] + 0.5
        pixels = np.array([image.project_point(point) for point in cloud])
        assert np.array([pixels.min(0), pixels.max(0)]) == pytest.approx(
            np.array([covered.min(0), covered.max(0)]), abs=2
        )


def test_several_takes_share_a_set_of_views_but_not_a_trajectory(scene, shot):
    def captured(kind, *labels):
        data_set = empty_set(kind)
        for label in labels:
            data_set.add(baked(LINE), label)
        return data_set

    scene.render.image_settings.file_format = "JPEG"
    save_set(captured("colmap", "High orbit", "Low"))
    names = {image.name for image in pycolmap.Reconstruction("sparse/0").images.values()}
    assert names == {f"{label}_{frame:04}.jpg" for label in ("High_orbit", "Low") for frame in range(1, 26)}
    for kind, message in (("tum", "{path}"), ("euroc", "{path}"), ("nerf", "share the image")):
        with pytest.raises(pathpace.PathpaceError, match=message):
            captured(kind, "a b", "a_b" if kind == "nerf" else "c")


@pytest.mark.parametrize("kind", ["tum", "euroc"])
def test_evo_reads_the_optical_poses_that_blender_plays(scene, camera, orbit, kind):
    scene.render.fps, scene.render.fps_base = 30, 1.001
    capture = write(kind, orbit | {"shake": "1 deg"}, render=True)
    read = file_interface.read_tum_trajectory_file if kind == "tum" else file_interface.read_euroc_csv_trajectory
    trajectory, played = read("set.tum" if kind == "tum" else GROUND_TRUTH), scenes.played(camera, range(1, 26))
    assert trajectory.check()[0]
    start, precision = (0, 1e-9) if kind == "tum" else (1.6e9, 1e-6)  # evo holds seconds in 64 bits
    assert trajectory.timestamps - start == pytest.approx(np.arange(25) * 1.001 / 30, abs=precision)
    assert np.array(trajectory.poses_se3) == pytest.approx(played @ np.diag([1, -1, -1, 1]), abs=1e-5)
    listed = Path("set.rgb.txt" if kind == "tum" else "mav0/cam0/data.csv").read_text().splitlines()
    listed = listed[3 if kind == "tum" else 1 :]  # as ORB-SLAM3 skips them
    assert all(line.endswith(Path(name).name) for line, (_, name) in zip(listed, capture.images, strict=True))


def test_only_a_trajectory_without_images_may_be_of_another_object(shot, car):
    for kind in SET_FORMATS:
        assert refusal(kind, LINE, rider="Car", render=True).code == "not_a_camera"
    write("euroc", LINE, rider="Car")
    assert imu()[2] == pytest.approx(np.tile([0, 0, 9.81], (202, 1)), abs=1e-4) and not Path("mav0/cam0").exists()


def test_a_mirrored_camera_is_refused(camera, shot):
    camera.scale.x = -1
    assert "mirror" in refusal("colmap", LINE).message


def test_sensor_files_give_rates_and_a_lens_only_if_it_is_constant(camera, shot):
    write("euroc", LINE, frame_step=2, imu_rate=400)
    lens, unit = (yaml.safe_load(Path(f"mav0/{name}/sensor.yaml").read_text()) for name in ("cam0", "imu0"))
    assert (lens["rate_hz"], unit["rate_hz"], lens["resolution"], len(imu()[0])) == (12, 400, [1920, 1080], 402)
    assert lens["intrinsics"] == pytest.approx([1920 * 50 / 36] * 2 + [959.5, 539.5])
    assert lens["T_BS"]["data"] == np.eye(4).ravel().tolist()
    scenes.key(camera.data, "lens", {1: 18, 25: 36})
    write("euroc", LINE)
    assert "intrinsics" not in yaml.safe_load(Path("mav0/cam0/sensor.yaml").read_text())
    assert np.loadtxt("mav0/cam0/intrinsics.csv", delimiter=",")[:, 1] == pytest.approx(np.linspace(960, 1920, 25))


@pytest.mark.parametrize(("rate", "scale", "stretch"), [(200, 1, 1), (1000, 0.5, 2), (20, 1, 1)])
def test_the_imu_on_a_circle_reads_what_mechanics_says(scene, camera, rate, scale, stretch):
    scene.unit_settings.scale_length, scene.render.frame_map_new, scene.gravity = scale, 100 * stretch, (0, 0, -3)
    scenes.circle(5)
    write("euroc", {"frame_start": 1, "frame_end": 98}, imu_rate=rate)
    _, gyroscope, accelerometer = imu()
    turn_rate = 2 * math.pi / (97 / 24 * stretch)
    # The camera looks ahead, so the centre is on its left, and its Y points down.
    assert np.abs(gyroscope - [0, -turn_rate, 0]).max() < 1e-3 * turn_rate
    inward = turn_rate**2 * 5 * scale
    assert np.abs(accelerometer - [-inward, -3 * scale, 0]).max() < 1e-3 * inward


@pytest.mark.parametrize(("start", "step", "rate"), [(1, 1, 200), (1.4, 1, 240), (1001, 7, 30)])
def test_euroc_ends_within_the_move_and_its_imu_surrounds_the_images(camera, start, step, rate):
    scenes.circle(10)
    capture = write("euroc", {"frame_start": start, "speed": 5}, frame_step=step, imu_rate=rate)
    frames, names = zip(*capture.images, strict=True)
    assert list(frames) == list(range(math.ceil(start), math.floor(start + 24 * 4 * math.pi) + 1, step))
    images, samples = stamps("mav0/cam0/data.csv"), stamps(IMU)
    assert [Path(name).stem for name in sorted(names)] == list(map(str, images))
    assert {len(str(each)) for each in (*images, *samples)} == {19} and (stamps(GROUND_TRUTH) == images).all()
    assert np.diff(samples) == pytest.approx(1e9 / rate, abs=1)
    assert samples[0] == images[0] and samples[-1] / 1e9 > images[-1] / 1e9
    _, gyroscope, accelerometer = imu()
    assert np.abs(gyroscope - [0, -0.5, 0]).max() < 1e-3
    assert np.abs(accelerometer - [-2.5, -9.81, 0]).max() < 5e-3
    speeds = np.linalg.norm(np.loadtxt(GROUND_TRUTH, delimiter=",")[:, 8:11], axis=1)
    assert speeds == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize("format", ["nerf", None])
@pytest.mark.parametrize(("unit", "wall", "expected"), [(0.01, 40, 1), (1, 40, 32), (1, 150, 128), (10, 90, 128)])
def test_the_cube_of_instant_ngp_holds_the_cameras_and_the_scene(scene, shot, format, unit, wall, expected):
    scene.unit_settings.scale_length = unit
    scenes.box((wall - 1, -3, -3), (wall, 3, 3))
    document = nerf(LINE, format=format)
    assert document["aabb_scale"] == expected and ("scale" in document) == (unit == 10)
    corners = unit * np.array([(0, 0, 0), (24, 0, 0), (wall, 3, 3), (wall, -3, -3)])
    inside = corners * document.get("scale", 0.33) + document.get("offset", 0.5)
    assert np.abs(inside - 0.5).max() < expected / 2


def test_colmap_warns_of_a_principal_point_off_center(scene, camera, shot):
    def codes(kind="colmap"):
        data_set, moves = empty_set(kind), baked(LINE)
        data_set.add(moves)
        return [each.code for each in data_set.notices(moves[0])]

    render = scene.render
    render.use_border = render.use_crop_to_border = True
    render.border_min_x, render.border_max_x = 0.2371, 0.7629
    assert codes() == []
    render.border_max_y = 0.9
    assert codes() == ["off_center"]
    render.use_crop_to_border = False
    scenes.key(camera.data, "shift_x", {1: 0, 12: 0.1, 25: 0})
    assert codes() == ["off_center"] and codes("nerf") == []


RIDES = {
    "hand-held walk": [{"speed": 1.4, "end": 6, "shake": "0.8 deg", "footsteps": 0.05, "smoothing": 1}],
    "banked, with fitted keys": [{"frame_end": 120, "profile": "ease", "bank": 1, "keys": "fit", "end": 25}],
    "two moves and a rest": [
        {"frame_end": 40, "end": 3, "target": "Subject"},
        {"frame_start": 55, "frame_end": 90, "start": 3, "end": 9, "target": "Subject", "profile": "sine"},
    ],
    "a moving target and parent": [{"frame_end": 97, "end": 12, "target": "Runner"}],
    "its own rotation": [{"frame_end": 97, "end": 12, "aim": "none"}],
}


@pytest.mark.parametrize("ride", RIDES)
def test_integrating_the_imu_gives_the_poses_that_blender_plays(camera, rail, ride):
    scenes.link("Subject", location=(3, -4, 0))
    camera.rotation_euler = 1, 0.2, 0.3
    if "moving" in ride:
        scenes.key(scenes.link("Runner"), "location", {1: (3, -4, 0), 97: (6, -9, 1)}, "BEZIER")
        camera.parent = rail.parent = scenes.link("Ship")
        scenes.key(rail.parent, "rotation_euler", {1: (0, 0, 0), 97: (0.1, 0, 0.5)}, "BEZIER")
    capture = write("euroc", *RIDES[ride])
    (seconds, gyroscope, accelerometer), truth = imu(), np.loadtxt(GROUND_TRUTH, delimiter=",")
    attitudes = [Rotation.from_quat(truth[0, [5, 6, 7, 4]])]
    for turn in Rotation.from_rotvec((gyroscope[:-1] + gyroscope[1:]) / 400):
        attitudes.append(attitudes[-1] * turn)
    attitudes = Rotation.concatenate(attitudes)
    acceleration = attitudes.apply(accelerometer) + np.array([0, 0, -9.81])
    velocity = truth[0, 8:11] + cumulative_trapezoid(acceleration, seconds, axis=0, initial=0)
    position = truth[0, 1:4] + cumulative_trapezoid(velocity, seconds, axis=0, initial=0)
    played, times = scenes.played(camera, [frame for frame, _ in capture.images]), capture.seconds
    reached = np.array([np.interp(times, seconds, each) for each in position.T]).T
    assert np.abs(reached - played[:, :3, 3]).max() < 0.01
    assert scenes.degrees_between(Slerp(seconds, attitudes)(times).as_matrix() @ OPTICAL, played).max() < 0.05


@pytest.mark.parametrize("cause", ["Track To", "modifiers", "keys"])
def test_the_imu_is_refused_where_blender_plays_something_else(camera, shot, cause):
    move = LINE | {"aim": "none"} if cause == "keys" else LINE
    if cause == "Track To":
        camera.constraints.new("TRACK_TO").target = scenes.link("Subject", location=(5, 5, 0))
    elif cause == "keys":
        scenes.key(camera, "rotation_euler", {1: (0, 0, 0), 25: (1, 0, 0)})
    else:
        baked(move), scenes.fcurve(camera, "location", 2).modifiers.new("NOISE")
    error = refusal("euroc", move, frame_step=100)
    assert error.code == "no_imu" and cause in error.message
    write("tum", move)


def test_the_imu_is_refused_at_a_cut_or_a_sharp_corner(camera, shot):
    assert "jumps by 24 m" in refusal("euroc", LINE, {"frame_start": 31, "frame_end": 55}).message
    assert "180 degrees" in refusal("euroc", LINE, {"frame_start": 31, "frame_end": 55, "reverse": True}).message
    pathpace.clear(camera)
    scenes.poly([(0, 0, 0), (9, 0, 0), (9, 9, 0)], name="Corner")
    assert refusal("euroc", {"path": "Corner", "frame_end": 30}).code == "no_imu"
    write("euroc", {"path": "Corner", "frame_end": 100, "corner_radius": 2})
    assert refusal("euroc", LINE, imu_rate=1e9).code == "too_large"


def test_points_lie_on_the_surfaces_and_a_huge_ground_leaves_enough_for_the_subject(scene, orbit):
    scene.unit_settings.scale_length = 2
    scenes.terrain(lambda x, y: -1, size=20_000, cuts=1)
    paint = bpy.data.materials.new("Paint")
    paint.use_nodes = True
    paint.node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = 1, 0.2159, 0, 1
    scenes.box((-0.5, -0.5, -0.5), (0.5, 0.5, 0.5)).data.materials.append(paint)
    positions, colours = points(orbit)
    on_box = np.abs(np.abs(positions).max(axis=1) - 1) < 1e-5
    assert positions[~on_box, 2] == pytest.approx(-2) and 0.05 < on_box.mean() < 0.3  # it fills an eighth of a picture
    assert np.median(np.linalg.norm(positions[~on_box], axis=1)) < 30
    assert (colours[on_box] == [255, 128, 0]).all() and (colours[~on_box] == 231).all()
    assert (points(orbit)[0] == positions).all()
    cloud = pycolmap.Reconstruction()
    cloud.import_PLY(nerf(orbit)["ply_file_path"])
    assert np.sort([each.xyz[0] for each in cloud.points3D.values()]) == pytest.approx(
        np.sort(positions[:, 0]), abs=1e-3
    )
    assert "ply_file_path" not in nerf(orbit, format=None)


def test_points_are_on_what_renders_whatever_the_viewport_shows(scene, camera, shot):
    boxes = [scenes.box((40, index - 5, 0), (40.5, index - 4.5, 0.5)) for index in range(8)]
    boxes[0].hide_viewport, boxes[1].hide_render, boxes[2].visible_camera = True, True, False
    boxes[3].hide_set(True)
    boxes[4].parent = camera
    for box in boxes[5:7]:
        scene.collection.objects.unlink(box)
    scenes.collection(boxes[5]).hide_render = True
    instanced = bpy.data.collections.new("Instanced")
    instanced.objects.link(boxes[6])
    scenes.link("Instance", instance_type="COLLECTION", instance_collection=instanced, location=(0, 3, 0))
    array = boxes[7].modifiers.new("Array", "ARRAY")
    array.relative_offset_displace, array.show_viewport = (0, 2, 0), False
    assert set(np.floor(points(LINE)[0][:, 1] + 5.25)) == {0, 3, 7, 8, 9}
    assert boxes[0].hide_viewport and boxes[3].hide_get() and not (boxes[1].hide_viewport or array.show_viewport)
