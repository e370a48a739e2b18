"""The stack search against the static graph, on read speech with a 20k-word trigram.

Each measurement runs in a process of its own, so that peak memory is its alone.
"""

import argparse
import json
import resource
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.audio import read_audio
from decoder.scores import in_blocks
from decoder.search.stack.matches import Candidates
from decoder.search.stack.pruning import StackPruning
from decoder.search.stack.search import PAUSE, StackSearch
from graphc.corpus import find_inputs, read_table
from graphc.options import CompileOptions
from graphc.parts import Parts
from graphc.stack import StackRecognizer
from graphc.stack.engine import Engine
from graphc.wer import error_rate

SPEECH, LANGUAGE_MODEL = "librispeech/test", "lm/novels-20k-3gram.arpa.gz"
AUDITED = slice(None, None, 4)  # the utterances that are searched a second time, widely, to find misses
WIDER = 1.5


def measure(corpora: Path) -> dict[str, float]:
    """`wer` is a fraction. `cpu_seconds` runs from audio files to words, and leaves out `load_seconds`."""
    return _in_own_process(_stack, corpora)


def measure_static_graph(corpora: Path) -> dict[str, float]:
    """Like `measure`. Loading is compiling here, and that is also what sets the peak."""
    return _in_own_process(_static_graph, corpora)


def measure_fast_match(corpora: Path) -> dict[str, float]:
    """How many words reach the detailed match from a theory, and how often the best is not among them.

    The best words are those of a search with all of the fast match's beams `WIDER`. Each is a trial if the
    default search extended the same history at the same frame, and a miss if it was then on no list.
    """
    return _in_own_process(_fast_match, corpora)


def _in_own_process(job: Callable[[Path], dict[str, float]], corpora: Path) -> dict[str, float]:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(job, corpora).result()


def _stack(corpora: Path) -> dict[str, float]:
    return _run(lambda: StackRecognizer(corpora / LANGUAGE_MODEL), corpora)


def _static_graph(corpora: Path) -> dict[str, float]:
    from graphc import Recognizer, compile_graph

    return _run(lambda: Recognizer(compile_graph(corpora / LANGUAGE_MODEL)), corpora)


def _run(load: Callable[[], Any], corpora: Path) -> dict[str, float]:
    files, started = find_inputs([corpora / SPEECH]), time.process_time()
    recognizer = load()
    recognizer.decode(files[0][1])  # loads the kernels
    loaded = time.process_time()
    results = {name: recognizer.decode(path) for name, path in files}
    decoded = time.process_time()
    texts = {name: result.text for name, result in results.items()}
    return {
        "wer": error_rate(read_table(corpora / SPEECH / "text"), texts).wer,
        "audio_seconds": sum(result.end for result in results.values()),
        "load_seconds": loaded - started,
        "cpu_seconds": decoded - loaded,
        "peak_mb": _peak_megabytes(),
    }


def _peak_megabytes() -> float:
    """On Linux, `getrusage` also counts what the parent held when it forked."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


class _Audited(StackSearch):
    """Keeps every short list, under each state and frame of the theory that it was made for."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.lists: dict[tuple[int, int], set[int]] = defaultdict(set)
        self.lengths: list[int] = []

    def _extended(self, group: np.ndarray, proposals: np.ndarray, candidates: Candidates) -> None:
        first_frame = int(self.stack.status["first_frame"][0])
        for member, theory in enumerate(self.stack.theories[group]):
            own = slice(*candidates.first[member : member + 2])
            words = set(proposals["word"][candidates.proposal[own][candidates.listed[own]]].tolist()) - {
                PAUSE
            }
            self.lengths.append(len(words))
            for time_ in range(theory["first"], theory["end"]):
                self.lists[int(theory["state"]), first_frame + time_] |= words
        super()._extended(group, proposals, candidates)


def _fast_match(corpora: Path) -> dict[str, float]:
    parts = Parts(CompileOptions())
    engine, usual = Engine(corpora / LANGUAGE_MODEL, parts, False), StackPruning(parts.tuning.beam)
    beams = ("shared_states", "shared_ends", "fast_states", "fast_ends")
    wide = replace(
        usual, max_words=4 * usual.max_words, **{name: WIDER * getattr(usual, name) for name in beams}
    )
    front_end, histories = engine.model.front_end, engine.language_model.histories()
    lengths, found = [], []
    for _, path in find_inputs([corpora / SPEECH])[AUDITED]:
        audited: Any = engine.search(usual, kind=_Audited)
        reference = engine.search(wide)
        for block in in_blocks(front_end.features(read_audio(path, front_end.sample_rate).samples)):
            audited.advance(scores := engine.scorer.score(block))
            reference.advance(scores)
        audited.finish()
        lengths += audited.lengths
        outcome, state, frames = reference.finish(), histories.start, [0]
        for step in outcome.steps if outcome else ():
            frames.append(step.frame)  # the path's theories, since the last word, exit at some of these
            if step.word:
                if lists := [audited.lists[state, f] for f in frames if (state, f) in audited.lists]:
                    found.append(any(step.word in words for words in lists))
                state = histories.advance(np.array([state]), np.array([step.word], np.int32)).item()
                frames = [step.frame]
    return {
        "mean_list_length": float(np.mean(lengths)),
        "miss_rate": 1 - float(np.mean(found)),
        "trials": len(found),
    }


def main() -> None:
    measures = {"stack": measure, "static": measure_static_graph, "fast-match": measure_fast_match}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--only", choices=measures)
    options = parser.parse_args()
    for name in [options.only] if options.only else measures:
        figures = {figure: round(value, 4) for figure, value in measures[name](options.corpora).items()}
        print(name, json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
