"""What every transcript is read into: numbered lines, each with its text, its speaker and its times."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from decoder.support.errors import Location
from decoder.support.files import PathLike

Interval = tuple[float, float, str]


@dataclass(frozen=True)
class Line:
    """A line of plain text, a cue of subtitles, or an interval of a TextGrid."""

    number: int  # from 1
    text: str  # as written, with its markup
    offset: int  # where it begins in the transcript
    speech: str  # the characters from there on, one for one, with all that is not said blanked out
    speaker: str | None = None
    times: tuple[float, float] | None = None  # exact in a TextGrid; in subtitles they may be far out
    identifier: str = ""  # a cue's
    settings: str = ""  # what follows a cue's times
    preamble: str = ""  # WebVTT's header, styles and notes, where they stand before a cue


class Tier(NamedTuple):
    name: str
    entries: tuple[Interval, ...]  # a point is an interval that takes no time
    has_points: bool = False


@dataclass(frozen=True)
class Transcript:
    format: Literal["text", "srt", "vtt", "textgrid"]
    content: str
    path: PathLike | None
    lines: tuple[Line, ...]
    tiers: tuple[Tier, ...] = ()  # all those of a TextGrid
    speakers: tuple[str, ...] = ()  # the names of those tiers that hold its speech
    ending: str = ""  # WebVTT's notes after the last cue

    @property
    def is_dialogue(self) -> bool:
        return len({line.speaker for line in self.lines} - {None}) > 1

    def location(self, offset: int) -> Location | None:
        return location_in(self.content, offset, self.path)


def location_in(content: str, offset: int, path: PathLike | None) -> Location | None:
    return Location(path, content.count("\n", 0, offset) + 1) if path else None
