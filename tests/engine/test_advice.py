"""Whatever a refusal offers is taken out of its message and solved with."""

import re

import numpy as np
import pytest
from paths import chain, line, travel

from pathpace import PathpaceError


def applied(offer, fault, given):
    """Return the settings with one offer applied, as a reader would."""
    waypoints = [dict(each) for each in given.get("waypoints", [])]
    given = given | ({"waypoints": waypoints} if waypoints else {})
    named = re.search(r"waypoint (\d+)", offer) or re.search(r"waypoint (\d+)", fault)
    number = int(named[1]) - 1 if named else None
    if found := re.match(r"frame (\d+)", offer):
        if "frame_end" in offer:
            return given | {"frame_end": int(found[1])}
        waypoints[number]["frame"] = int(found[1])
    elif found := re.match(r"a speed of (\S+) m/s there", offer):
        waypoints[number]["speed"] = float(found[1])
    elif found := re.match(r'a new waypoint \d+ at "(.*)" with speed 0', offer):
        waypoints.insert(number, {"at": found[1], "speed": 0})
        return given | {"waypoints": waypoints}
    elif offer == "no profile on that leg":
        del waypoints[number]["profile"]
    elif offer.startswith("no "):
        return {name: value for name, value in given.items() if f"no {name}" not in offer}
    elif found := re.search(r'"(\w+)"', offer):
        return given | {"profile" if "profile" in offer else "continuity": found[1]}
    else:
        changes = {name: float(value) for name, value in re.findall(r"([a-z_]+)(?: of)? (\d[\d.e+-]*)", offer)}
        assert changes, offer
        return given | changes
    return given


def random_case(kind, random):
    def between(low, high):
        return round(float(random.uniform(low, high)), 2)

    path, frame = line(24), int(random.integers(20, 120))
    limit = [{}, {"max_speed": between(4, 9)}, {"max_acceleration": between(3, 20)}][random.integers(3)]
    if kind == "too soon":
        waypoints = [{"at": 5, "frame": frame + 30, "hold": between(0, 1)}, {"at": between(7, 15), "frame": frame}]
        return path, limit | {"waypoints": waypoints, "frame_end": 500}
    if kind == "after the scene":
        return path, limit | {"waypoints": [{"at": between(3, 20), "frame": 250 + frame}]}
    if kind == "passing speed":
        limits = {"max_acceleration": between(0.5, 2), "waypoints": [{"at": between(3, 20), "speed": between(9, 20)}]}
        return path, limits | {"profile": "fastest"}
    if kind == "turning back":
        return path, {"profile": "accelerate", "speed_start": between(5, 30)}
    if kind == "ease":
        return path, {"profile": "ease", "ease_in": between(3, 6), "ease_out": between(3, 6), "frame_end": frame}
    if kind == "hill":
        return chain([(0, 0, 0), (9, 0, between(1, 9)), (20, 0, 0)], 2), {"profile": "gravity", "friction": 0.1}
    if kind == "jump":
        waypoints = [{"at": between(3, 20), "hold": 1}]
        return path, {"waypoints": waypoints, "continuity": "position", "max_acceleration": between(0.5, 9)}
    if kind == "clash":
        return path, {"waypoints": [{"at": 9, "frame": frame, "profile": "sine"}, {"at": 24, "profile": "constant"}]}
    pace = [{"speed": between(1, 5)}, {"max_speed": between(3, 9)}][random.integers(2)]
    return chain([(0, 0, 0), (9, 0, 0), (9, between(2, 9), 0)], 1), pace | {"max_cornering": 5}


@pytest.mark.parametrize(
    "kind", ["too soon", "after the scene", "passing speed", "turning back", "ease", "hill", "jump", "clash", "corner"]
)
def test_every_offer_works(kind):
    for seed in range(6):
        path, given = random_case(kind, np.random.default_rng(seed))
        with pytest.raises(PathpaceError, match="would do") as caught:
            travel(path, **given)
        fault, offers = str(caught.value).removesuffix(" would do.").split("; ")
        for offer in offers.split(" or "):
            timed = travel(path, **applied(offer, fault, given))
        length = timed.route.path.length if "corner_radius" in offer else path.length  # rounding shortens the way
        assert timed.timing.end == pytest.approx(length), offer


def timetable(count=40):
    """Waypoints a metre and a second apart."""
    return [{"at": number, "frame": 25 + 24 * number} for number in range(1, count + 1)]


def check_offers(path, given, name, count):
    with pytest.raises(PathpaceError, match=f"{name} .*would do") as caught:
        travel(path, **given)
    fault, offers = str(caught.value).removesuffix(" would do.").split("; ")
    assert len(offers.split(" or ")) == count, offers
    for offer in offers.split(" or "):
        assert travel(path, **applied(offer, fault, given)).timing.end == pytest.approx(path.length), offer
    return offers


@pytest.mark.parametrize("index", [0, 1, 20, 39])
def test_offers_for_one_of_many_arrivals_work_and_are_the_nearest(index):
    waypoints = timetable()
    before = waypoints[index - 1]["frame"] if index else 1
    waypoints[index]["frame"] = before + 5
    given = {"profile": "fastest", "max_speed": 2, "waypoints": waypoints}
    # A metre takes 12 frames at 2 m/s, and needs 4.8 m/s to take 5.
    offers = check_offers(line(42), given, f"waypoint {index + 1}", 2)
    assert re.fullmatch(rf"frame {before + 12} or max_speed 4\.81? m/s", offers)
    check_offers(line(42), given | {"max_acceleration": 3}, f"waypoint {index + 1}", 2)


@pytest.mark.parametrize("index", [0, 20, 39])
def test_offers_for_a_speed_among_many_arrivals_work(index):
    waypoints = timetable()
    waypoints[index]["speed"] = 9
    given = {"profile": "fastest", "max_speed": 5, "max_acceleration": 3, "waypoints": waypoints}
    check_offers(line(42), given, f"waypoint {index + 1}", 2)


def test_an_offer_allows_for_a_second_fault_far_from_the_first():
    waypoints = timetable()
    waypoints[3]["frame"], waypoints[30]["frame"] = waypoints[2]["frame"] + 8, waypoints[29]["frame"] + 5
    offer = check_offers(line(42), {"profile": "fastest", "max_speed": 2, "waypoints": waypoints}, "waypoint 4", 1)
    assert re.fullmatch(r"max_speed 4\.81? m/s", offer)
