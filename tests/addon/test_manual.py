import pydoc
import re
import runpy
from pathlib import Path

import bpy
import pytest
import scenes

import pathpace
from pathpace.engine import bounds

ROOT = Path(__file__).parents[2]
PAGES = {page: page.read_text(encoding="utf-8") for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}

# The recipes have scenes of their own, in test_recipes.py.
WITH_CODE = [page for page, text in PAGES.items() if "```python" in text and page.name != "recipes.md"]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_examples_in_the_manual_run_and_bake(page, camera, car, rail):
    places = {"Door": (9, 2, 2), "Sofa": (6, -3, 1), "Target": (2, -3, 1)}
    things = [
        camera,
        car,
        rail,
        scenes.circle(10, "Ring"),
        *(scenes.link(name, location=at) for name, at in places.items()),
    ]
    names = {"pathpace": pathpace, "bpy": bpy} | {thing.name.lower(): thing for thing in things}
    for block in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
        exec(block, names)
    assert "reports" in names or any(pathpace.moves(thing) for thing in bpy.data.objects)


def test_the_reference_is_up_to_date():
    reference = runpy.run_path(str(ROOT / "docs" / "reference.py"))
    assert reference["page"]() == PAGES[ROOT / "docs" / "settings.md"]
    assert reference["keywords"]() == reference["KEYWORDS"].read_text(encoding="utf-8")


def test_help_shows_every_public_function():
    text = pydoc.plain(pydoc.render_doc(pathpace))
    assert [name for name in pathpace.__all__ if name not in dir(pathpace) or f" {name}(" not in text] == []


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            linked = (page.parent / target).resolve() if target else page
            assert linked.exists(), (page, target)
            headings = re.findall(r"^#+ (.*)", PAGES.get(linked, ""), re.MULTILINE)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ], (page, anchor)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", PAGES[ROOT / "README.md"], re.MULTILINE)
    assert {ROOT / each for each in listed} == {*ROOT.glob("docs/*.md"), ROOT / "CHANGELOG.md"}


def test_every_picture_is_on_a_page():
    shown = {page.parent / each for page, text in PAGES.items() for each in re.findall(r"!\[.*?\]\((.*?)\)", text)}
    assert shown == set(ROOT.glob("docs/images/*"))


def test_every_code_and_limit_is_in_the_manual():
    manual = "".join(text for page, text in PAGES.items() if page.name != "CHANGELOG.md")
    source = "".join(
        path.read_text(encoding="utf-8")
        for folder in ("engine", "addon/scene", "addon/reading", "addon/writing")
        for path in (ROOT / folder).rglob("*.py")
    )
    assert {
        code for code in re.findall(r'(?:PathpaceError|Notice)\(\s*"(\w+)"', source) if f"`{code}`" not in manual
    } == set()
    for limit in (bounds.MAX_FRAMES, bounds.MAX_CONTROL_POINTS, bounds.MAX_LIST_ITEMS, bounds.MAX_LAPS):
        assert f"{limit:,}" in manual
