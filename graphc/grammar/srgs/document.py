"""What the two forms of SRGS share: the declarations of a file, and the rules that it defines."""

import re
from dataclasses import dataclass

from decoder.support.errors import GraphcError, log
from graphc.grammar.jsgf.syntax import GARBAGE_RULE, NULL, VOID, GrammarFile, Reference, Rule, Terminal
from graphc.grammar.source import MAX_PROBLEMS, GrammarProblems
from graphc.grammar.srgs.parts import MAX_SIZE, Part, too_large

SPECIAL_RULES = (NULL, VOID, GARBAGE_RULE)

_XML = re.compile(r"\s*+<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:grammar|vxml)(?:\s|>(?!\s*=)))", re.I)
_ABNF = re.compile(
    r"(?>(?:\s++|//.*+|/\*(?s:.*?)\*/)*)(?:\#[ \t]*ABNF\b|language\s+[\w-]+\s*;\s*(?:mode|root)\s)", re.I
)
_ABNF_RULE = re.compile(r"^[ \t]*+(?:root\s++\$[^\W\d]\w*+\s*+;|(?:public|private)\s++\$\w++\s*+=)", re.M)


def is_xml(text: str) -> bool:
    return bool(_XML.match(text))


def is_abnf(text: str) -> bool:
    return bool(_ABNF.match(text) or ("$" in text and "#JSGF" not in text and _ABNF_RULE.search(text)))


@dataclass(eq=False, repr=False)
class Document(GrammarFile):
    """A reference to another file is named "address#rule", or "address#" for that file's root."""

    root: Reference | None = None
    base: str = ""  # what the addresses of other files are relative to
    size: int = 0  # of its rules, with their repeats written out

    def report(self, problem: GraphcError) -> None:
        self.problems.append(problem)
        if len(self.problems) >= MAX_PROBLEMS:
            raise GrammarProblems(self.problems)

    def declare_mode(self, mode: str, offset: int) -> None:
        if mode == "dtmf":
            raise self.source.error(
                "this grammar is for telephone keys (mode dtmf), and only speech is recognised; "
                "to have its digits spoken, change the mode to voice",
                offset,
            )
        if mode != "voice":
            raise self.source.error(f"the mode must be voice, not '{mode[:40]}'", offset)

    def declare_lexicon(self, offset: int) -> None:
        log.warning("%s: this lexicon is not read; give its words with --lexicon", self.source.locate(offset))

    def begin_rule(self, name: str, scope: str, offset: int) -> Rule:
        """A rule counts as defined even if its body proves faulty, or each use would be reported too."""
        rule = Rule(name, scope == "public", Terminal(name, offset), [], self, offset)
        cause = None
        if not re.fullmatch(r"[^\s#]+", name):
            cause = "a rule needs a name (its id), without spaces or '#'"
        elif name in SPECIAL_RULES:
            cause = f"{name} is built in and cannot be redefined"
        elif (earlier := self.rules.setdefault(name, rule)) is not rule:
            cause = f"<{name}> is already defined on line {earlier.location.line}"
        elif scope not in ("public", "private"):
            cause = f"the scope must be public or private, not '{scope[:40]}'"
        if cause:
            self.report(self.source.error(cause, offset))
        return rule

    def end_rule(self, rule: Rule, body: Part) -> None:
        if self.size + body.size > MAX_SIZE:
            raise self.source.error(too_large().cause, rule.offset)
        self.size += body.size
        rule.body = body.node


def rule_at(address: str, offset: int) -> Reference:
    """A reference by address: "#rule", "file#rule" or "file"."""
    file, _, rule = address.strip().partition("#")
    if not file and not rule:
        raise GraphcError("this reference names no file and no rule")
    return Reference(f"{file}#{rule}" if file else rule, offset)
