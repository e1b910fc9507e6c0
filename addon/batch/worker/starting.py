"""Loads Blender and Pathpace into a new worker as quickly as possible."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


def start() -> NoReturn:
    with _gc_paused(), _linked_lazily():
        from .serving import serve
    serve()


@contextmanager
def _gc_paused() -> Iterator[None]:
    """Pause garbage collection during imports, then freeze their objects so that it never scans them."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


@contextmanager
def _linked_lazily() -> Iterator[None]:
    """Bind symbols lazily, as the Blender application does. Python would resolve them all at load time."""
    if sys.platform == "win32":
        yield
    else:
        flags = sys.getdlopenflags()
        sys.setdlopenflags(os.RTLD_LAZY)
        yield
        sys.setdlopenflags(flags)
