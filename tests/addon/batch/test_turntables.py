"""One command gives a turntable of each asset, whatever its size."""

import os

import bpy
import movies
import numpy as np
import pytest
import scenes


def test_assets_from_5_mm_to_2_km_fill_the_picture_alike(scene, camera, command, save, tmp_path):
    scene.frame_end, scene.render.resolution_x, scene.render.resolution_y = 4, 240, 160
    asset, sizes = scenes.box((2, -0.2, 0), (2.5, 0.2, 1), "Asset"), {"screw": 0.005, "chair": 1, "mountain": 2000}
    asset.data.materials.append(bpy.data.materials.new("Red"))
    asset.data.materials[0].diffuse_color = 1, 0, 0, 1
    for name, size in sizes.items():
        asset.scale = [size] * 3
        save(f"assets/{name}.blend")
    move = ["--object", "Camera", "--path", '{"orbit": "Asset"}', "--subject-size", "0.8"]
    result = command("bake", "assets/*.blend", *move, "--output", "turntables/{file}.mp4")
    assert result.returncode == 0, result.stdout + result.stderr
    for name in sizes:
        frames = movies.pictures(os.path.abspath(f"turntables/{name}.mp4"), tmp_path)
        heights = (frames[..., 0] - frames[..., 1] > 0.15).any(axis=2).mean(axis=1)
        assert heights == pytest.approx(np.full(4, 0.8), abs=0.04), name
