"""The panel names each setting by its label, and a script by its keyword."""

import pytest

from pathpace.addon.ui.formatting import in_panel_words
from pathpace.engine.wording import either, option, quoted_key, setting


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
