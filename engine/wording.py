"""References to settings inside messages. A script reads each as a keyword, and the panel as a control's label.

A reference is a field in the message's text: its kind and arguments between private-use characters. So messages are
written as f-strings, can be stored as JSON, and users' own text in them is never rewritten.
"""

from collections.abc import Callable, Mapping

_START, _SEPARATOR, _END = "\ue000", "\ue001", "\ue002"

Wording = Mapping[str, Callable[..., str]]  # for each kind of reference, a function from its arguments to text


def setting(name: str) -> str:
    """Refer to a setting, or a key of a list's item: max_speed, or Max Speed."""
    return _field("setting", name)


def quoted_key(name: str) -> str:
    """Refer to a key that a script writes in quotes: "at", or Place."""
    return _field("key", name)


def option(name: str, value: str) -> str:
    """Refer to one option of a setting: "ease", or Ease."""
    return _field("option", name, value)


def choice(name: str, value: str) -> str:
    """Refer to a setting with one of its options: profile "ease", or Profile Ease."""
    return f"{setting(name)} {option(name, value)}"


def either(in_scripts: str, in_panel: str) -> str:
    """Give advice that differs between a script and the panel. Neither text may hold a reference."""
    return _field("either", in_scripts, in_panel)


FOR_SCRIPTS: Wording = {
    "setting": lambda name: name,
    "key": lambda name: f'"{name}"',
    "option": lambda _, value: f'"{value}"',
    "either": lambda in_scripts, _: in_scripts,
}


def worded(text: str, wording: Wording = FOR_SCRIPTS) -> str:
    """Replace the references in a message with words."""
    first, *rest = text.split(_START)
    parts = [first]
    for part in rest:
        field, end, after = part.partition(_END)
        kind, *arguments = field.split(_SEPARATOR)
        parts += [wording[kind](*arguments), after] if end and arguments and kind in wording else [_START, part]
    return "".join(parts)


def _field(*parts: str) -> str:
    return _START + _SEPARATOR.join(parts) + _END
