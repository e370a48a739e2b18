"""When each line of a transcript is heard. One with nothing to hear moves with its neighbours."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from graphc.alignment.result import AlignedLine, Alignment
from graphc.corpus.formats.lines import Line

Times = tuple[float, float]

_LEAST_SECONDS_FOR_DRIFT = 20  # over less, a change of offset is only the cues' own roughness


def timed_lines(lines: Sequence[Line], alignment: Alignment, *, exact: bool) -> tuple[AlignedLine, ...]:
    """If the lines' own times are `exact`, those that are not heard keep them."""
    heard: dict[int | None, Times] = {}
    for word in alignment.words:
        heard[word.line] = heard.get(word.line, (word.start,))[0], word.end
    if exact:
        times = [heard.get(line.number) or line.times or (0.0, 0.0) for line in lines]
    else:
        times = list(_with_estimates(lines, heard, (alignment.start, alignment.end)))
    return tuple(
        AlignedLine(line.number, line.text, start, end, line.speaker, line.number in heard)
        for line, (start, end) in zip(lines, times, strict=True)
    )


def _with_estimates(lines: Sequence[Line], heard: dict[int | None, Times], whole: Times) -> Iterator[Times]:
    move = _movement(
        [(line.times[0], heard[line.number][0]) for line in lines if line.times and line.number in heard]
    )
    runs = [list(run) for _, run in groupby(lines, lambda line: line.number in heard)]
    for index, run in enumerate(runs):
        if run[0].number in heard:
            yield from (heard[line.number] for line in run)
            continue
        before = runs[index - 1][-1] if index else None
        after = runs[index + 1][0] if index + 1 < len(runs) else None
        opens = heard[before.number][1] if before else whole[0]
        closes = max(opens, heard[after.number][0] if after else whole[1])
        shares = np.linspace(opens, closes, len(run) + 1).tolist()
        for place, line in enumerate(run):
            start = end = 0.0
            if line.times:  # it stays clear of a neighbour, unless it was shown together with it
                start = max(move(line.times[0]), opens if _is_before(before, line) else whole[0])
                end = min(move(line.times[1]), closes if _is_before(line, after) else whole[1])
            yield (start, end) if start < end else (shares[place], shares[place + 1])


def _is_before(first: Line | None, second: Line | None) -> bool:
    return bool(first and second and first.times and second.times and first.times[1] <= second.times[0])


def _movement(starts: Sequence[Times]) -> Callable[[float], float]:
    """From old times to new, given both for some cues. Beyond the outermost, their drift goes on."""
    old, new = np.array(sorted(starts) or [(0.0, 0.0)]).T
    span = old[-1] - old[0]
    rate = np.clip((new[-1] - new[0]) / span, 0.5, 2) if span >= _LEAST_SECONDS_FOR_DRIFT else 1.0
    return lambda time: float(np.interp(time, old, new) + rate * (time - np.clip(time, old[0], old[-1])))
