"""Insert at Playhead leaves the shot as Blender plays it, and its view then acts like any other."""

import bpy
import numpy as np
import pytest
import scenes
from mathutils import Vector

import pathpace
from pathpace.addon.ui import live

pytestmark = pytest.mark.usefixtures("registered")

FRAMES = range(1, 242, 2)
WALK = [(0, 0, 1.6), (4, 1, 1.6), (6, 5, 1.4), (2, 8, 2), (-3, 7, 1.6), (-6, 10, 1.6), (-9, 8, 1.6)]


def views_at(places, pans=None):
    views = []
    for index, place in enumerate(places):
        pan = pans[index] if pans else 0.6 * index * (-1) ** (index // 3)
        views.append(
            scenes.camera(f"View {index + 1}", location=place, rotation_euler=(1.5 - 0.1 * (index % 2), 0, pan))
        )
        views[-1].data.lens = (24, 35, 70, 28)[index % 4]
    return views


def baked(path, **settings):
    camera = scenes.camera("Shot")
    pathpace.bake(camera, path, **{"profile": "ease", "frame_start": 1, "frame_end": 241} | settings)
    bpy.context.view_layer.update()
    for each in bpy.context.view_layer.objects:
        each.select_set(each == camera)
    bpy.context.view_layer.objects.active = camera
    live.refresh()
    return camera


def insert(camera, frame):
    before = set(bpy.data.objects)
    scenes.go(frame)
    bpy.ops.pathpace.insert_view()
    bpy.ops.pathpace.bake()
    return next(iter(set(bpy.data.objects) - before), None)


def film(camera, frames=FRAMES):
    shots = []
    for frame in frames:
        scenes.go(frame)
        data = camera.data
        blur = data.dof.focus_distance, data.dof.aperture_fstop
        shots.append([*np.array(camera.matrix_world)[:3].ravel(), data.lens, data.shift_x, data.shift_y, *blur])
    return np.array(shots)


def change(old, new):
    """Return on each frame the metres between two films, and the pixels of 1920 by which things 3 m away shift."""
    first, second = (each[:, :12].reshape(-1, 3, 4) for each in (old, new))
    grid = np.array([(x, y) for x in (-0.5, 0, 0.5) for y in (-0.28, 0.28)]).T
    rays = (grid + old[:, 13:15, None]) * 36 / old[:, 12, None, None]
    points = first[..., :3] @ np.concatenate([rays, -np.ones_like(rays[:, :1])], axis=1) * 3 + first[..., 3:]
    seen = second[..., :3].transpose(0, 2, 1) @ (points - second[..., 3:])
    screen = seen[:, :2] / -seen[:, 2:] * new[:, 12, None, None] / 36 - new[:, 13:15, None]
    return np.linalg.norm(first[..., 3] - second[..., 3], axis=1), 1920 * np.linalg.norm(screen - grid, axis=1).max(
        axis=1
    )


def random_walk(seed):
    """Return the views and settings of a walk-through, and frames on which to insert."""
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 7)
    headings = rng.normal(0, 1.0, count).cumsum()
    steps = rng.choice([0.7, 2, 4, 6], count) * np.array(
        [np.cos(headings), np.sin(headings), rng.normal(0, 0.1, count)]
    )
    views = views_at(steps.cumsum(axis=1).T.tolist(), rng.normal(0, 0.9, count).cumsum().tolist())
    if seed % 4 == 1:  # all look at one subject
        subject = Vector(steps.cumsum(axis=1).mean(axis=1) + np.array([0, 3, -1]))
        for view in views:
            view.rotation_euler = (subject - view.location).to_track_quat("-Z", "Y").to_euler()
            view.data.dof.focus_distance = (subject - view.location).length
    if seed % 3 == 1:
        for view in views:
            view.data.dof.use_dof, view.data.dof.aperture_fstop = True, rng.uniform(1.4, 8)
            view.data.shift_y = rng.uniform(-0.1, 0.1)
    settings = {"profile": ("ease", "constant", "ease", "sine", "fastest")[seed % 5]}
    if seed % 5 == 4:
        settings |= {"max_speed": 3, "max_acceleration": 2, "frame_end": None}
    if seed % 2 == 0:
        settings["waypoints"] = [{"at": ("View 2", "point 1.37")[seed % 4 // 2], "hold": 1.5}]
    return views + views[:1] * (seed % 7 == 3), settings, rng.integers(5, 237, 3).tolist()


def assert_same(old, new):
    metres, pixels = change(old, new)
    assert metres.max() < 2e-4
    assert pixels.max() < 0.5
    assert new[:, 15:] == pytest.approx(old[:, 15:], rel=1e-3)


@pytest.mark.parametrize("seed", [*range(8), 181])  # the last looks almost straight down
def test_three_insertions_leave_a_random_walk_through_as_it_was(seed):
    views, settings, frames = random_walk(seed)
    camera = baked(views, **settings)
    old, last = film(camera), scenes.fcurve(camera, "location").range()[1]
    added = [insert(camera, int(frame * min(last / 241, 1))) for frame in frames]
    assert any(added)
    assert_same(old, film(camera))


def rail_with_views():
    views = views_at(WALK[:3])
    places = zip(("10%", "60%", "100%"), views, strict=True)
    return scenes.auto_bezier(WALK[:4]), {"views": [{"at": at, "view": view} for at, view in places]}


def on_a_moving_parent():
    ship, views = scenes.link("Ship"), views_at(WALK[:4])
    scenes.key(ship, "location", {1: (1, 2, 0), 241: (9, 0, 1)})
    scenes.key(ship, "rotation_euler", {1: (0, 0, 0.3), 241: (0, 0, 1)})
    for view in views:
        view.parent = ship
    return views, {}


def hills():
    return scenes.terrain(lambda x, y: 2 * np.sin(x / 2) + 0.3 * y)


KINDS = {
    "layers": lambda: (views_at(WALK[:4]), {"offset": (0.3, 0.2), "shake": 0.02, "smoothing": 0.5}),
    "target": lambda: (views_at(WALK[:4]), {"target": scenes.link("Sofa", location=(2, 4, 0))}),
    "collection": lambda: (scenes.collection(*views_at(WALK[:4])), {}),
    "empties": lambda: (
        [scenes.link(f"E{n}", location=at, rotation_euler=(1.5, 0, n)) for n, at in enumerate(WALK[:4])],
        {},
    ),
    "reverse": lambda: (views_at(WALK[:4]), {"reverse": True, "start": "point 2.8"}),
    "pan on the way": lambda: (views_at([WALK[0], WALK[1], WALK[1], WALK[2]], [0, 0.2, 1.8, 2]), {}),
    "pan alone": lambda: (views_at([WALK[0]] * 3, [0, 1, 1.5]), {}),
    "doubling back": lambda: (views_at([(0, 0, 1), (6, 0, 1), (2, 0.3, 1), (2, 5, 1)]), {}),
    "ground": lambda: (views_at(WALK[:4]), {"ground": hills()}),
    "smoothed loop": lambda: ([*(views := views_at(WALK[:3])), views[0]], {"path_smoothing": 2}),
    "curve": rail_with_views,
    "carried": on_a_moving_parent,
}


@pytest.mark.parametrize("kind", KINDS)
def test_insertions_leave_each_kind_of_shot_as_it_was(kind):
    path, settings = KINDS[kind]()
    camera = baked(path, **settings)
    old = film(camera)
    assert insert(camera, 105)
    assert insert(camera, 200 if "loop" in kind else 85)
    assert_same(old, film(camera))


def test_the_view_has_the_cameras_picture_and_the_row_between_its_neighbours():
    views = views_at(WALK[:4])
    camera = baked(views)
    old, view = film(camera, [120]), insert(camera, 120)
    draft = camera.pathpace.moves[0]
    assert [each.view for each in draft.path_views] == [*views[:2], view, *views[2:]]
    assert draft.path_views_index == 2
    assert change(old, film(view, [120]))[1].max() < 0.1


def test_a_hold_between_views_stays_when_a_view_is_inserted_during_it():
    camera = baked(views_at(WALK[:4]), waypoints=[{"at": "point 1.4", "frame": 100, "hold": 2}])
    old = film(camera)
    assert insert(camera, 120)
    assert_same(old, film(camera))
    waypoint = camera.pathpace.moves[0].waypoints[0]
    assert (waypoint.at_point, waypoint.at_onward) == (2, 0)


def test_a_new_take_keeps_the_shot_around_an_inserted_view():
    camera = baked(views_at(WALK[:4]))
    old, _ = film(camera), insert(camera, 105)
    scenes.select(take := pathpace.new_take(camera))
    bpy.ops.pathpace.bake()
    assert_same(old, film(take))


def test_on_a_view_that_view_is_selected_and_none_is_added():
    camera = baked(views_at(WALK[:4]), waypoints=[{"at": "View 3", "frame": 140, "hold": 1}])
    assert insert(camera, 150) is None
    assert camera.pathpace.moves[0].path_views_index == 2


def test_a_playhead_outside_the_move_and_an_animated_view_are_refused():
    views = views_at(WALK[:4])
    scenes.key(views[1], "location", {1: WALK[1], 241: (4, 0, 2)})
    camera, count = baked(views), len(bpy.data.objects)
    with pytest.raises(RuntimeError, match=r"frame 300, outside the move.*1 and 241"):
        insert(camera, 300)
    with pytest.raises(RuntimeError, match='"View 2" is animated'):
        insert(camera, 100)
    assert len(bpy.data.objects) == count


@pytest.mark.parametrize("size", [0.001, 0.1, 0.4, 1.5])
def test_a_changed_view_is_met_and_holds_and_changes_only_the_legs_near_it(size):
    pinned = [{"at": "View 5", "frame": 160}]
    camera = baked(views_at(WALK), waypoints=pinned)
    view, _ = insert(camera, 60), insert(camera, 200)
    old = film(camera)
    view.location += Vector((0.6, -0.6, 0.5)) * size
    view.rotation_euler.z += 0.3 * size
    view.data.lens *= 1 + 0.3 * size
    views = [each.view for each in camera.pathpace.moves[0].path_views]
    pathpace.bake(camera, views, profile="ease", frame_start=1, frame_end=241, waypoints=pinned)
    new = film(camera)
    assert change(old, new)[0].max() < 3 * size
    assert change(old, new)[1].max() < 3000 * size
    assert size == 0.001 or change(old, new)[0][30] > size / 2
    assert change(old, new)[0][80:].max() < 0.1 * size  # beyond the pinned view, only the pace can differ
    waypoints = [{"at": view, "frame": 60, "hold": 1}, *pinned]
    report = pathpace.bake(camera, views, profile="ease", frame_start=1, frame_end=241, waypoints=waypoints)
    assert change(film(view, [60, 72, 84]), film(camera, [60, 72, 84]))[1].max() < 0.1
    assert [each.name for each in report.views] == [each.name for each in views]


@pytest.mark.parametrize("has_target", [False, True])
def test_a_view_inserted_in_a_level_shot_does_not_take_its_rise(has_target):
    aim = {"target": scenes.link("Top", location=(20, 20, 12))} if has_target else {}
    camera = baked(views_at(WALK[:4]), keep_verticals=True, **aim)
    before = film(camera)
    assert insert(camera, 100).data.shift_y == pytest.approx(0, abs=1e-6)
    assert change(before, film(camera))[1].max() < 1
