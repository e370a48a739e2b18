"""Results as text: plain, JSON, CTM and SRT."""

import json
import re
from collections.abc import Iterator, Sequence

from decoder.recognition.result import Result
from decoder.search.words import Word

_CUE_PAUSE, _CUE_SECONDS, _CUE_CHARACTERS = 0.6, 6.0, 42


class Formatter:
    """Formats results one after another. SRT needs the memory, to number its cues."""

    def __init__(self, format: str) -> None:
        self._lines = {"text": self._text, "json": self._json, "ctm": self._ctm, "srt": self._srt}[format]
        self._cues = 0

    def __call__(self, result: Result) -> str:
        return "".join(f"{line}\n" for line in self._lines(result))

    def _text(self, result: Result) -> Iterator[str]:
        if result.status != "error":
            sentences = [hypothesis.text for hypothesis in result.nbest] or [result.text]
            for rank, text in enumerate(sentences, 1):
                name = f"{_field(result.id)}-{rank}" if result.nbest else _field(result.id)
                yield f"{name} {text}".rstrip()

    def _json(self, result: Result) -> Iterator[str]:
        line = json.dumps(result.to_json(), ensure_ascii=False)
        # Some readers take these for line ends, and lone surrogates stand for a file name's stray bytes.
        yield re.sub("[\x85\u2028\u2029\ud800-\udfff]", lambda found: f"\\u{ord(found[0]):04x}", line)

    def _ctm(self, result: Result) -> Iterator[str]:
        for word in result.words:
            confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
            times = f"{word.start:.3f} {word.end - word.start:.3f}"
            yield f"{_field(result.id)} 1 {times} {_field(word.word)}{confidence}"

    def _srt(self, result: Result) -> Iterator[str]:
        for cue in _cues(result.words):
            self._cues += 1
            times = f"{_timestamp(cue[0].start)} --> {_timestamp(cue[-1].end)}"
            yield from (str(self._cues), times, " ".join(word.word for word in cue), "")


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


def _timestamp(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds // 1000:02},{milliseconds % 1000:03}"
