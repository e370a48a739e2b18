"""The rule that each reference stands for, in the same file or in another on this machine."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import unquote

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.grammar.jsgf.names import Library, public_rule, undefined
from graphc.grammar.jsgf.syntax import GARBAGE_RULE, GrammarFile, Rule
from graphc.grammar.source import Source
from graphc.grammar.srgs.abnf import parse_abnf
from graphc.grammar.srgs.document import Document, is_abnf, is_xml
from graphc.grammar.srgs.grxml import parse_grxml

_FILE_SCHEME = re.compile(r"^file:(?://(?:localhost)?(?=/(?!/)))?(?:/(?=[a-z]:))?", re.I)
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:|[/\\]{2}", re.I)  # one letter before a colon is a drive


class SrgsLibrary(Library):
    def __init__(self, source: Source, import_path: Sequence[PathLike], slots: Mapping[str, str]) -> None:
        self._document = _parse(source)
        super().__init__(self._document, import_path, slots)

    def active_rules(self, names: Sequence[str]) -> list[Rule]:
        """The root, unless `names` choose among it and the public rules. With no root, all public rules."""
        root = self._document.root and self.resolve(self.main, self._document.root)
        if self._document.root and not root and not self.main.problems:
            self.main.problems.append(
                self.main.source.error("the root must be a rule", self._document.root.offset)
            )
        if self._document.root and not names:
            return [root] if root else []
        offered = [rule for rule in self.main.rules.values() if rule.is_public or rule is root]
        if not offered and not self.main.problems:
            cause = "this grammar has no root and no public rule; declare the rule to recognise as its root"
            self.main.problems.append(GraphcError(cause, self.main.source.path))
        return self._chosen([name.lstrip("$#") for name in names], offered)

    def _look_up(self, file: GrammarFile, name: str) -> Rule | None:
        if name == GARBAGE_RULE:
            return None
        address, _, simple = name.rpartition("#")
        other = self._open(address, file) if address else file
        if other is file and simple:
            if simple not in file.rules:
                raise undefined(simple, simple, list(file.rules))
            return file.rules[simple]
        if simple:
            return public_rule(other, simple)
        if not isinstance(other, Document) or not other.root or other.root.name not in other.rules:
            hint = f"; for a rule of this file, write #{address}" if address in file.rules else ""
            raise GraphcError(f"{address} has no root rule; name one, as in {address}#rule{hint}")
        return other.rules[other.root.name]

    def _open(self, address: str, referrer: GrammarFile) -> GrammarFile:
        path = _local_path(address, referrer.base if isinstance(referrer, Document) else "")
        for folder in (Path(referrer.source.path).parent, *self._import_path):
            if os.path.isfile(folder / path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
                return self._read_once(folder / path, _parse)
        hint = f"; for the rule of that name, write #{address}" if address in referrer.rules else ""
        raise GraphcError(f"there is no file {path} beside this one or on the import path{hint}")


def _parse(source: Source) -> Document:
    source.check_size()
    if is_xml(source.text):
        return parse_grxml(source)
    if is_abnf(source.text):
        return parse_abnf(source)
    raise GraphcError(f"{source.path} is not an SRGS grammar, in XML or in ABNF")


def _local_path(address: str, base: str) -> str:
    if address.lower().startswith("builtin:"):
        raise GraphcError(
            f"{address} is built into some telephone platforms, but not here; "
            "write a rule for it, or refer to a file that has one"
        )
    is_relative = not (_REMOTE.match(address) or address.startswith("/"))
    whole = base[: base.rfind("/") + 1] + address if is_relative else address
    path = unquote(_FILE_SCHEME.sub("", whole))
    if _REMOTE.match(path):
        remedy = "refer to it by its file name" if whole == address else "remove this grammar's base"
        raise GraphcError(f"{whole} is not a local file, and nothing is fetched; save it here and {remedy}")
    return path
