"""The zip that users install."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import bpy
import pytest

ROOT = Path(__file__).parents[2]
LIBRARIES = {"chardet", "et_xmlfile", "gpxpy", "openpyxl", "pymap3d"}
USE_WHEELS = """
import runpy, sys
sys.meta_path.insert(0, runpy.run_path("addon/batch/worker/bootstrap.py")["PackageFinder"])
import chardet, gpxpy, openpyxl, pymap3d
print(chardet.detect("Камера на кухне".encode("cp1251"))["encoding"])
"""
INSTALL_AND_BAKE = """
import os, sys, bpy
sys.modules["pathpace"] = None  # only the extension may answer
bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
from bl_ext.user_default import pathpace
before = {"chardet"} if "requests" in sys.modules else set()  # Blender's installer imports it in this way
bpy.ops.curve.primitive_bezier_circle_add()
bpy.data.objects["Camera"].select_set(True)
bpy.data.objects["Cube"].select_set(False)
bpy.ops.pathpace.bake()
report = pathpace.rebake("Camera")["Move"]
print("ends on", report.frame_end, "with", bool(bpy.utils.preset_find("Walk", "pathpace")), flush=True)
print("loaded:", sorted({"chardet", "openpyxl", "gpxpy", "pymap3d"} & set(sys.modules) - before), flush=True)
os._exit(0)
"""


# What the extensions platform refuses. The text is searched, so that code in strings counts too.
REFUSED = {
    "threads": r"(import|from) .*\b(_?thread(ing)?|queue|concurrent)\b|\.to_thread\(|run_in_executor",
    "sys.modules, other than to look one up": r"sys\.modules(?!\.get\()|from sys import",
    "a change of the import path": r"sys\.path\b",
    "Blender's private module": r"\b_bpy\b",
    "the network, without a permission": r"^\s*(import|from) (distributed|dask|socket|urllib|http|requests)\b",
}


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    tool = next(Path(bpy.utils.resource_path("LOCAL")).rglob("blender_ext.py"))
    archive = tmp_path_factory.mktemp("built") / "pathpace.zip"
    subprocess.run([sys.executable, ROOT / "tools/build_extension.py", archive], check=True)
    subprocess.run([sys.executable, tool, "validate", archive], check=True)
    return archive


def test_the_zip_meets_the_rules_of_the_extensions_platform(archive):
    with zipfile.ZipFile(archive) as contents:
        sources = {name: contents.read(name).decode() for name in contents.namelist() if name.endswith(".py")}
    assert "addon/batch/worker/server.py" in sources
    broken = [
        (name, rule) for name, text in sources.items() for rule in REFUSED if re.search(REFUSED[rule], text, re.M)
    ]
    assert broken == []


def test_the_zip_has_the_whole_command_in_a_folder_of_any_name(archive, tmp_path):
    with zipfile.ZipFile(archive) as contents:
        contents.extractall(tmp_path / "my copy")
    (tmp_path / "pathpace.py").write_text("raise ImportError('only the copy may answer')")

    def run(*words):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}, "timeout": 300}
        return subprocess.run([sys.executable, "-m", "my copy", *words], capture_output=True, text=True, **options)

    assert run("demo", "--output", ".").returncode == 0
    (tmp_path / "jobs.json").write_text('{"job": [{"file": "demo.blend", "output": "a.chan"}]}')
    assert "pathpace[cluster]" in run("run", "jobs.json", "--scheduler", "no-such-scheme://x").stderr


def test_the_manifest_lists_pure_wheels_and_a_worker_needs_no_other_copy(archive, tmp_path):
    with zipfile.ZipFile(archive) as contents:
        contents.extractall(tmp_path)
    listed = tomllib.loads((tmp_path / "blender_manifest.toml").read_text())["wheels"]
    assert {tmp_path / each for each in listed} == set(tmp_path.glob("wheels/*-none-any.whl"))
    assert {Path(each).name.partition("-")[0] for each in listed} == LIBRARIES
    without_packages = [sys.executable, "-I", "-S", "-c", USE_WHEELS]
    assert subprocess.check_output(without_packages, cwd=tmp_path, text=True).strip() == "Windows-1251"


def test_the_zip_installs_and_bakes(archive, tmp_path):
    with zipfile.ZipFile(archive) as contents:
        tops = {name.split("/")[0] for name in contents.namelist()}
    texts = {"LICENSE", "README.md", "CHANGELOG.md"}
    assert tops == {"__init__.py", "__main__.py", "blender_manifest.toml", "addon", "engine", "wheels", *texts}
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
    assert "loaded: []" in result.stdout
    assert {each.name for each in tmp_path.glob("user/**/site-packages/*")} >= LIBRARIES


def test_the_zip_and_the_wheel_have_one_version():
    manifest, project = (
        tomllib.loads((ROOT / name).read_text()) for name in ("blender_manifest.toml", "pyproject.toml")
    )
    assert manifest["version"] == project["project"]["version"]
