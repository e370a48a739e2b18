"""Finding imported grammars, and the rule that each name stands for."""

import difflib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from decoder.support.messages import some
from graphc.grammar.jsgf.parser import parse_file
from graphc.grammar.jsgf.syntax import GARBAGE_RULE, NULL, VOID, GrammarFile, Reference, Rule, Terminal
from graphc.grammar.source import MAX_PROBLEMS, Source

_EXTENSIONS = (".gram", ".jsgf", ".jgram")
_GRAMMAR_NAME = re.compile(r"[\w$-]+(?:\.[\w$-]+)*")
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class _Import:
    grammar: str
    rule: str  # or "*"
    file: GrammarFile | None  # None if the import failed
    is_excused: bool = False  # then it has not been reported, as slots may stand for all its rules


class Library:
    """The main grammar and those it draws on. Each is read once, so imports may form cycles.

    Each of the `slots` is a rule that reads just one word, whatever it was defined as, if it was at all.
    """

    def __init__(self, main: GrammarFile, import_path: Sequence[PathLike], slots: Mapping[str, str]) -> None:
        self.main, self.slots = main, slots
        self._unmet_slots = dict.fromkeys(slots)
        for name, rule in main.rules.items():
            qualified = f"{main.name}.{name}"
            if slot := self._slot_rule(main, name, rule.offset) or self._slot_rule(main, qualified, 0):
                main.rules[name] = Rule(name, rule.is_public, slot.body, [], main, rule.offset)
        folders = [import_path] if isinstance(import_path, str | os.PathLike) else import_path
        self._import_path = [Path(folder) for folder in folders]
        self._files = {os.path.realpath(main.source.path): main}
        self._imports: dict[GrammarFile, list[_Import]] = {}
        self._rules: dict[tuple[GrammarFile, str], Rule | None] = {}
        self._imports_of(self.main)
        for rule in self.main.rules.values():
            for reference in rule.references:
                if reference.name not in (NULL, VOID):
                    self.resolve(self.main, reference)

    def problems(self) -> list[GraphcError]:
        """All found so far, file by file and from the top down."""
        known = [*self.main.rules, *(name for _, name in self._rules)]
        unmet = [
            GraphcError(
                f"there is no rule <{name}> to leave open as a slot{_suggestion(name, known)}",
                self.main.source.path,
            )
            for name in self._unmet_slots
        ]
        return unmet + [
            problem
            for file in self._files.values()
            for problem in sorted(
                file.problems, key=lambda p: (p.where.line, p.where.column) if p.where else ()
            )
        ]

    def active_rules(self, names: Sequence[str]) -> list[Rule]:
        main = self.main
        public = [rule for rule in main.rules.values() if rule.is_public]
        if not public and not main.problems:
            cause = "this grammar has no public rule; put 'public' before the rule to recognise"
            main.problems.append(GraphcError(cause, main.source.path))
        return self._chosen(names, public)

    def _chosen(self, names: Sequence[str], public: list[Rule]) -> list[Rule]:
        main, chosen = self.main, {}
        for name in names if public else ():
            qualifier, _, simple = name.strip("<>").rpartition(".")
            rule = main.rules.get(simple) if not qualifier or _is_named(main, qualifier) else None
            rule = main.rules.get(name, rule)  # SRGS files have dots in their rules' names
            if rule and rule in public:
                chosen[rule.name] = rule
            else:
                cause = f"<{simple}> is not public" if rule else f"there is no rule <{name.strip('<>')}>"
                listed = some([f"<{other.name}>" for other in public], _NAMES_SHOWN)
                main.problems.append(GraphcError(f"{cause}; the public rules are {listed}", main.source.path))
        return list(chosen.values()) if names else public

    def resolve(self, file: GrammarFile, reference: Reference) -> Rule | None:
        """The rule meant by a name in `file`. If there is none, that is reported at the name's first use.

        The built-in <GARBAGE> is None too, and no problem.
        """
        key = file, reference.name
        if key not in self._rules:
            self._rules[key] = None
            try:
                if len(file.problems) < MAX_PROBLEMS:
                    slot = self._slot_rule(file, reference.name, reference.offset)
                    self._rules[key] = slot or self._look_up(file, reference.name)
            except GraphcError as error:
                _report(file, reference, error)
        return self._rules[key]

    def _slot_rule(self, file: GrammarFile, name: str, offset: int) -> Rule | None:
        """The slot PLACE is also meant by <USER.PLACE>, but not by another file's own rule of that name."""
        name = name.removeprefix("#")
        if file is not self.main and name in file.rules:
            name = f"{file.name}.{name}"
        elif name not in self.slots:
            name = re.split("[.#]", name)[-1]
        if name not in self.slots:
            return None
        self._unmet_slots.pop(name, None)
        return Rule(name, False, Terminal(self.slots[name], offset), [], file, offset)

    def _look_up(self, file: GrammarFile, name: str) -> Rule | None:
        qualifier, _, simple = name.rpartition(".")
        is_local = not qualifier or _is_named(file, qualifier)
        if is_local and simple in file.rules:
            return file.rules[simple]
        imports = [entry for entry in self._imports_of(file) if entry.rule in ("*", simple)]
        if qualifier:
            exact = [entry for entry in imports if entry.grammar == qualifier]
            imports = exact or [entry for entry in imports if entry.grammar.endswith(f".{qualifier}")]
        offered = {
            rule: entry.grammar
            for entry in imports
            if entry.file and (rule := entry.file.rules.get(simple)) and rule.is_public
        }
        if len(offered) > 1:
            choices = " or ".join(f"<{grammar}.{simple}>" for grammar in offered.values())
            raise GraphcError(f"<{name}> is ambiguous; write {choices}")
        if offered:
            return next(iter(offered))
        if any(entry.file is None and not entry.is_excused for entry in imports):
            return None
        for entry in imports:
            if entry.file and (simple in entry.file.rules or qualifier):
                return public_rule(entry.file, simple)
        if name == GARBAGE_RULE:
            return None
        if missing := [entry.grammar for entry in imports if entry.is_excused]:
            raise GraphcError(
                f"<{name}> is not defined, nor a slot; it may be in {some(missing, 5)}, which is missing"
            )
        if is_local:
            raise undefined(name, simple, [*file.rules, NULL, VOID, GARBAGE_RULE])
        try:
            other = self._load(qualifier, file)  # a fully qualified name needs no import
        except GraphcError as error:
            if error.where:
                raise
            raise GraphcError(f"<{name}> is not defined: {error.cause}") from None
        return public_rule(other, simple)

    def _imports_of(self, file: GrammarFile) -> list[_Import]:
        if file not in self._imports:
            self._imports[file] = []
            for statement in file.imports:
                if len(file.problems) >= MAX_PROBLEMS:
                    break
                grammar, _, rule = statement.name.rpartition(".")
                if rule in self.slots:  # its grammar need not exist
                    continue
                try:
                    other = self._load(grammar, file)
                    if rule != "*":
                        public_rule(other, rule)
                    self._imports[file].append(_Import(grammar, rule, other))
                except GraphcError as error:
                    if not (is_excused := bool(self.slots) and rule == "*" and not error.where):
                        _report(file, statement, error)
                    self._imports[file].append(_Import(grammar, rule, None, is_excused))
        return self._imports[file]

    def _load(self, name: str, importer: GrammarFile) -> GrammarFile:
        for known in (importer, self.main):
            if name == known.name:
                return known
        if not _GRAMMAR_NAME.fullmatch(name):
            raise GraphcError(f"'{name}' is not a grammar name; folders are written with dots, as in a.b")
        home = Path(importer.source.path).parent
        package_root = home.joinpath(*[os.pardir] * importer.name.count("."))
        folders = dict.fromkeys([home, package_root, *self._import_path, Path(self.main.source.path).parent])
        stems = dict.fromkeys([name.replace(".", "/"), name, name.rpartition(".")[2]])
        for path in (folder / (stem + end) for stem in stems for folder in folders for end in _EXTENSIONS):
            if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
                return self._read_once(path, parse_file)
        raise GraphcError(
            f"cannot find grammar {name}: there is no {next(iter(stems))}.gram or .jsgf beside this file "
            "or on the import path"
        )

    def _read_once(self, path: Path, parse: Callable[[Source], GrammarFile]) -> GrammarFile:
        real_path = os.path.realpath(path)
        if real_path not in self._files:
            self._files[real_path] = parse(Source.read(path))
        return self._files[real_path]


def _is_named(file: GrammarFile, qualifier: str) -> bool:
    return qualifier in (file.name, file.name.rpartition(".")[2])


def public_rule(file: GrammarFile, name: str) -> Rule:
    if name not in file.rules:
        public = [rule.name for rule in file.rules.values() if rule.is_public]
        raise GraphcError(f"grammar {file.name} has no rule <{name}>{_suggestion(name, public)}")
    if not file.rules[name].is_public:
        raise GraphcError(f"<{name}> is not public in grammar {file.name}, so it cannot be used here")
    return file.rules[name]


def undefined(written: str, name: str, known: list[str]) -> GraphcError:
    advice = _suggestion(name, known) or f"; if it is a slot, give --slot {name}"
    return GraphcError(f"<{written}> is not defined{advice}")


def _suggestion(name: str, known: list[str]) -> str:
    by_folded = {other.casefold(): other for other in known[:2000] if len(other) < 100}
    close = difflib.get_close_matches(name.casefold(), by_folded, 1, 0.75)
    return f"; did you mean <{by_folded[close[0]]}>?" if close else ""


def _report(file: GrammarFile, reference: Reference, error: GraphcError) -> None:
    file.problems.append(error if error.where else file.source.error(error.cause, reference.offset))
