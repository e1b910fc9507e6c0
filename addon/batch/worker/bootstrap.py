"""The script that a worker runs. It makes this copy importable as `pathpace`, whatever its folder is called."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path


class PackageFinder:
    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        return spec_from_file_location(name, Path(__file__).parents[3] / "__init__.py") if name == "pathpace" else None


if __name__ == "__main__":
    sys.meta_path.insert(0, PackageFinder)  # pyright: ignore[reportArgumentType]
    importlib.import_module("pathpace.addon.batch.worker.server").serve()
