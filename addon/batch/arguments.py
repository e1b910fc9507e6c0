"""The commands and their flags. The flags of `bake` are generated from the settings' declarations."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from ...engine.errors import suggestion
from ...engine.settings import SETTINGS, kinds
from ...engine.settings.records import Declaration, Records, declarations
from ...engine.settings.scene_kinds import PathKind, PlaceKind
from . import version
from .jobs import EXPORT_FIELDS, FIELDS, OWN_FIELDS, FileName, FileNames
from .jobs.values import BOOLEAN_WORDS

MAX_WORKERS = 512
MAX_SECONDS = 1_000_000

# The placeholder that --help shows for a value. The first matching kind wins.
_VALUE_NAMES = {
    kinds.Flag: "true|false",
    PlaceKind: "PLACE",
    PathKind: "NAME[,NAME...]",
    kinds.SplineNumber: "NUMBER|all",
    FileName: "FILE",
    Records | kinds.SpeedCurve | kinds.Numbers: "JSON",
    kinds.Kind: "NAME",
}


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    """Parse the command line. Raises SystemExit after --help or a usage error."""
    parser = argparse.ArgumentParser(
        prog="pathpace",
        description="Bake a move along any Blender curve, at exactly the pace you choose.",
        epilog="Exit status: 0 all done, 1 something was refused or failed, 2 wrong usage.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"Pathpace {version()}")
    # For the commands that lack these flags.
    parser.set_defaults(jobs=1, scheduler=None, job_file=None, only=None, force=False, overwrite_input=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (summary, add_flags) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_flags(command)
        _add_worker_flags(command)
    arguments, unknown = parser.parse_known_args(_with_values_attached(argv))
    if unknown:
        command = commands.choices[arguments.command]
        flags = [flag for action in command._actions for flag in action.option_strings]
        word = unknown[0].partition("=")[0]
        advice = suggestion(word, flags) if word.startswith("-") else "Put quotes around a value that has spaces."
        command.error(f'"{word}" is not understood. {advice}')
    return arguments


def _demo_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", default="pathpace-demo", metavar="DIR", help="The folder (default: %(default)s)")


def _inspect_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.blend")
    parser.add_argument("--json", action="store_true", help="Print JSON")
    _add_scripts_flag(parser)


def _bake_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE.blend [--object NAME --path NAME --SETTING VALUE ...] --output FILE [options]"
    parser.add_argument("file", metavar="FILE.blend", help=OWN_FIELDS["file"].help)
    settings = parser.add_argument_group("settings", 'A value may carry a unit, as in --speed "36 km/h".')
    for name, declared in FIELDS.items():
        if name not in ("file", "export_only"):
            group = settings if name in SETTINGS else parser
            repeats: dict[str, Any] = {"required": True, "action": "append"} if name == "output" else {}
            group.add_argument(_flag(name), **repeats, **_argparse_options(declared))
    _add_job_flags(parser)


def _export_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.blend", help="The .blend file, or a pattern such as shots/*.blend")
    own: dict[str, dict[str, Any]] = {
        "object": {"required": True, "help": "The object or bone, or a pattern of objects"},
        "output": {"required": True, "action": "append"},
        "frame_start": {"help": "The first frame (default: the scene's)"},
        "frame_end": {"help": "The last frame (default: the scene's)"},
    }
    for name in EXPORT_FIELDS:
        if name != "file":
            parser.add_argument(_flag(name), **_argparse_options(FIELDS[name]) | own.get(name, {}))
    _add_job_flags(parser, may_overwrite=False)
    parser.set_defaults(export_only=True)


def _run_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job_file", metavar="JOBS", help="A job file: TOML, JSON, CSV or .xlsx")
    parser.add_argument(
        "--only", action="append", metavar="TEXT", help="Run the rows that have a cell with this text. May be repeated"
    )
    parser.add_argument(
        "--force",
        action="store_true",
        help="Also bake jobs that have not changed, and replace outputs that have been edited",
    )
    _add_job_flags(parser)


_COMMANDS = {
    "demo": ("Build a small scene, bake it and save it", _demo_flags),
    "inspect": ("List a file's curves, cameras and stored moves", _inspect_flags),
    "bake": ("Bake one move, or with no --path bake stored moves again", _bake_flags),
    "export": ("Write any object or camera as it plays, and bake nothing", _export_flags),
    "run": ("Bake all the jobs of a job file", _run_flags),
}


def _add_job_flags(parser: argparse.ArgumentParser, may_overwrite: bool = True) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=_up_to(MAX_WORKERS, int), default=1, metavar="N", help="Number of Blender processes"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler")
    parser.add_argument("--report", metavar="OUT.json", help="Write a report with the result of each job")
    parser.add_argument("--json", action="store_true", help="Print the report as JSON")
    parser.add_argument("--dry-run", action="store_true", help="Check every job, and write no output")
    if may_overwrite:
        text = "Let an output replace its own input, which is kept as .blend1"
        parser.add_argument("--overwrite-input", action="store_true", help=text)
    parser.add_argument(
        "--allow-newer", action="store_true", help="Bake files from a newer Blender, which may lose data"
    )
    _add_scripts_flag(parser)


def _add_scripts_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--allow-scripts", action="store_true", help="Run the scripts and Python drivers in a file")


def _add_worker_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--timeout",
        type=_up_to(MAX_SECONDS, float),
        default=3600,
        metavar="SECONDS",
        help="Give up on a file or an image after this long (default: %(default)s)",
    )
    parser.add_argument("--verbose", action="store_true", help="Show what Blender prints, on standard error")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _argparse_options(declared: Declaration) -> dict[str, Any]:
    kind, text = declared.kind, declared.help
    value_name = next(name for family, name in _VALUE_NAMES.items() if isinstance(kind, family))
    if isinstance(kind, kinds.Number):
        value_name = kind.dimension.name.upper()
    if isinstance(kind, FileNames):
        text += ". Repeat the flag for several"
    if isinstance(kind, kinds.Choice):
        text += ". One of: " + ", ".join(option.name for option in kind.options)
    if isinstance(kind, Records):
        text += ". A list of dicts with: " + ", ".join(declarations(kind.record))
    if isinstance(kind, kinds.Choice) and declared.default:
        text += f" (default: {kind.name_of(declared.default)})"
    elif isinstance(declared.default, str):
        text += f" (default: {declared.default})"
    return {
        "metavar": value_name,
        "help": text.replace("%", "%%"),
        "nargs": "?" if isinstance(kind, kinds.Flag) else None,
    }


def _with_values_attached(argv: list[str]) -> list[str]:
    """Join flags to values, or argparse misreads the -Z of "--forward-axis -Z" and a file after "--reverse"."""
    kinds_by_flag = {_flag(name): declared.kind for name, declared in FIELDS.items()}
    words, waiting = [], argv[::-1]
    while waiting:
        word = waiting.pop()
        kind = kinds_by_flag.get(word)
        if isinstance(kind, kinds.Flag):
            word += "=" + (waiting.pop() if waiting and waiting[-1].casefold() in BOOLEAN_WORDS else "true")
        elif kind is not None and waiting and not waiting[-1].startswith("--"):
            word += "=" + waiting.pop()
        words.append(word)
    return words


def _up_to(maximum: int, convert: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        try:
            value = convert(text)
        except ValueError:
            value = math.nan
        if not 0 < value <= maximum:
            raise argparse.ArgumentTypeError(f'must be a number above 0 and at most {maximum:,}, not "{text}"')
        return value

    return number
