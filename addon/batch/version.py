"""The version of Pathpace."""

import tomllib
from functools import cache
from pathlib import Path

from . import ROOT


@cache
def version() -> str:
    """Read the version from the manifest, which both the extension and the wheel contain."""
    return tomllib.loads(Path(ROOT, "blender_manifest.toml").read_text("utf-8"))["version"]
