"""The moves as the panel edits and bakes them. A draft is a working copy of the settings that a bake stored."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from bpy import props
from bpy.types import PropertyGroup

from ....engine.errors import PathpaceError
from ....engine.results.result import BakeResult
from ....engine.settings import AIMS, PROFILES, SETTINGS, Look, Profile, Reference, Settings, Waypoint, rules
from ....engine.settings.aims import ALONG_PATH
from ....engine.settings.profiles import CONSTANT, Sampled
from ....engine.trajectory.aim.subject_size import DEFAULT_SIZE
from ....engine.trajectory.trajectory import Trajectory
from ...baking.pipeline import staged_commit
from ...baking.planning import plan_trajectory
from ...baking.stages import Staged
from ...reading.camera import is_perspective
from ...reading.context import stored_starts
from ...reading.request import BakeRequest
from ...scene import world
from ...scene.nodes import Node
from ...scene.records import RiderRecords
from ...scene.storage import HOLDERS, OVERRIDABLE, MoveStore, SettingsDict, panel_of, stored_text
from .. import callbacks, fields
from ..fields import path_field
from ..fields.number_fields import given_hold
from ..fields.speed_curve_field import prepare_curve
from . import track_defaults, view_places
from .view_places import PathpaceKnownView

WALKING_PACE = 1.4
NEED_A_CAMERA = ("focus", "focus_target", "subject_size")
NEED_PERSPECTIVE = ("screen", "focal_length", "dolly_zoom", "keep_verticals")
# These are on in a new move, and wherever they make no difference yet. They are stored once they do.
ON_IN_PANEL = ("slow_for_limits", "ease_at_stops")
LOOK_EFFECTS = {"target", "view", "pan", "screen", "focal_length", "focus_target"}
FROM_SCRIPT = Sampled()  # stands for the profile of any callable
IMPLIED_CHOICES = {"target": "aim", "center": "horizon"}  # a script that gives the object need not store the choice


class PathpaceMove(PropertyGroup):
    __annotations__ = fields.annotations_of(Settings) | {
        "title": props.StringProperty(
            name="Name", description="What this move is called", update=callbacks.changed, override=OVERRIDABLE
        ),
        "baked_as": props.StringProperty(override=OVERRIDABLE),  # its stored name, if it has been baked
        "source": props.StringProperty(override=OVERRIDABLE),  # the stored settings that it was filled from
        "baseline": props.StringProperty(override=OVERRIDABLE),  # what `read` gave just after that
        "known_views": props.CollectionProperty(type=PathpaceKnownView, override=OVERRIDABLE | {"USE_INSERTION"}),
        "is_new": props.BoolProperty(override=OVERRIDABLE),  # made in the panel, and still following the scene's range
        "awaits_path": props.BoolProperty(override=OVERRIDABLE),  # to see whether it starts where another move ends
        "gps_smoothing": props.FloatProperty(override=OVERRIDABLE),  # what its path suggested when it was last seen
        "on_recorded_move": props.BoolProperty(override=OVERRIDABLE),  # likewise
    }


class PathpaceRider(PropertyGroup):
    moves: props.CollectionProperty(type=PathpaceMove, override=OVERRIDABLE | {"USE_INSERTION"})
    moves_index: props.IntProperty(
        name="Move", description="The move that the panel shows", min=0, update=callbacks.changed, override=OVERRIDABLE
    )
    live: props.BoolProperty(
        name="Live Update",
        description="Bake again whenever the path, a target or a setting changes. Keys edited by hand are left alone",
        update=callbacks.live_changed,
        options=set(),
        override=OVERRIDABLE,
    )
    synced: props.StringProperty(override=OVERRIDABLE)


PROPERTIES = {(each, "pathpace"): props.PointerProperty(type=PathpaceRider, override=OVERRIDABLE) for each in HOLDERS}


def is_live(rider: Node) -> bool:
    return getattr(panel_of(rider), "live", False)


def drafts_of(rider: Node) -> Any:
    return getattr(panel_of(rider), "moves", ())


def active_draft(rider: Node | None) -> Any:
    if rider is None or not (own := drafts_of(rider)):
        return None
    return own[min(rider.struct.pathpace.moves_index, len(own) - 1)]


def start_live(rider: Node) -> None:
    """Turn Live Update on for a rider's first moves, unless the user has turned it off."""
    if not rider.struct.pathpace.is_property_set("live"):
        rider.struct.pathpace.live = True


def add_draft(rider: Node, given: dict[str, Any], title: str = "Move") -> Any:
    panel, store = rider.struct.pathpace, MoveStore.of(rider)
    stored, taken = store.stored(given), {draft.title for draft in panel.moves}  # a bad value leaves no draft behind
    draft = panel.moves.add()
    draft.name = str(max((int(each.name or 0) for each in panel.moves), default=0) + 1)  # overrides tell items by it
    draft.title = next(
        name for name in (title, *(f"{title} {n}" for n in range(2, len(taken) + 3))) if name not in taken
    )
    scene = world.scene_of(rider.object)
    draft.frame_start, draft.frame_end = world.frame_range(scene)
    draft.speed = draft.speed_end = draft.max_speed = WALKING_PACE / world.metres_per_unit(scene)
    draft.subject_size = DEFAULT_SIZE
    fill(draft, stored, store)
    for name in ON_IN_PANEL:
        setattr(draft, name, True)
    panel.moves_index, draft.is_new = len(panel.moves) - 1, title not in store.moves or draft.title != title
    if not store.moves:
        start_live(rider)
    return draft


def fill(draft: Any, stored: SettingsDict, store: MoveStore) -> None:
    settings = rules.parse_unchecked(stored)
    # These two are shown as they were given, and not as a focus_target or an orbit implies them.
    given = {"focus": stored.get("focus"), "target": settings.target if "target" in stored else None}
    fields.fill_group(draft, Settings, vars(settings) | given, store.resolver)
    if not settings.source.guides_rider and not settings.aim.turns and stored.get("aim", "own") == "own":
        draft.aim = "own"  # it comes to None while nothing turns the rider, but offers what would
    for name in ON_IN_PANEL:
        if not applies(name, draft, in_use(draft)):
            setattr(draft, name, True)
    view_places.remember(draft)


def gives(draft: Any, name: str) -> bool:
    """Tell whether a draft has a value for this setting other than its default."""
    return fields.fields_of(Settings)[name].read(draft, 1.0) is not None


def has_path(draft: Any) -> bool:
    return gives(draft, "path")


def is_synced(rider: Node) -> bool:
    return stored_text(rider) == getattr(panel_of(rider), "synced", "")


def sync(rider: Node) -> None:
    """Update the drafts with what a script has baked or cleared since the panel last looked, and with their views."""
    if not is_synced(rider):
        panel, store = rider.struct.pathpace, MoveStore.of(rider)
        for index in reversed(range(len(panel.moves))):
            if panel.moves[index].baked_as and panel.moves[index].baked_as not in store.moves:
                panel.moves.remove(index)
        for name, stored in store.moves.items():
            draft = next((each for each in panel.moves if name == (each.baked_as or each.title)), None)
            draft = draft or add_draft(rider, {}, name)
            if draft.source != json.dumps(stored):
                fill(draft, stored, store)
                mark_baked(draft, name, stored, read(draft, store))
        panel.synced = stored_text(rider)
    for draft in drafts_of(rider):
        for waypoint in draft.waypoints:
            if given_hold(waypoint) and not waypoint.is_property_set("counted_hold"):  # from an earlier release
                waypoint.counted_hold = given_hold(waypoint)
        view_places.follow(draft)
        if any("speed_curve" in each.takes for each in in_use(draft).profiles):
            prepare_curve(draft)


def mark_baked(draft: Any, name: str, stored: SettingsDict, reading: SettingsDict) -> None:
    draft.baked_as, draft.source, draft.baseline = name, json.dumps(stored), json.dumps(reading)
    draft.is_new = False
    track_defaults.note_path(draft)


def read(draft: Any, store: MoveStore) -> SettingsDict:
    """Return the settings that have an effect, as the properties hold them."""
    given, used = fields.read_group(draft, Settings, world.scale_of(store.rider.object)), in_use(draft)
    given = {name: value for name, value in given.items() if applies(name, draft, used)}
    for name in given.keys() & {"waypoints", "looks", "views"}:
        given[name] = [_in_effect(draft, name, item, used) for item in given[name]]
    if "looks" in given:
        given["looks"] = [look for look in given["looks"] if look.keys() & LOOK_EFFECTS] or None
    if not used.source.guides_rider:
        given["path"] = None
    implies_an_aim = "target" in given or "views" in given or used.source.implied_aim != ALONG_PATH.name
    return store.stored(given | ({"aim": draft.aim} if implies_an_aim else {}))


def settings_of(draft: Any, store: MoveStore, reading: SettingsDict) -> SettingsDict:
    """Return the settings to bake. One that was not touched stays as stored, with its unit and all its digits."""
    stored, baseline = store.moves.get(draft.baked_as), json.loads(draft.baseline or "{}")
    if stored is None:
        return reading
    used = in_use(draft)
    merged = {
        name: stored.get(name)
        if reading.get(name) == baseline.get(name) and (name in reading or applies(name, draft, used))
        else reading.get(name)
        for name in dict.fromkeys([*stored, *reading])
    }
    for name, implied in IMPLIED_CHOICES.items():
        if reading.get(name) != baseline.get(name):
            merged[implied] = reading.get(implied)
    given = {name: value for name, value in merged.items() if value is not None or (name == "path" and name in reading)}
    return stored if reading == baseline else given


def profile_of(group: Any) -> Profile:
    """Return the profile that is chosen for a draft or a leg."""
    return FROM_SCRIPT if group.profile == "SAMPLED" else PROFILES[group.profile]


def in_use(draft: Any) -> Settings:
    """Return the choices that decide which other settings apply. Numbers and objects in it are stand-ins."""
    source = path_field.path_source(draft)
    profile, aim = profile_of(draft) if source.guides_rider else CONSTANT, AIMS[draft.aim]
    legs = (None if profile.rides_limits or each.profile == "UNSET" else profile_of(each) for each in draft.waypoints)
    looks_at = any(
        fields.fields_of(record)[key].read(item, 1.0)
        for record, items, key in ((Look, draft.looks, "target"), (Waypoint, draft.waypoints, "look_at"))
        for item in items
    )
    return _choices(
        frozenset(legs),
        shakes=draft.shake > 0,
        looks_at=looks_at and aim.turns,
        profile=profile,
        aim=aim,
        horizon=draft.horizon,
        path=source,
        subject_size=1.0 if draft.use_subject_size else None,
        tow=float(draft.tow > 0 and source.guides_rider),
        max_speed=1.0 if any(getattr(draft, f"use_{limit}") for limit in rules.ALL_LIMITS) else None,
        **{
            name: getattr(draft, name) and _suits_rider(name, draft)
            for name in ("focus", "dolly_zoom", "keep_verticals")
        },
    )


@cache
def _choices(legs: frozenset[Profile | None], shakes: bool, looks_at: bool, **choices: Any) -> Settings:
    looks = (Look(target=Reference("")),) if looks_at else ()
    settings = Settings(waypoints=tuple(Waypoint(profile=each) for each in legs), looks=looks, **choices)
    return replace(settings, shake=float(shakes and rules.applies("shake", settings)))


def applies(name: str, draft: Any, used: Settings) -> bool:
    return rules.applies(name, used) and _suits_rider(name, draft)


def key_applies(key: str, draft: Any, items: str, item: Any, used: Settings) -> bool:
    """Tell whether a key of an item of a list can have a value beside its others."""
    given = fields.read_group(item, SETTINGS[items].kind.record)
    return key not in rules.excluded_keys(items, given, used) and _suits_rider(key, draft)


def look_as_read(draft: Any, look: Any) -> dict[str, Any]:
    """Return the values of a look that have an effect, in Blender's units."""
    return _in_effect(draft, "looks", fields.read_group(look, Look), in_use(draft))


def _in_effect(draft: Any, items: str, given: dict[str, Any], used: Settings) -> dict[str, Any]:
    """Return the values of an item that apply. A look that gives nothing faces ahead."""
    excluded = rules.excluded_keys(items, given, used)
    item = {key: value for key, value in given.items() if key not in excluded and _suits_rider(key, draft)}
    if items == "looks" and used.aim.turns and ("pitch" in item or LOOK_EFFECTS.isdisjoint(item)):
        item.setdefault("pan", 0.0)
    return item


def _suits_rider(name: str, draft: Any) -> bool:
    if name in NEED_PERSPECTIVE:
        return is_perspective(Node(draft.id_data))
    return name not in NEED_A_CAMERA or draft.id_data.type == "CAMERA"


class DraftRequest(NamedTuple):
    draft: Any
    reading: SettingsDict  # the draft's properties, as they were read
    request: BakeRequest

    @classmethod
    def of(cls, draft: Any, store: MoveStore) -> "DraftRequest":
        if None in (views := path_field.path_views(draft)):
            which = f'View {views.index(None) + 1} of "{draft.title}"'
            message = f"{which} has been deleted, or was never chosen. Replace it, or remove it."
            raise PathpaceError("no_such_object", message)
        if path_field.path_source(draft).orbited and not has_path(draft):
            raise PathpaceError("missing_setting", "The orbit has no subject. Choose one.")
        reading = read(draft, store)
        field = fields.fields_of(Settings)["frame_start"]
        given = {each.name: {"frame_start": field.read(each, 1.0)} for each in drafts_of(store.rider)}
        starts = stored_starts(replace(store, moves=given))
        stored = settings_of(draft, store, reading)
        planned = store.with_moves({draft.baked_as: stored}) if draft.baked_as in store.moves else store
        return cls(draft, reading, BakeRequest.of(planned, stored, starts))

    def plan(self) -> Trajectory:
        """Compute the move's poses, in place of its last bake."""
        return plan_trajectory(self.request, RiderRecords(self.request.store).without([self.draft.baked_as]))


def bake_drafts(records: RiderRecords, wanted: Sequence[DraftRequest]) -> Staged[dict[str, BakeResult]]:
    """Bake drafts under their titles. The keys of one that was renamed go with its old name."""
    rider, requests = records.store.rider, {each.draft.title: each.request for each in wanted}
    titles = [draft.title for draft in rider.struct.pathpace.moves]
    if not all(map(str.strip, titles)) or len(set(titles)) < len(titles):
        raise PathpaceError("bad_value", f"Each move of {rider} needs a name of its own. Rename one in the list.")
    renamed = [name for each in wanted if (name := each.draft.baked_as) and name not in requests]
    results = yield from staged_commit(records, requests, renamed)
    for draft, reading, request in wanted:
        mark_baked(draft, draft.title, request.stored, reading)
    rider.struct.pathpace.synced = stored_text(rider)
    return results
