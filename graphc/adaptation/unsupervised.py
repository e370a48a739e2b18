"""Decoding that adapts to each voice: recognise, fit a transform to what was heard, recognise again."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel, gaussians_of
from decoder.acoustic.scoring import BlockScorer
from decoder.recognition.base import BaseRecognizer
from decoder.recognition.joining import join_results
from decoder.recognition.placing import delayed, placed
from decoder.recognition.recognizer import Recognizer
from decoder.recognition.result import Result
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.adaptation.first_pass import NO_SPEECH, FirstPass, GraphPass
from graphc.adaptation.turns import Heard, Piece, Turn, hear
from graphc.adaptation.voices import MOST_FRAMES, Lesson, Voice, VoiceAdapter
from graphc.corpus.recordings import find_inputs
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers
from graphc.training.affine import transformed

_LEAST_SPEECH = 4.0  # seconds; adapting to less gains nothing


def decode_adapted(
    recognizer: BaseRecognizer,
    inputs: PathLike | Iterable[PathLike],
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """Like `decode_files`, but with an fMLLR transform for each voice.

    A `utt2spk` file may say who speaks. All other speech is grouped by how it sounds.
    """
    files, model = find_inputs(inputs, sample_rate, channel), gaussians_of(recognizer.model, "adaptation")
    with Workers(jobs, executor, scheduler) as workers:
        heard = hear(files, first_pass_of(recognizer, model), workers)
        voices = _learn(heard, model, workers)
        items = (
            (piece, [(heard.frames[turn][0], voices.get(turn, Voice(piece.mean))) for turn in turns])
            for piece, turns in heard.pieces
        )
        parts = workers.map(_SecondPass.decode, _SecondPass(recognizer, model), items)
        pieces = Counter(piece.file for piece, _ in heard.pieces)
        with progress("decoding", len(files)) as advance:
            for number, (name, audio, _) in enumerate(files):
                result = heard.unheard.get(number)
                advance()
                yield result or placed(_joined(list(islice(parts, pieces[number]))), audio, name)


def first_pass_of(recognizer: BaseRecognizer, model: GaussianModel) -> FirstPass:
    if isinstance(recognizer, Recognizer):
        return GraphPass(recognizer, model, recognizer.graph.metadata.is_language_model)
    from graphc.adaptation.stack_pass import StackPass  # it imports the compiler

    return StackPass.of(recognizer, model)


def _learn(heard: Heard, model: GaussianModel, workers: Workers) -> dict[int, Voice]:
    """By the number of the turn. Those of a voice that says too little are missing."""
    # Gaussians that were trained for a second pass are the better ones, however little speech there is.
    least = 1 if model.normalized is not model else _LEAST_SPEECH * model.frame_rate
    speech = np.array([turn.speech_frames for turn in heard.turns])
    groups = [group for group in heard.voices() if speech[group].sum() >= least]
    means: dict[int, np.ndarray] = {}
    for group in groups:
        means |= dict(zip(group, _means([heard.turns[turn] for turn in group], model), strict=True))

    def sample(group: list[int]) -> list[tuple[np.ndarray, np.ndarray]]:
        turns = [turn for turn in group if speech[turn]][:: 1 + speech[group].sum() // (2 * MOST_FRAMES)]
        return [(cepstra - means[turn], pdfs) for turn in turns for cepstra, pdfs in [heard.frames[turn]]]

    transforms = workers.map(_transform, VoiceAdapter(model), map(sample, groups))
    return {
        turn: Voice(means[turn], transform)
        for group, transform in zip(groups, transforms, strict=True)
        for turn in group
    }


def _means(turns: Sequence[Turn], model: GaussianModel) -> list[np.ndarray]:
    """For each turn of one voice: the mean cepstrum of them all, at the level that they have in its file."""

    def mean(turns: Sequence[Turn]) -> np.ndarray:
        weights = [turn.mean_frames * bool(turn.speech_frames) + 1e-9 for turn in turns]
        return np.average([turn.mean for turn in turns], axis=0, weights=weights).astype(np.float32)

    by_file, overall, is_level = defaultdict(list), mean(turns), model.front_end.orders == 0
    for turn in turns:
        by_file[turn.file].append(turn)
    means = {file: np.where(is_level, mean(own), overall) for file, own in by_file.items()}
    return [means[turn.file] for turn in turns]


def _transform(adapter: VoiceAdapter, turns: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    add_deltas = adapter.model.front_end.add_deltas
    lessons = [Lesson(add_deltas(each)[pdfs != NO_SPEECH], pdfs[pdfs != NO_SPEECH]) for each, pdfs in turns]
    return adapter.full_transform(lessons)


@dataclass(frozen=True, eq=False)
class _SecondPass:
    recognizer: BaseRecognizer
    model: GaussianModel

    @cached_property
    def _normalized_scorer(self) -> BlockScorer:
        return self.recognizer.block_scorer(self.model.normalized.scorer)

    def decode(self, item: tuple[Piece, list[tuple[np.ndarray, Voice]]]) -> Result:
        """The piece comes with the cepstra and voice of each turn."""
        (piece, turns), parts = item, []
        for cepstra, voice in turns:
            features = self.model.front_end.add_deltas(cepstra - voice.mean)
            parts.append(features if voice.transform is None else transformed(features, voice.transform))
        scorer = None if all(voice.transform is None for _, voice in turns) else self._normalized_scorer
        try:
            result = self.recognizer.decode_frames(np.concatenate(parts), piece.end - piece.start, scorer)
        except GraphcError as error:
            return Result(status="error", message=str(error))
        return replace(delayed(result, piece.start), start=0.0, end=piece.file_duration)


def _joined(parts: list[Result]) -> Result:
    if len(parts) == 1:
        return parts[0]
    failures = (part for part in parts if part.status == "error")
    spoken, nbest = [part for part in parts if part.words], max(len(part.nbest) for part in parts)
    return next(failures, None) or replace(join_results(spoken, nbest), end=parts[0].end)
