"""Random bakes. Each plays as it reports, or warns of the cause, or is refused and leaves the scene as it was.

PATHPACE_SWEEP=1000 runs that many seeds, and PATHPACE_SWEEP=17:18 a range of them.
"""

import os

import bpy
import pytest
import scenes
from sweep import Case
from sweep_checks import Playback

import pathpace

SEEDS = range(*map(int, os.environ.get("PATHPACE_SWEEP", "40").split(":")))
# These reach what the first 40 do not.
RARE = [] if "PATHPACE_SWEEP" in os.environ else [98, 181, 213, 254, 265, 273, 589, 1602, 2505, 2529, 5549, 5682]
BAKED = {}


def session():
    """What even a bake that succeeds must leave as it was."""
    scene, objects = bpy.context.scene, bpy.context.view_layer.objects
    blocks = [len(getattr(bpy.data, kind)) for kind in ("objects", "meshes", "curves", "scenes", "collections")]
    return scene.frame_float, objects.active, list(objects.selected), blocks


def bones():
    return [
        (bone.matrix_basis.copy(), [constraint.mute for constraint in bone.constraints])
        for thing in bpy.data.objects
        if thing.pose
        for bone in thing.pose.bones
    ]


def bake(case):
    """The report, or None after a clean refusal."""
    before, contents = session(), (scenes.state(), bones())
    try:
        report = pathpace.bake(case.rider, case.path, **case.settings)
    except pathpace.PathpaceError:
        report = None
        assert (scenes.state(), bones()) == contents
    BAKED[case.seed] = report is not None
    assert session() == before
    return report


@pytest.mark.parametrize("seed", [*SEEDS, *RARE])
def test_a_bake_plays_true_or_warns_or_is_refused(seed):
    case = Case.draw(seed)
    print(case)
    if report := bake(case):
        print(report)
        played = Playback(case, report)
        for check in case.checks:
            if not played.warnings & check.excuses:
                check(case, played)


@pytest.mark.skipif(len(SEEDS) < 40, reason="too few cases to count")
def test_most_cases_bake():
    baked = [BAKED[seed] if seed in BAKED else bool(bake(Case.draw(seed))) for seed in SEEDS]
    assert sum(baked) >= 0.7 * len(baked)
