"""Loading Blender and Pathpace into a new worker, as quickly as can be."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn


def start() -> NoReturn:
    with _nothing_collected(), _linked_lazily():
        from .serving import serve
    serve()


@contextmanager
def _nothing_collected() -> Iterator[None]:
    """What an import makes is not garbage, so the collector need not search it, then or later."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


@contextmanager
def _linked_lazily() -> Iterator[None]:
    """As the application is. Python would look up every function in all of Blender's libraries at once."""
    if sys.platform == "win32":
        yield
    else:
        flags = sys.getdlopenflags()
        sys.setdlopenflags(os.RTLD_LAZY)
        yield
        sys.setdlopenflags(flags)
