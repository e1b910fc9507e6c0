import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pathpace import PathpaceError
from pathpace.engine.settings import AIMS, PROFILES, SETTINGS, Reference, Settings, options, parse_settings
from pathpace.engine.settings.places import CollectionReference, CurveSource, Distance, Fraction, Point, ViewSource
from pathpace.engine.settings.records import store_record


def parsed(**given):
    return parse_settings(json.loads(json.dumps(store_record(Settings, given, "", lambda name: name))))


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("speed", "36 km/h", 10),
        ("speed", " 10 MPH ", 4.4704),
        ("speed", "2.5", 2.5),
        ("speed", np.float32(2.5), 2.5),
        ("speed", "1e1\N{NO-BREAK SPACE}m / s", 10),
        ("look_ahead", "12 ft", 3.6576),
        ("tolerance", "5 \N{MICRO SIGN}m", 5e-6),
        ("corner_angle", "30 deg", math.pi / 6),
        ("corner_angle", "30°", math.pi / 6),
        ("max_cornering", "0.4 g", 3.92266),
        ("max_cornering", "3 m/s²", 3),
        ("max_cornering", "3 m/s^2", 3),
        ("smoothing", "250 ms", 0.25),
    ],
)
def test_text_may_carry_a_unit(name, text, value):
    assert getattr(parsed(**{name: text}), name) == pytest.approx(value)


@pytest.mark.parametrize("text", ["5 m", "1,5", "fast", "", "nan", "1e999", True, [1], 0, -1, math.inf, 10**400])
def test_what_is_no_speed_is_refused(text):
    with pytest.raises(PathpaceError, match="speed must be"):
        parsed(speed=text)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (12.5, Distance(12.5)),
        ("40 ft", Distance(12.192)),
        ("25 %", Fraction(0.25)),
        ("Point 3", Point(3)),
        ("Door", Reference("Door")),
        ({"object": "12"}, Reference("12")),
    ],
)
def test_every_kind_of_place(text, place):
    assert parsed(start=text).start == place


@pytest.mark.parametrize(
    ("given", "code", "words"),
    [
        ({"sped": 1}, "unknown_setting", '"speed"'),
        ({"profile": "eas"}, "bad_value", '"ease"'),
        ({"ease_in": 1}, "ignored_setting", '"ease"'),
        ({"profile": "gravity", "frame_end": 9}, "ignored_setting", "frame_end"),
        ({"aim": "none", "bank": 1}, "ignored_setting", "bank"),
        ({"profile": "fastest"}, "missing_setting", "max_speed"),
        ({"aim": "target"}, "missing_setting", "target"),
        ({"waypoints": [{"at": 1}, {"at": 2, "fram": 3}]}, "unknown_setting", 'waypoint 2. Did you mean "frame"'),
        ({"waypoints": [{"at": 1, "hold": -1}]}, "bad_value", "hold of waypoint 1"),
        ({"waypoints": [{"at": 1, "speed": -1}]}, "bad_value", "speed of waypoint 1"),
        ({"waypoints": [{"at": 1, "speed": 1, "hold": 1}]}, "conflicting_settings", "waypoint 1"),
        ({"waypoints": [{"frame": 1}]}, "missing_setting", "waypoint 1"),
        ({"waypoints": [{"at": 1}] * 2001}, "too_large", "2,000"),
        ({"laps": 1e6}, "bad_value", "at most 10000"),
        ({"profile": "curve", "speed_curve": [(0, 0), (1, 0)]}, "bad_value", "speed_curve is zero"),
        ({"profile": "curve", "speed_curve": [(0, 1), (1, math.nan)]}, "bad_value", "finite"),
        ({"profile": "curve", "speed_curve": [(1, 1), (0, 1)]}, "bad_value", "must rise"),
        ({"profile": lambda time: 1.0}, "bad_value", "wrong shape"),
        ({"profile": lambda time: time - 0.5}, "bad_value", "negative"),
        ({"profile": math.sin}, "bad_value", "array"),
        ({"looks": [{"frame": 1, "target": "A", "pan": 1}]}, "conflicting_settings", "look 1"),
    ],
)
def test_refusals_name_their_cause(given, code, words):
    with pytest.raises(PathpaceError, match=words) as caught:
        parsed(**given)
    assert caught.value.code == code


unit_like = st.from_regex(
    r"\A\s?[-+]?[0-9]{0,3}[.,]?[0-9]{0,3}(e-?[0-9]{1,4})? ?(m|km/h|%|ft|deg|g|s|point [0-9]{1,30})?\Z"
)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=12) | unit_like
record_keys = st.sampled_from(["at", "frame", "speed", "hold", "object", "bone", "target", "pan", "samples", "profile"])
anything = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(record_keys, inner, max_size=3), max_leaves=6
)


@given(st.sampled_from(sorted(SETTINGS)), anything)
@settings(max_examples=1500)
def test_any_value_is_parsed_or_refused(name, value):
    try:
        result = parsed(**{name: value})
    except PathpaceError as error:
        result = error
    assert isinstance(result, Settings) or (result.code and str(result))


def test_an_error_survives_the_trip_to_another_process():
    error = pickle.loads(pickle.dumps(PathpaceError("code", "Message.")))
    assert (error.code, str(error), isinstance(error, ValueError)) == ("code", "Message.", True)


@pytest.mark.parametrize(
    ("stored", "source"),
    [
        ("Rail", CurveSource(Reference("Rail"))),
        (["Door", "Sofa"], ViewSource((Reference("Door"), Reference("Sofa")))),
        ({"collection": "Views"}, ViewSource(CollectionReference("Views"))),
    ],
)
def test_a_path_is_parsed_to_its_kind_of_source(stored, source):
    assert parse_settings({"path": stored}).path == source


def test_the_numbers_of_choices_never_change():
    def names(choices):
        return {option.number: option.name for option in choices}

    released = {
        PROFILES.values(): "constant accelerate sine ease curve fastest gravity lens keyed follow",
        options.CONTINUITIES: "position speed acceleration",
        AIMS.values(): "path heading target none",
        options.HORIZONS: "level transport target",
        options.AXES: "X Y Z -X -Y -Z",
        options.KEY_MODES: "every_frame fit",
    }
    for choices, spelt in released.items():
        assert dict(enumerate(spelt.split())).items() <= names(choices).items()
