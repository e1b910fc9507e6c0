"""The zip that users install."""

import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import bpy

ROOT = Path(__file__).parents[2]
INSTALL_AND_BAKE = """
import os, sys, bpy
sys.modules["pathpace"] = None  # only the extension may answer
bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
from bl_ext.user_default import pathpace
bpy.ops.curve.primitive_bezier_circle_add()
bpy.data.objects["Camera"].select_set(True)
bpy.data.objects["Cube"].select_set(False)
bpy.ops.pathpace.bake()
report = pathpace.rebake("Camera")["Move"]
print("ends on", report.frame_end, "with", bool(bpy.utils.preset_find("Walk", "pathpace")), flush=True)
os._exit(0)
"""


def test_the_zip_validates_installs_and_bakes(tmp_path):
    tool, archive = next(Path(bpy.utils.resource_path("LOCAL")).rglob("blender_ext.py")), tmp_path / "pathpace.zip"
    subprocess.run([sys.executable, tool, "build", "--source-dir", ROOT, "--output-filepath", archive], check=True)
    subprocess.run([sys.executable, tool, "validate", archive], check=True)
    with zipfile.ZipFile(archive) as contents:
        tops = {name.split("/")[0] for name in contents.namelist()}
    assert tops == {"__init__.py", "__main__.py", "blender_manifest.toml", "LICENSE", "README.md", "addon", "engine"}
    (tmp_path / "user").mkdir()
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path / "user")}
    result = subprocess.run(
        [sys.executable, "-c", INSTALL_AND_BAKE, archive],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert "ends on 251.0 with True" in result.stdout, result.stderr


def test_the_zip_and_the_wheel_have_one_version():
    manifest, project = (
        tomllib.loads((ROOT / name).read_text()) for name in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"]
