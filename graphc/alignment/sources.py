"""What a transcript is aligned with, audio or scores, and how intervals and channels are taken from it."""

from collections.abc import Sequence
from dataclasses import dataclass, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from decoder.audio.clip import Clip
from decoder.audio.containers import FULL_SCALE
from decoder.audio.reading import count_channels
from decoder.recognition.placing import placed
from decoder.support.errors import GraphcError
from graphc.adaptation.voices import Voice
from graphc.alignment.channels import are_separate
from graphc.alignment.passes import CheckIn, Passes
from graphc.alignment.result import Alignment
from graphc.alignment.script import Script

Turn = tuple[float, float, Script]  # an interval, and what is said in it

_ROUNDING_SECONDS = 2e-4  # an interval is cut at whole samples, so its end may move by as much


@dataclass(frozen=True, eq=False)
class AudioSource:
    passes: Passes
    clip: Clip
    check_in: CheckIn | None = None

    @property
    def channel(self) -> int | None:
        """The only one to be heard, if one was chosen."""
        return self.clip.channel

    @cached_property
    def num_channels(self) -> int:
        return count_channels(self.clip)

    @cached_property
    def has_separate_channels(self) -> bool:
        return are_separate(self.clip, self.num_channels)

    @cached_property
    def end(self) -> float:
        model = self.passes.model
        return self.clip.start + sum(map(len, model.read(self.clip))) / model.sample_rate

    def align(self, script: Script, channel: int | None, voice: Voice | None) -> Alignment:
        clip = replace(self.clip, channel=channel)
        return placed(self.passes.align(clip, script, voice, self.check_in), clip, "")

    def align_turns(
        self, turns: Sequence[Turn], channel: int | None, voice: Voice | None
    ) -> list[Alignment | GraphcError]:
        clips = [replace(self.clip, channel=channel, start=start, end=end) for start, end, _ in turns]
        cut = clips if self.clip.path or not clips else self._cut_from_memory(clips)
        pieces = [(clip, script) for clip, (*_, script) in zip(cut, turns, strict=True)]
        results = self.passes.align_together(pieces, voice, self.check_in)
        return [_in_place(result, clip) for result, clip in zip(results, clips, strict=True)]

    def _cut_from_memory(self, clips: Sequence[Clip]) -> list[Clip]:
        """Only files are kept decoded between their segments."""
        model, whole = self.passes.model, replace(clips[0], start=0.0, end=None)
        samples, rate = np.concatenate(list(model.read(whole))) / FULL_SCALE, model.sample_rate
        return [
            Clip(samples[round(clip.start * rate) : round((clip.end or 0) * rate)], clip.name, None, rate)
            for clip in clips
        ]


@dataclass(frozen=True, eq=False)
class ScoreSource:
    passes: Passes
    scores: np.ndarray
    check_in: CheckIn | None = None

    channel, num_channels, has_separate_channels = None, 1, False

    @property
    def end(self) -> float:
        if np.ndim(self.scores) < 2:
            raise GraphcError("scores must be a matrix of frames by pdfs")
        return len(self.scores) / self.passes.target.tuning.frame_rate

    def align(self, script: Script, channel: int | None, voice: Voice | None) -> Alignment:
        return self.passes.align_scores(self.scores, script, self.check_in)

    def align_turns(
        self, turns: Sequence[Turn], channel: int | None, voice: Voice | None
    ) -> list[Alignment | GraphcError]:
        rate, results = self.passes.target.tuning.frame_rate, list[Alignment | GraphcError]()
        for start, end, script in turns:
            first, last = round(start * rate), round(end * rate)
            try:
                result = self.passes.align_scores(self.scores[first:last], script, self.check_in)
                results.append(_in_place(result, Clip(b"", start=first / rate, end=last / rate)))
            except GraphcError as error:
                results.append(error)
        return results


Source = AudioSource | ScoreSource


def _in_place(result: Alignment | GraphcError, clip: Clip) -> Alignment | GraphcError:
    if isinstance(result, GraphcError):
        return result
    return _ending_at(placed(result, clip, ""), clip.end or 0.0)


def _ending_at(value: Any, end: float) -> Any:
    """Whatever ends with the interval does so exactly, and so cannot overlap the next."""
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        return tuple(_ending_at(item, end) for item in value)
    if not hasattr(value, "start") or value.end < end - _ROUNDING_SECONDS:
        return value
    parts = {name: _ending_at(part, end) for name, part in vars(value).items() if isinstance(part, tuple)}
    return replace(value, start=min(value.start, end), end=end, **parts)
