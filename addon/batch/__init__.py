"""The command line. It reads jobs and never loads Blender itself: pools of worker processes do the baking."""

import hashlib
import os
import tomllib
from functools import cache
from pathlib import Path

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))  # the root folder of this copy of Pathpace


@cache
def version() -> str:
    """Read the version from the manifest, which both the extension and the wheel contain."""
    return tomllib.loads(Path(ROOT, "blender_manifest.toml").read_text("utf-8"))["version"]


@cache
def exact_version() -> str:
    """Return the version and a hash of the source, since two commits can have the same version."""
    files = (file for folder in ("addon", "engine") for file in Path(ROOT, folder).rglob("*.py"))
    hashes = sorted(hashlib.sha256(file.read_text("utf-8").encode()).digest() for file in files)
    return f"{version()}+{hashlib.sha256(b''.join(hashes)).hexdigest()[:8]}"
