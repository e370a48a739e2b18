"""A result of a clip, placed in the recording that the clip is part of."""

from dataclasses import is_dataclass, replace
from typing import Any, TypeVar

from decoder.audio.clip import Clip
from decoder.recognition.result import Result
from decoder.support.errors import GraphcError

AnyResult = TypeVar("AnyResult", bound=Result)


def placed(result: AnyResult, clip: Clip, id: str) -> AnyResult:
    """With this id, the clip's recording and channel, and times that count from the recording's start."""
    return replace(delayed(result, clip.start), id=id, recording=clip.recording or "", channel=clip.channel)


def failure(name: str, audio: Clip, error: GraphcError) -> Result:
    """The result for a bad input. That of a segment names its recording, as good ones do."""
    return Result(name, "error", message=str(error), recording=audio.recording or "")


def delayed(result: AnyResult, seconds: float) -> AnyResult:
    if not seconds:
        return result
    if lattice := result.lattice:
        result = replace(result, lattice=replace(lattice, times=lattice.times + seconds))
    return _later(result, seconds)


def _later(value: Any, seconds: float) -> Any:
    """Words, phones, states and flags all have a `start` and an `end`, and nest in tuples."""
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        return tuple(_later(item, seconds) for item in value)
    if not hasattr(value, "start"):
        return value
    parts = {name: _later(part, seconds) for name, part in vars(value).items() if isinstance(part, tuple)}
    return replace(value, start=round(value.start + seconds, 9), end=round(value.end + seconds, 9), **parts)
