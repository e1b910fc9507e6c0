"""Which Pathpace this is."""

import tomllib
from functools import cache
from pathlib import Path

from . import ROOT


@cache
def version() -> str:
    """From the manifest, which the extension has as well as the wheel."""
    return tomllib.loads(Path(ROOT, "blender_manifest.toml").read_text("utf-8"))["version"]
