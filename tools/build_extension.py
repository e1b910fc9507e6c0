"""Builds the extension's zip, with the wheels that it bundles. It needs only Python and pip."""

import argparse
import json
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Iterator
from fnmatch import fnmatchcase
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MANIFEST = "blender_manifest.toml"
# Wheels of pure Python, so that one zip serves every system and every Blender from 4.2.
PURE_WHEELS = ["--only-binary=:all:", "--platform=any", "--implementation=py", "--abi=none", "--python-version=3.11"]


def fetch_wheels(folder: Path) -> list[Path]:
    """Download the package's dependencies and theirs, except numpy, which Blender has."""
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    wanted = [each for each in dependencies if not each.startswith("numpy")]
    pip = [sys.executable, "-m", "pip"] if find_spec("pip") else ["pip"]  # uv's environments have none
    if subprocess.call([*pip, "download", "--quiet", *PURE_WHEELS, "--dest", str(folder), *wanted]):
        sys.exit("pip could not fetch the wheels, so no zip was written.")
    return sorted(folder.glob("*.whl"))


def sources(folder: Path, excluded: list[str]) -> Iterator[Path]:
    """Yield the files that the manifest does not exclude. A pattern that begins with "/" is matched from the root."""
    for path in sorted(folder.iterdir()):
        names = path.name, f"/{path.relative_to(ROOT).as_posix()}"
        if not any(fnmatchcase(name, pattern.rstrip("/")) for name in names for pattern in excluded):
            yield from sources(path, excluded) if path.is_dir() else [path]


def build(output: Path) -> None:
    manifest = (ROOT / MANIFEST).read_text("utf-8")
    files = list(sources(ROOT, [*tomllib.loads(manifest)["build"]["paths_exclude_pattern"], f"/{MANIFEST}"]))
    with tempfile.TemporaryDirectory() as folder:
        wheels = {f"wheels/{wheel.name}": wheel for wheel in fetch_wheels(Path(folder))}
        listed = json.dumps([f"./{name}" for name in wheels], indent=2)
        output.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr(MANIFEST, manifest.replace("\n[", f"wheels = {listed}\n\n[", 1))  # above the first table
            for name, file in ({each.relative_to(ROOT).as_posix(): each for each in files} | wheels).items():
                archive.write(file, name)
    print(f"Wrote {output}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, metavar="OUT.zip")
    if (output := parser.parse_args().output).suffix.lower() != ".zip":
        parser.error(f'The name must end in ".zip": not "{output}".')
    build(output)
