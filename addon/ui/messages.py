"""What the panel has to say about a move, most urgent first."""

from typing import Any, NamedTuple

from ...engine.settings import Settings
from . import drafts, fields
from .status import Status
from .wording import draw_message, frame_text

# The operator that fixes each of these warnings.
FIXES = {"other_keys": "pathpace.hide_other_keys", "frame_rate_changed": "pathpace.keep_seconds"}


class Message(NamedTuple):
    headline: str  # for the status line
    text: str
    icon: str
    fix: str = ""

    @property
    def is_error(self) -> bool:
        return self.icon == "CANCEL"


def messages_of(draft: Any, state: Status, is_live: bool) -> list[Message]:
    found = []
    if state.error:
        found.append(Message("Cannot be baked", state.error, "CANCEL"))
    if state.question:
        found.append(Message(_what_is_missing(draft), state.question, "QUESTION"))
    if state.slid_to:
        first, last = map(frame_text, state.slid_to)
        text = f"The keys were moved to frames {first} to {last}. Bake puts them back."
        found.append(Message("Keys were moved", text, "TIME", "pathpace.retime_to_keys"))
    elif state.edited:
        live = "Live Update leaves them alone. " if is_live else ""
        text = f"Keys were edited by hand. {live}Bake replaces them, and keeps a copy of the action."
        found.append(Message("Keys were edited", text, "GREASEPENCIL"))
    if state.out_of_date and state.rate_changed:
        text = "The frame rate has changed since this move was baked."
        found.append(Message("New frame rate", text, "TIME", FIXES["frame_rate_changed"]))
    if state.out_of_date and not (state.error or state.question):
        text = "This move was out of date when it was opened. It keeps its keys until you bake or edit it."
        found.append(Message("Out of date", text if state.as_opened else "", "FILE_REFRESH"))
    warnings = state.report["warnings"] if state.report and not state.out_of_date else ()
    for warning in warnings:
        headline = f"Baked, with {len(warnings)} warnings" if len(warnings) > 1 else "Baked, with a warning"
        found.append(Message(headline, warning["message"], "ERROR", FIXES.get(warning["code"], "")))
    if state.remark:
        found.append(Message("About the preset", state.remark, "INFO"))
    if drafts.has_path(draft) and draft.path_kind == "OBJECT" and not draft.path.users_collection:
        found.append(Message("The path was deleted", "This path has been deleted, and lives on only here.", "INFO"))
    return found


def _what_is_missing(draft: Any) -> str:
    for name in ("target", "ground", "center"):
        field = fields.fields_of(Settings)[name]
        if name in (draft.aim, draft.horizon) and field.read(draft, 1.0) is None:
            return f"Choose a {field.declared.label}"
    return "Not finished yet"


def draw_messages(layout: Any, context: Any, messages: list[Message], width: float | None = None) -> None:
    for message in messages:
        if message.text:
            draw_message(layout, context, message.text, message.icon, message.is_error, width)
        if message.fix:
            layout.operator(message.fix)
