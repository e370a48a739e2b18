"""Decoding that adapts to each speaker: recognise, fit a transform to what was heard, recognise again."""

from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import gaussians_of
from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from decoder.acoustic.matrices import is_score_file
from decoder.acoustic.model import Scorer
from decoder.audio.clip import Clip
from decoder.recognition.placing import placed
from decoder.recognition.recognizer import Recognizer
from decoder.recognition.result import Result
from decoder.search.forward_backward import posteriors_of
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from graphc.corpus.recordings import Input, find_inputs
from graphc.corpus.tables import speakers_of
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers
from graphc.training.occupancy import VITERBI, Occupancy, search_trellis
from graphc.training.passes import Passes
from graphc.training.recordings import Analysis, Recordings, analyse
from graphc.training.spool import Spool

_EM_STEPS = 3
_LONGEST_PIECE = 6000  # frames that the first pass takes at once


def decode_adapted(
    recognizer: Recognizer,
    inputs: PathLike | Iterable[PathLike],
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """Like `decode_files`, but with an fMLLR transform for each speaker that a `utt2spk` file names."""
    files, model = find_inputs(inputs, sample_rate, channel), gaussians_of(recognizer.model, "adaptation")
    normalized = model.normalized
    final = Recognizer(recognizer.graph, normalized, **vars(recognizer.options))
    with Workers(jobs, executor, scheduler) as workers:
        recordings, durations, unheard = _read(files, model.front_end, workers)
        transforms = (
            _estimate(recognizer, normalized.mixtures, Passes(workers, recordings)) if durations else None
        )
        items = ((recordings.features(index, transforms), seconds) for index, seconds in enumerate(durations))
        results = workers.map(_decode, final, items)
        with progress("decoding", len(files)) as advance:
            for name, audio, _ in files:
                result = unheard[name] if name in unheard else placed(next(results), audio, name)
                advance()
                yield result


def _read(
    files: list[Input], front_end: CepstralFrontEnd, workers: Workers
) -> tuple[Recordings, list[float], dict[str, Result]]:
    """The recordings to decode, their durations, and the results of the files that are bad or silent."""
    recordings, durations, unheard = Recordings(front_end), [], {}
    outcomes = workers.map(_read_one, front_end, (workers.reachable(each.audio) for each in files))
    for each, speaker, outcome in zip(files, _speakers(files), outcomes, strict=True):
        if isinstance(speaker, GraphcError) and not isinstance(outcome, GraphcError):
            outcome = GraphcError(f"its speaker is not known: {speaker}", each.audio.name)
        if isinstance(outcome, GraphcError):
            recording = each.audio.recording or ""
            unheard[each.id] = Result(each.id, "error", message=str(outcome), recording=recording)
        elif outcome.is_silent:
            silent = Result(
                status="no_match", end=outcome.duration, message=f"{each.audio}: the audio is silent"
            )
            unheard[each.id] = placed(silent, each.audio, each.id)
        else:
            recordings.add(outcome, speaker)
            durations.append(outcome.duration)
    return recordings, durations, unheard


def _read_one(front_end: CepstralFrontEnd, audio: Clip) -> Analysis | GraphcError:
    if audio.path and is_score_file(audio.path):
        cause = "adaptation needs audio, and these are scores; decode them without --adapt"
        return GraphcError(cause, audio.name)
    return analyse(front_end, audio)


def _speakers(files: list[Input]) -> list[Hashable | GraphcError]:
    """A file that no `utt2spk` lists is on its own."""
    speakers = speakers_of(files)
    if (alone := speakers.count(None)) and len(files) > 1:
        log.warning(
            "no utt2spk names the speaker of %d of the %d files, so each of those is adapted to alone; "
            "lines `ID speaker` in a file of that name beside the audio would gain more",
            *(alone, len(files)),
        )
    return [speaker or each.id for speaker, each in zip(speakers, files, strict=True)]


def _estimate(recognizer: Recognizer, target: GaussianMixtures, passes: Passes) -> np.ndarray:
    """A transform for each speaker, from the states that plain decoding finds."""
    recordings, heard = passes.recordings, Spool()
    features = map(recordings.features, range(len(recordings)))
    with progress("adapting", len(recordings)) as advance:
        for occupancy in passes.workers.map(_FirstPass.occupancy, _FirstPass(recognizer), features):
            heard.append(occupancy)
            advance()
    transforms = passes.identities()
    for _ in range(_EM_STEPS):
        transforms = passes.speaker_transforms(target, heard, lambda pdfs: pdfs, transforms)
    return transforms


@dataclass(frozen=True, eq=False)
class _FirstPass:
    """It takes pdfs straight from the decoding graph, so adaptation needs no lexicon."""

    recognizer: Recognizer

    @cached_property
    def _scorer(self) -> Scorer:
        scorer = self.recognizer.block_scorer(self.recognizer.model.scorer)
        return lambda features: scorer(features).for_search

    @cached_property
    def _state_pdfs(self) -> np.ndarray:
        graph = self.recognizer.graph
        return graph.labels["pdf"][graph.state_label]

    def occupancy(self, features: np.ndarray) -> Occupancy:
        starts = range(0, max(len(features), 1), _LONGEST_PIECE)
        return Occupancy.joined(
            [self._best_path(features[at : at + _LONGEST_PIECE]) for at in starts], starts
        )

    def _best_path(self, features: np.ndarray) -> Occupancy:
        """Empty if no sentence fits: such audio has nothing to teach."""
        graph = self.recognizer.graph
        trellis = search_trellis(
            graph, self._scorer, features, self.recognizer.options.pruning(graph), VITERBI
        )
        heard = Occupancy.of(posteriors_of(trellis), self._state_pdfs) if trellis else Occupancy.empty()
        return heard.where(heard.pdfs < self.recognizer.model.units.num_pdfs)  # garbage teaches nothing


def _decode(recognizer: Recognizer, item: tuple[np.ndarray, float]) -> Result:
    try:
        return recognizer.decode_frames(*item)
    except GraphcError as error:
        return Result(status="error", message=str(error))
