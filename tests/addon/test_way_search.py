"""The way that a bake finds, beside that of an independent planner, and with a target."""

import bpy
import numpy as np
import pytest
import scenes
import sets
from mathutils.bvhtree import BVHTree

import pathpace

FRAMES = np.arange(1, 251)


@pytest.mark.parametrize(("clearance", "first", "last"), [(0.3, "living", "bedroom"), (0.1, "kitchen", "study")])
def test_the_baked_path_is_within_12_percent_of_the_length_of_bit_star(clearance, first, last):
    pytest.importorskip("ompl")  # it is installed only on Linux for x86-64
    import bit_star

    home, camera = sets.flat(leaves=True), scenes.camera()
    tree = BVHTree.FromObject(home.build(joined=True).objects["Scan"], bpy.context.evaluated_depsgraph_get())
    pathpace.bake(camera, home.views(first, last), frame_end=250, keep_clear=clearance)
    baked = scenes.positions(camera, FRAMES)
    assert home.distance(baked).min() >= clearance

    def distance(point):
        return tree.find_nearest((*point, sets.EYE))[3]

    # The walls reach the ceiling and the furniture is low or tall, so the shortest way is level.
    best = bit_star.plan(distance, home.place(first), home.place(last), [(0, 10), (0, 8)], clearance, batches=30)
    assert bit_star.length(baked) == pytest.approx(bit_star.length(best), rel=0.12)


@pytest.mark.parametrize("kind", ["empty", "mesh", "point"])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_way_passes_a_block_on_the_side_of_the_target(side, kind):
    scenes.box((-2, -1.5, 0), (2, 1, 3))
    target = place = (0, 6 * side, 1.6)
    if kind != "point":
        target = scenes.link("Target", location=place)
    if kind == "mesh":
        scenes.box((-0.5, -0.5, -0.5), (0.5, 0.5, 0.5), "Body").parent = target
    camera, views = scenes.camera(), [scenes.view(f"View {x}", (x, 0, 1.6), 0) for x in (-5, 5)]
    pathpace.bake(camera, views, frame_end=250, keep_clear=0.3, target=target)
    assert side * scenes.positions(camera, [125])[0, 1] > 1
