"""`tideroute.build`, which builds an index from Python."""

import difflib
import os
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from engine.core.parsing.text import excerpt
from engine.errors import InputError
from engine.preprocessing.on_disk import build_index
from engine.preprocessing.options import BuildOptions
from engine.router import Router


def build(source: str | os.PathLike[str], output: str | os.PathLike[str], **options: Any) -> Router:
    """Builds an index of a map, a graph or a URL in the folder `output`, and opens it.

    The options are those of `tideroute build`, with underscores for hyphens and `with_` for
    `--with`. One that may repeat there takes a list here. Bad input raises an `InputError`.
    """
    fields = {}
    for name, value in options.items():
        if name not in _OPTIONS:
            similar = difflib.get_close_matches(name, _OPTIONS, n=1)
            advice = f"Did you mean {similar[0]}?" if similar else f"It has {', '.join(_OPTIONS)}."
            raise InputError(f"build() has no option {excerpt(name)}. {advice}")
        field, read = _OPTIONS[name]
        if field in fields:
            raise InputError(f"build() was given the option {name} under two names. Give one.")
        if value is not None:
            fields[field] = read(name, value)
    if_changed, target = fields.pop("if_changed", False), _path("output", output)
    source = source if isinstance(source, str) else str(_path("source", source))
    build_index(BuildOptions(source, **fields), target, if_changed=if_changed)
    return Router.open(target)


_Reader = Callable[[str, Any], Any]


def _one(kinds: Any, what: str, convert: Callable[[Any], Any]) -> _Reader:
    def read(name: str, value: Any) -> Any:
        if not isinstance(value, kinds) or (isinstance(value, bool) and kinds is not bool):
            raise InputError(f"{name} must be {what}, not {excerpt(repr(value))}.")
        return convert(value)

    return read


def _several(read: _Reader) -> _Reader:
    def read_each(name: str, value: Any) -> tuple[Any, ...]:
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(read(name, each) for each in (value if is_list else [value]))

    return read_each


def _comma_separated(name: str, value: Any) -> tuple[str, ...]:
    parts = (part.strip() for each in _several(_text)(name, value) for part in each.split(","))
    return tuple(part for part in parts if part)


_path = _one(str | os.PathLike, "a path", Path)
_text = _one(str, "a string", str)
_number = _one(Real, "a number", float)
_flag = _one(bool, "True or False", bool)

# For each option: its field in `BuildOptions`, and the reader of its value.
_OPTIONS: dict[str, tuple[str, _Reader]] = {
    "coords": ("coords", _path),
    "time_unit": ("time_unit_s", _number),
    "typical": ("typical", _several(_path)),
    "patterns": ("patterns", _path),
    "assignments": ("assignments", _path),
    "timezone": ("timezone", _text),
    "vehicle": ("vehicles", _several(_text)),
    "vehicles": ("vehicles", _several(_text)),
    "vehicle_file": ("vehicle_file", _path),
    "estimate_traffic": ("estimate_traffic", _flag),
    "learned": ("learned", _path),
    "trips": ("trips", _several(_path)),
    "holidays": ("holidays", _flag),
    "bans": ("bans", _path),
    "epsilon": ("epsilon", _number),
    "with": ("further", _comma_separated),
    "with_": ("further", _comma_separated),
    "light": ("light", _flag),
    "bounds_mb": ("bounds_mb", _number),
    "oracle_window": ("oracle_window", _text),
    "oracle_tolerance": ("oracle_tolerance", _number),
    "oracle_landmarks": ("oracle_landmarks", _one(Integral, "a whole number", int)),
    "oracle_choice": ("oracle_choice", _text),
    "oracle_mb": ("oracle_mb", _number),
    "if_changed": ("if_changed", _flag),
}
