"""Speakers' labels and time stamps, which are written and not said.

"Note:" and "10:30" look like them and are said. So a doubtful one counts only among others like it.
"""

import html
import re
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace

from decoder.support.text import clean_text
from graphc.corpus.formats.lines import Line
from graphc.corpus.formats.markup import VOICE, blanked

_GAP = r"[^\S\n]"
_TIME = r"[0-9]{1,3}(?::[0-5]?[0-9]){1,3}(?:[.,-][0-9]{1,3}(?![0-9:]))?"
_TIMES = rf"{_TIME}(?:{_GAP}?(?:-->|->|[-–,]){_GAP}?{_TIME})?"
_LONG_TIME = r"[0-9]{1,3}:[0-9]{2}[:.][0-9]"
_ENCLOSED = re.compile(
    rf"\[ ?{_TIMES} ?\]|<{_TIME}>|\{{{_TIME}\}}|#{_TIME}#|\((?={_LONG_TIME}|0){_TIMES}\)"
    rf"|\({_TIMES}\)(?=:)|^\({_TIMES}\)|\[[0-9]+\.[0-9]+s? ?-+> ?[0-9]+\.[0-9]+s?\]",
    re.M,
)
_WORD = r"[^\W\d_][\w'’.-]{0,24}+"
_NAME = rf"{_WORD}(?: (?:{_WORD}|#?[0-9]{{1,3}})){{0,3}}"
_OPENING_TIME = re.compile(rf"^{_GAP}*+(?P<time>{_TIMES})(?!\S)(?! ?[ap]\.?m\b)", re.M | re.I)
_HEADING_TIME = re.compile(rf"^(?P<name>{_NAME}):?{_GAP}+(?P<time>{_TIME})(?::|{_GAP}*$)", re.M)
_SURE_TIME = re.compile(rf"0?0:|{_LONG_TIME}|.*>")
_INDENT = r"[ \t\u200b]*+"  # hidden markup too
_TURN = rf"^{_INDENT}(?:[-–—]{_INDENT})?|>>{_INDENT}"
_LABEL = re.compile(
    rf"(?:{_TURN})\*{{0,2}}(?P<name>{_NAME})(?: \([^()\n]{{1,30}}\))?[ \u200b*]*+:(?![^\s\u200b*])",
    re.M,
)
_DASH = re.compile(rf"^{_INDENT}[-–—](?![0-9])|>>+", re.M)
_ROLE = re.compile(
    r"[A-Z][0-9]{0,2}|(?i:(?:speaker|spk|spkr|interviewer|interviewee|participant|respondent|narrator"
    r"|moderator)[ _-]?(?:#?[0-9]+|[a-z])?)"
)
_SAID_BEFORE_COLONS = frozenset(
    """note notes nb n.b. ps p.s. warning caution danger attention important notice remember reminder tip
    hint example question answer problem solution summary conclusion result update breaking news error
    subject title re chapter part book section act scene step lesson rule number item figure table exercise
    verse volume episode day first second third fourth fifth next last finally one two three four five six
    seven eight nine ten monday tuesday wednesday thursday friday saturday sunday today tomorrow yesterday
    yes no ok okay so now well look listen please dear i he she it we you they the this that and but or said
    says""".split()  # noqa: SIM905
)
_LEAST_SHARE = 1 / 3  # of the lines, that have labels in a dialogue whose names do not come again


def without_stamps(lines: Sequence[Line]) -> list[Line]:
    """For plain text. The stamps leave `text` too, as they would be wrong beside the times found."""
    bare = [found for line in lines for found in _bare_times(line.speech)]
    alone = sum(not found.string[found.end() :].strip() for found in bare if found.re is _OPENING_TIME)
    has_habit = alone > 1 or any(_SURE_TIME.match(found["time"]) for found in bare if _is_stamp_like(found))

    def stripped(line: Line) -> Line:
        speech = blanked(_ENCLOSED, line.speech)
        for found in _bare_times(speech):
            if _is_stamp_like(found) and (has_habit or _LABEL.match(speech[found.end() :])):
                start, end = found.end("name") if found.re is _HEADING_TIME else found.start(), found.end()
                speech = speech[:start] + ":"[: found.re is _HEADING_TIME].ljust(end - start) + speech[end:]
        if speech == line.speech:
            return line
        kept = zip(line.text, line.speech, speech, strict=True)
        text = "".join(written if before == after else after for written, before, after in kept)
        return replace(line, text=re.sub(" :", ":", " ".join(text.split())), speech=speech)

    return [stripped(line) for line in lines]


def without_labels(lines: Sequence[Line], lexicon: Container[str]) -> list[Line]:
    """Each line gains the speaker that it names, if just one. An entry of the lexicon is no label."""
    candidates = [
        [found for found in _LABEL.finditer(line.speech) if _could_name(found["name"], lexicon)]
        for line in lines
    ]
    speakers = _speakers_among([found for each in candidates for found in each], lines)
    stripped = []
    for line, found_in_line in zip(lines, candidates, strict=True):
        speech, names = line.speech, {html.unescape(name).strip() for name in VOICE.findall(line.text)}
        for found in (each for each in found_in_line if each["name"] in speakers):
            speech = speech[: found.start()] + " " * len(found[0]) + speech[found.end() :]
            names.add(clean_text(found["name"]))
        speaker = line.speaker or (names.pop() if len(names) == 1 else None)
        stripped.append(replace(line, speech=blanked(_DASH, speech), speaker=speaker))
    return stripped


def _bare_times(speech: str) -> list[re.Match[str]]:
    """At the start of a line, or after a name that heads a turn."""
    return [found for pattern in (_OPENING_TIME, _HEADING_TIME) if (found := pattern.match(speech))]


def _is_stamp_like(found: re.Match[str]) -> bool:
    return found.re is _OPENING_TIME or (_could_name(found["name"], ()) and not found["name"].islower())


def _could_name(name: str, lexicon: Container[str]) -> bool:
    words = name.split()
    if f"{words[-1]}:" in lexicon:
        return False
    if _ROLE.fullmatch(name):
        return True
    is_said = not _SAID_BEFORE_COLONS.isdisjoint(word.lower() for word in words)
    return not is_said and (len(words) == 1 or not any(word.islower() for word in words))


def _speakers_among(candidates: Sequence[re.Match[str]], lines: Sequence[Line]) -> set[str]:
    shouting = "".join(line.speech for line in lines).isupper()
    counts = Counter(found["name"] for found in candidates)
    sure = {found["name"] for found in candidates if _is_sure(found, shouting)}
    recurring = {name for name, count in counts.items() if count > 1}
    is_dense = len(candidates) > 1 and len(candidates) >= _LEAST_SHARE * len(lines)
    if len(recurring | sure) > 1 and (is_dense or sum(map(counts.__getitem__, recurring)) > 5):
        sure |= recurring
    if is_dense and not any(name.isupper() for name in sure):  # among capitals, "Careful:" is speech
        sure |= {name for name in counts if not name.islower()}
    return sure


def _is_sure(found: re.Match[str], shouting: bool) -> bool:
    name = found["name"]
    return bool(_ROLE.fullmatch(name)) or ">>" in found[0] or (name.isupper() and not shouting)
