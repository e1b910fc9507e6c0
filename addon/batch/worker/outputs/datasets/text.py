"""Lines of text for the data sets' files."""

from collections.abc import Iterable

from ......engine.numerics.arrays import Array


def rows(columns: Array, separator: str = " ", decimals: int = 9) -> list[str]:
    """Return a line for each sample of (fields, n) numbers."""
    template = separator.join([f"%.{decimals}f"] * len(columns))
    return [template % tuple(row) for row in (columns.T.astype(float).round(decimals) + 0.0).tolist()]  # never -0.0


def encoded(*blocks: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for block in blocks for line in block).encode()
