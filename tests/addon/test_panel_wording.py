"""The panel names each setting by its label, and a script by its keyword."""

import bpy
import pytest
from scenes import line, select

import pathpace
from pathpace.addon.scene.nodes import Node
from pathpace.addon.ui import live
from pathpace.addon.ui.formatting import in_panel_words
from pathpace.addon.ui.sidebar import messages_of
from pathpace.addon.ui.state import status
from pathpace.engine.wording import either, option, quoted_key, setting

pytestmark = pytest.mark.usefixtures("registered")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f'"max_speed" breaks {setting("max_speed")}.', '"max_speed" breaks Max Speed.'),
        (f"Raise {setting('max_acceleration')}. Or wait...", "Raise Max Accel. Or wait..."),
        (f"Use {setting('aim')} {option('aim', 'target')}.", "Use Aim At Target."),
        (f"Give it a {quoted_key('turn_time')}.", "Give it a Turn Time."),
        (f"{either('Give one', 'Choose one')}.", "Choose one."),
        (f"{setting('warp')} {option('warp', 'nine')}", 'warp "nine"'),
    ],
)
def test_references_become_labels_and_other_text_stays(text, expected):
    assert in_panel_words(text) == expected


def shown_text(rider):
    select(rider)
    live.refresh()
    draft = rider.pathpace.moves[0]
    return " ".join(each.text for each in messages_of(draft, status.status_of(Node(rider), draft), False))


def test_a_refusal_names_labels_in_the_panel_and_in_the_report_of_bake(camera):
    pathpace.bake(camera, line(24), frame_end=25, max_speed=30)
    assert shown_text(camera) == ""
    draft = camera.pathpace.moves[0]
    draft.max_speed, draft.slow_for_limits = 1, False
    text = shown_text(camera)
    assert "Max Speed" in text and "max_speed" not in text
    with pytest.raises(RuntimeError) as raised:
        bpy.ops.pathpace.bake()
    assert text in str(raised.value)


def test_a_stored_warning_names_labels_in_the_panel_and_keywords_in_a_script(camera):
    report = pathpace.bake(
        camera, line(24), speed=6, waypoints=[{"at": "50%", "frame": 49}, {"at": "100%", "frame": 97}]
    )
    assert "speed has no effect" in str(report)
    text = shown_text(camera)
    assert "Speed has no effect" in text and text.isprintable()
