"""Where this copy of Pathpace is, and which it is."""

import tomllib
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]


@cache
def version() -> str:
    """From the manifest, which the extension has as well as the wheel."""
    return tomllib.loads((ROOT / "blender_manifest.toml").read_text("utf-8"))["version"]
