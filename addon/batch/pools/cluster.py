"""The way to a Dask cluster. The extension leaves out the `dask` folder, so it never uses the network."""

from ....engine.errors import PathpaceError
from . import Pool


def cluster_pool(address: str, timeout: float) -> Pool:
    try:
        from .dask.client import DaskPool
    except ImportError:
        raise PathpaceError(
            "missing_package",
            '--scheduler needs Dask, which is not installed. Install "pathpace[cluster]" and run its pathpace command.',
        ) from None
    return DaskPool(address, timeout)
