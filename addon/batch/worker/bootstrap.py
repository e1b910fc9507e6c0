"""The script that a worker runs. It makes this copy importable as `pathpace`, whatever its folder is called.

Factory settings enable no extension, so the libraries that the extension bundles are imported from its wheels.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from pathlib import Path

ROOT = Path(__file__).parents[3]
WHEELS = {wheel.name.partition("-")[0]: str(wheel) for wheel in ROOT.glob("wheels/*.whl")}


class PackageFinder:
    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        if name in WHEELS:
            return PathFinder.find_spec(name, [WHEELS[name]])
        return spec_from_file_location(name, ROOT / "__init__.py") if name == "pathpace" else None


if __name__ == "__main__":
    sys.meta_path.insert(0, PackageFinder)  # pyright: ignore[reportArgumentType]
    importlib.import_module("pathpace.addon.batch.worker.server").serve()
