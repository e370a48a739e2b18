"""Aligning a whole transcript: each speaker's part, each interval of it, and all of them joined again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

from decoder.support.errors import GraphcError, log
from decoder.support.messages import counted
from decoder.support.relay import each_warning_once
from graphc.adaptation.voices import Voice
from graphc.alignment.casting import Part, castings
from graphc.alignment.line_times import timed_lines
from graphc.alignment.result import Alignment, Flag
from graphc.alignment.script import Script, ScriptReader
from graphc.alignment.sources import Source
from graphc.corpus.formats.lines import Line, Transcript
from graphc.corpus.transcript import words_of

_CONVINCING = 0.9  # a casting that accounts for this share of text and speech needs no rival
_OVERSHOOT_SECONDS = 0.5  # how far an interval may pass the recording's end


@dataclass(frozen=True, eq=False)
class Parts:
    transcript: Transcript
    source: Source
    reader: ScriptReader
    labelled: Callable[[Alignment, Script], Alignment] | None  # names the phones, if not as the model does

    def align(self, voice: Voice | None = None) -> Alignment:
        """By the casting that fits best. A `voice` is of use only if there is one speaker."""
        found, errors, voice = [], [], None if self.transcript.is_dialogue else voice
        with each_warning_once():
            for parts in castings(self.transcript, self.source):
                try:
                    found.append(self._align_casting(parts, voice))
                except GraphcError as error:
                    errors.append(error)
                    continue
                if not self.source.passes.strict and _coverage(found[-1]) >= _CONVINCING:
                    break
        if not found:
            raise errors[-1]
        best = max(found, key=lambda each: _coverage(each) * (each.confidence or 0.0))
        if len(best.lines) < len(self.transcript.lines):
            left = counted(len(self.transcript.lines) - len(best.lines), "line")
            log.warning("left out %s of the transcript, as not spoken on channel %s", left, best.channel)
        return replace(best, transcript=self.transcript)

    def _align_casting(self, parts: Sequence[Part], voice: Voice | None) -> Alignment:
        is_textgrid = self.transcript.format == "textgrid"
        if not is_textgrid and len(parts) == 1:
            return self._align_whole(parts[0], voice if parts[0].speaker is None else None)
        if not any(words_of([line], self.reader) for part in parts for line in part.lines):
            raise GraphcError("the transcript has no words", self.transcript.path)
        pieces, voice = [], voice if len(parts) == 1 else None
        for part in parts:
            found = self._align_intervals(part, voice) if is_textgrid else [self._align_whole(part, voice)]
            pieces.append([_credited(piece, part, self.source.channel) for piece in found])
        return self._joined(parts, pieces)

    def _align_whole(self, part: Part, voice: Voice | None) -> Alignment:
        script = self.reader.script(words_of(part.lines, self.reader), self.transcript)
        return self._with_lines(self.source.align(script, part.channel, voice), script, part.lines)

    def _align_intervals(self, part: Part, voice: Voice | None) -> Iterator[Alignment]:
        """One for each line of the part, even if it fails."""
        turns, lines, reached, duration = [], [], 0.0, self.source.end
        for line in sorted(part.lines, key=lambda line: line.times or ()):
            start, end = line.times or (0.0, 0.0)
            if not (words := words_of([line], self.reader)):
                yield _unaligned(line)
                continue
            try:
                _check_interval(start, end, reached, duration)
                turns.append(
                    (max(start, reached), min(end, duration), self.reader.script(words, self.transcript))
                )
                lines.append(line)
                reached = end
            except GraphcError as error:
                yield _unaligned(line, error)
        results = self.source.align_turns(turns, part.channel, voice)
        for line, (*_, script), result in zip(lines, turns, results, strict=True):
            if isinstance(result, GraphcError):
                yield _unaligned(line, result)
            else:
                yield self._with_lines(result, script, [line])

    def _with_lines(self, alignment: Alignment, script: Script, lines: Sequence[Line]) -> Alignment:
        alignment = self.labelled(alignment, script) if self.labelled else alignment
        speakers = {line.number: line.speaker for line in lines}
        words = tuple(
            replace(w, speaker=name) if (name := speakers[w.line or 0]) else w for w in alignment.words
        )
        timed = timed_lines(lines, alignment, exact=self.transcript.format == "textgrid")
        return replace(alignment, words=words, lines=timed)

    def _joined(self, parts: Sequence[Part], pieces: Sequence[Sequence[Alignment]]) -> Alignment:
        end, channel = self.source.end, self.source.channel
        shares = {
            part.speaker or "": replace(_together(own), end=end, channel=part.channel)
            for part, own in zip(parts, pieces, strict=True)
        }
        whole = _together([piece for own in pieces for piece in own])
        if whole.failures:
            count = f"{len(whole.failures):,} of {counted(len(whole.lines), 'interval')} could not be aligned"
            if not whole.words:
                raise GraphcError(f"{count}; {whole.failures[0]}")
            whole = replace(whole, message=count)
        return replace(whole, end=end, channel=channel, speakers=shares)


def _check_interval(start: float, end: float, reached: float, duration: float) -> None:
    if end <= max(start, 0):
        raise GraphcError("it has no length")
    if reached and start < reached - 1e-3:
        raise GraphcError("it overlaps the one before it; give overlapping speech a tier of its own")
    if start >= duration or end > duration + _OVERSHOOT_SECONDS:
        raise GraphcError(f"it does not lie in the recording, which lasts {duration:.2f} s")


def _unaligned(line: Line, error: GraphcError | None = None) -> Alignment:
    start, end = line.times or (0.0, 0.0)
    alignment = Alignment(start=start, end=end, lines=timed_lines([line], Alignment(), exact=True))
    if not error:
        return alignment
    message = str(error) if error.where and error.where.line else error.cause
    return replace(alignment, flags=(Flag("failed", start, end, line.text, line.number, message=message),))


def _credited(piece: Alignment, part: Part, chosen: int | None) -> Alignment:
    """With its speaker's name on all that is in it, and on the words their channel, if each has its own."""
    channel = None if chosen else part.channel
    return replace(
        piece,
        words=tuple(replace(word, speaker=part.speaker, channel=channel) for word in piece.words),
        flags=tuple(replace(flag, speaker=part.speaker) for flag in piece.flags),
        lines=tuple(replace(line, speaker=part.speaker) for line in piece.lines),
    )


def _together(pieces: Sequence[Alignment]) -> Alignment:
    """Line after line, as they begin, so that two people who talk at once can still be read."""

    def in_time(name: str) -> tuple[Any, ...]:
        return tuple(
            sorted((item for piece in pieces for item in getattr(piece, name)), key=lambda i: i.start)
        )

    by_line = [list(group) for piece in pieces for _, group in groupby(piece.words, lambda word: word.line)]
    words = tuple(word for line in sorted(by_line, key=lambda line: line[0].start) for word in line)
    together = Alignment(
        words=words,
        guessed=tuple({guess.word.casefold(): guess for piece in pieces for guess in piece.guessed}.values()),
        silences=in_time("silences"),
        noises=in_time("noises"),
        flags=in_time("flags"),
        lines=in_time("lines"),
    )
    return replace(
        together, confidence=sum(word.confidence or 0.0 for word in words) / _num_written(together)
    )


def _num_written(alignment: Alignment) -> int:
    lost = (flag.text or "" for flag in alignment.flags if flag.kind in ("unspoken", "failed"))
    return max(1, len(alignment.words) + sum(len(text.split()) for text in lost))


def _coverage(alignment: Alignment) -> float:
    """The share of the words that were found, times the share of the speech that they fill."""
    found = len(alignment.words) - sum(flag.kind == "misfit" for flag in alignment.flags)
    in_words = sum(word.end - word.start for word in alignment.words)
    other = sum(flag.end - flag.start for flag in alignment.flags if flag.kind == "untranscribed")
    return found / _num_written(alignment) * in_words / max(in_words + other, 1e-9)
