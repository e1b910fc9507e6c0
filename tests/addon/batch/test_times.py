"""Times as people give them, in flags."""

import bpy


def test_flags_take_markers_durations_and_the_scene_range(command, save, load, scene, shot):
    scene.timeline_markers.new("Go", frame=10)
    save("a.blend")
    flags = ["--frame-start", '{"marker": "Go"}', "--duration", "30f", "--scene-range"]
    result = command("bake", "a.blend", "--object", "Camera", "--path", "Rail", *flags, "--output", "b.blend")
    assert result.returncode == 0, result.stderr
    load("b.blend")
    assert (bpy.context.scene.frame_start, bpy.context.scene.frame_end) == (10, 40)
