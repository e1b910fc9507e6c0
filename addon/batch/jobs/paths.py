"""The forms that a job's path can have, and what reports and file names call each."""

import hashlib
import re
from typing import Any

from .values import parse_json

MAX_TITLE = 80  # characters, for a list of views in a file name


def is_json_list(text: str) -> bool:
    """Tell a list of names from a pattern such as "[12]"."""
    return re.match(r'\s*\[\s*["{]', text) is not None


def listed_views(text: str) -> list[Any]:
    """Read a list of views from JSON, or from names with commas between them."""
    return parse_json(text, "path") if is_json_list(text) else [name.strip() for name in text.split(",")]


def names_in(value: Any) -> Any:
    """Return the name of a stored object or collection, or the names in a list of views."""
    if isinstance(value, list):
        return [names_in(each) for each in value]
    return value.get("object", value.get("collection")) if isinstance(value, dict) else value


def title_of(value: Any) -> str:
    """Return one name for a stored object or path. A long list of views is cut short, and kept distinct by a hash."""
    if isinstance(names := names_in(value), str):
        return names
    title = "+".join(names)
    if len(title) <= MAX_TITLE:
        return title
    return f"{title[: MAX_TITLE - 9]}+{hashlib.sha256(ascii(names).encode()).hexdigest()[:8]}"
