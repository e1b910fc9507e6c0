"""A message that the panel can show refers to settings through engine/wording.py, and never by a bare keyword."""

import ast
import re
from pathlib import Path

import pytest

from pathpace.engine.settings import SETTINGS, Look, View, Waypoint, Wheel, kinds
from pathpace.engine.settings.records import declarations

ROOT = Path(__file__).parents[1]
NEVER_IN_PANEL = (
    "addon/batch/",
    "addon/api.py",
    "addon/ui/presets/",
    "addon/ui/tabs.py",
)
KEYS = {name for record in (Look, View, Waypoint, Wheel) for name in declarations(record)}
CHOICES = [name for name, declared in SETTINGS.items() if isinstance(declared.kind, kinds.Choice)]
# A keyword of one word is also plain English, so it counts only in quotes, or before an option or a value.
BARE = re.compile(
    "|".join(
        [
            *(rf"\b{name}\b" for name in [*SETTINGS, *KEYS] if "_" in name),
            *(f'"{name}"' for name in KEYS - {"object", "bone"}),  # those two are also how scripts name a bone
            *(rf'\b{name} "' for name in CHOICES),
            *(rf"\b{name}=" for name in SETTINGS),
        ]
    )
)


def sentences(node):
    """Yield the line and the text of each string of several words, except docstrings and advice for scripts."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "either":
        children = node.args[1:]
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        yield node.lineno, node.value
    for child in children:
        yield from sentences(child)


def bare_keywords(source):
    return [(line, found) for line, text in sentences(ast.parse(source)) for found in BARE.findall(text)]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('fail(f"Raise max_speed to {speed}.")', ["max_speed"]),
        ("""fail('Give it "at", or use profile "ease".')""", ['"at"', 'profile "']),
        ("""fail(f"Raise {setting('max_speed')}, or the speed.")""", []),
        ('fail(either("Turn on ease_at_stops", "Edit ease_in"))', ["ease_in"]),
        ('"""The docstring of max_speed."""', []),
    ],
)
def test_the_scan_finds_bare_keywords(source, expected):
    assert [found for _, found in bare_keywords(source)] == expected


def test_no_message_names_a_setting_by_a_bare_keyword():
    files = [path.relative_to(ROOT).as_posix() for part in ("engine", "addon") for path in (ROOT / part).rglob("*.py")]
    found = [
        f"{file}:{line}: {keyword}"
        for file in sorted(files)
        if not file.startswith(NEVER_IN_PANEL)
        for line, keyword in bare_keywords((ROOT / file).read_text(encoding="utf-8"))
    ]
    assert files and not found, "\n".join(found)
