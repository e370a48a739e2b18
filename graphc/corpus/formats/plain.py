"""Plain text: a line is a line, and a speaker's label holds until the next one."""

import re
from collections.abc import Container
from dataclasses import replace

from graphc.corpus.formats.labels import without_labels, without_stamps
from graphc.corpus.formats.lines import Line
from graphc.corpus.formats.markup import without_markup

_ROW = re.compile(r"([^\r\n\x85\u2028\u2029]*)(?:\r{0,2}\n|[\r\x85\u2028\u2029]|\Z)")


def plain_lines(content: str, lexicon: Container[str]) -> tuple[Line, ...]:
    """Lines that hold no more than labels and time stamps are left out, as blank ones are."""
    written = [
        Line(number, row[1], row.start(), without_markup(row[1]))
        for number, row in enumerate(_ROW.finditer(content), 1)
        if row[1].strip()
    ]
    lines, speaker = [], None
    for line in without_labels(without_stamps(written), lexicon):
        speaker = line.speaker or speaker
        if line.speech.replace("\u200b", "").strip():
            lines.append(replace(line, text=line.text.strip(), speaker=speaker))
    return tuple(lines)
