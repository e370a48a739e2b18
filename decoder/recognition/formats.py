"""Results as text: plain, JSON, CTM and SRT."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from decoder.recognition.result import Result
from decoder.search.words import Word

FORMATS = ("text", "json", "ctm", "srt")  # the first is the default
DETECTION_FORMATS = ("text", "json", "ctm")  # their text is the `Formatter`'s "detections"
SUBTITLES = ("srt",)

Write = Callable[[str], object]

_CUE_PAUSE, _CUE_SECONDS, _CUE_CHARACTERS = 0.6, 6.0, 42
# Where a player would see a tag, an entity, an override or a cue's times.
_MARKUP = re.compile(r"[<{\\]|&(?=#?\w+;)|--(?=>)")
_WORD_JOINER = "\u2060"


class Formatter:
    """Formats results one after another. SRT needs the memory, to number its cues."""

    def __init__(self, format: str) -> None:
        writers = {"text": self._text, "json": self._json, "ctm": self._ctm, "srt": self._srt}
        self._lines, self._cues = {**writers, "detections": self._detections}[format], 0

    def __call__(self, result: Result) -> str:
        return "".join(f"{line}\n" for line in self._lines(result))

    def _text(self, result: Result) -> Iterator[str]:
        if result.status != "error":
            sentences = [hypothesis.text for hypothesis in result.nbest] or [result.text]
            for rank, text in enumerate(sentences, 1):
                name = f"{_field(result.id)}-{rank}" if result.nbest else _field(result.id)
                yield f"{name} {text}".rstrip()

    def _detections(self, result: Result) -> Iterator[str]:
        for found in result.words:
            yield f"{_field(result.id)} {found.start:.2f} {found.end:.2f} {found.confidence:.3f} {found.word}"

    def _json(self, result: Result) -> Iterator[str]:
        line = json.dumps(result.to_json(), ensure_ascii=False)
        # Some readers take these for line ends, and lone surrogates stand for a file name's stray bytes.
        yield re.sub("[\x85\u2028\u2029\ud800-\udfff]", lambda found: f"\\u{ord(found[0]):04x}", line)

    def _ctm(self, result: Result) -> Iterator[str]:
        """NIST's columns. A line that began with ";;" would be a comment."""
        recording = re.sub("^;;", "_;;", _field(result.recording or result.id)) or "_"
        for word in result.words:
            confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
            times = f"{word.start:.3f} {word.end - word.start:.3f}"
            yield f"{recording} {result.channel or 1} {times} {_field(word.word)}{confidence}"

    def _srt(self, result: Result) -> Iterator[str]:
        for cue in _cues(result.words):
            self._cues += 1
            times = f"{timestamp(cue[0].start)} --> {timestamp(cue[-1].end)}"
            yield from (str(self._cues), times, srt_text(" ".join(word.word for word in cue)), "")


def srt_text(text: str) -> str:
    """One line that shows as typed. SRT has no escapes, so an invisible character breaks up any markup."""
    return _MARKUP.sub(rf"\g<0>{_WORD_JOINER}", " ".join(text.splitlines()))


@contextmanager
def in_order(format: str, write: Write, *, live: bool = False) -> Iterator[Write]:
    """`write` itself, except that CTM is held back until the end, and sorted as NIST's tools need it.

    A `live` stream is one recording, so it is in order already.
    """
    if format != "ctm" or live:
        yield write
        return
    texts: list[str] = []
    try:
        yield texts.append
    finally:
        write("".join(sorted("".join(texts).splitlines(keepends=True), key=_ctm_order)))


def _ctm_order(line: str) -> tuple[str, str, float]:
    recording, channel, start, _ = line.split(" ", 3)
    return recording, channel, float(start)


def _field(text: str) -> str:
    """White space separates the fields of these formats, so it cannot stand inside one."""
    return re.sub(r"\s", "_", text)


def _cues(words: Sequence[Word]) -> Iterator[list[Word]]:
    cue: list[Word] = []
    for word in words:
        too_long = sum(len(w.word) + 1 for w in cue) + len(word.word) > _CUE_CHARACTERS
        if cue and (
            too_long or word.start - cue[-1].end > _CUE_PAUSE or word.end - cue[0].start > _CUE_SECONDS
        ):
            yield cue
            cue = []
        cue.append(word)
    if cue:
        yield cue


def timestamp(seconds: float, point: str = ",") -> str:
    """SRT has a decimal comma, and WebVTT a point."""
    minutes, milliseconds = divmod(round(max(seconds, 0) * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds // 1000:02}{point}{milliseconds % 1000:03}"
