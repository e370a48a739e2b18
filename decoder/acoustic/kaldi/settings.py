"""Kaldi's options, as in `mfcc.conf` or `splice_opts`: `--name=value`, with comments after `#`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from decoder.support.errors import GraphcError, Location
from decoder.support.files import PathLike
from decoder.support.text import read_text

Value = TypeVar("Value", bool, int, float, str)

_TRUTH = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number"}


@dataclass(frozen=True)
class Settings:
    """Options by name, with hyphens and without the leading dashes."""

    values: Mapping[str, str] = field(default_factory=dict)
    path: PathLike | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def get(self, name: str, default: Value) -> Value:
        """The option's value, of the type of `default`."""
        if name not in self.values:
            return default
        text, kind = self.values[name], type(default)
        try:
            value = _TRUTH[text.lower()] if kind is bool else kind(text)
            if isinstance(value, float) and not math.isfinite(value):
                raise ValueError
        except (KeyError, ValueError):
            raise GraphcError(f"{name} must be {_KINDS[kind]}, not {text[:40]!r}", self.path) from None
        return value

    def refuse_others(self, known: Collection[str]) -> None:
        """For files in which an option that we passed over could change the features."""
        if unknown := sorted(set(self.values) - set(known)):
            raise GraphcError(f"the option --{unknown[0][:40]} is not supported", self.path)


def read_settings(path: PathLike, *, optional: bool = False) -> Settings:
    """With `optional`, a missing file sets nothing. The last of two values stands, as in Kaldi."""
    if not Path(path).is_file():
        if optional:
            return Settings({}, path)
        raise GraphcError("the model needs this file, but it is missing", path)
    values = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not (options := line.partition("#")[0].strip()):
            continue
        if not options.startswith("--"):
            raise GraphcError("an option such as --name=value was expected", Location(path, number, 1, line))
        for option in f" {options}".replace("\t", " ").split(" --")[1:]:
            name, _, value = option.partition("=")
            values[name.strip().lower().replace("_", "-")] = value.strip().strip("'\"")
    return Settings(values, path)
