"""The aligner: a model and a lexicon, loaded once and shared by any number of threads."""

import hashlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import numpy as np

from decoder.acoustic.audio import as_audio, audio_blocks
from decoder.errors import GraphcError, naming
from decoder.files import PathLike
from decoder.matrices import is_score_file, read_scores
from decoder.rejection import garbage_pdfs
from decoder.text import read_text
from graphc.alignment.batch import Job, Summary, align_corpus
from graphc.alignment.garbage import CTC_TOLERANCE, Tolerance
from graphc.alignment.graphs import GraphMaker
from graphc.alignment.passage import Passages
from graphc.alignment.recording import UTTERANCE_SECONDS, Recording
from graphc.alignment.report import report
from graphc.alignment.result import Alignment
from graphc.alignment.script import Script, ScriptReader
from graphc.alignment.windows import align_whole
from graphc.corpus import read_corpus
from graphc.options import CompileOptions
from graphc.parts import Parts
from graphc.progress import progress
from graphc.workers import Workers

# A decoder's weights hold back wrong words. Here the words are known, and only pauses need weighing.
_WEIGHTS = {
    "transition_scale": 1.0,
    "lm_weight": 10.0,
    "word_penalty": 0.0,
    "silence_probability": 0.05,
    "noise_probability": 1e-4,
}


class Aligner:
    """`options` are those of `CompileOptions`.

    `beam` is where the beam starts; it widens by itself. `strict` takes every transcript at its word.
    """

    def __init__(self, *, beam: float | None = None, strict: bool = False, **options: Any) -> None:
        if beam is not None and not beam > 0:
            raise GraphcError(f"beam must be positive, not {beam}")
        is_ctc = options.get("tokens") is not None
        for name, weight in ({} if is_ctc else _WEIGHTS).items():
            options[name] = weight if options.get(name) is None else options[name]
        self._parts = parts = Parts(CompileOptions(**options))
        if not parts.model and parts.units.context in ("diphone", "triphone"):
            raise GraphcError(
                f"the pdfs of untied {parts.units.context}s are numbered anew for each graph, so no score "
                "matrix fits a transcript; leave out --context, or align with a trained --model"
            )
        tolerance = CTC_TOLERANCE if is_ctc else Tolerance()
        self._beam, self._strict = beam or tolerance.beam, strict
        self._reader, self._graphs = ScriptReader(parts), GraphMaker(parts, tolerance)
        self._background = garbage_pdfs(parts.units)
        self._silences = frozenset(filter(None, (parts.units.silence, parts.pauses.leading)))

    def align(
        self, audio: PathLike | np.ndarray, transcript: str | Path, sample_rate: int | None = None
    ) -> Alignment:
        """Align an audio file, samples (at the model's rate unless told) or a `.npy` score file.

        `transcript` is the text itself, or a `Path`. So is a string that names a `.txt` or `.lab` file.
        """
        script = self._script(transcript)
        with naming(audio):
            name = Path(audio).stem if isinstance(audio, str | os.PathLike) else ""
            return replace(self._align_with_bar(self._read(audio, sample_rate), script), id=name)

    def align_scores(self, scores: np.ndarray, transcript: str | Path) -> Alignment:
        """Align [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        return self._align_with_bar(self._from_scores(scores), self._script(transcript))

    def align_corpus(
        self,
        corpus: PathLike,
        output: PathLike | IO[str],
        *,
        format: str = "textgrid",
        states: bool = False,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
    ) -> Summary:
        """Write a file for each recording into the folder `output`, or all results to a stream.

        Files that are up to date are kept, so an interrupted run resumes. A bad recording fails alone.
        """
        recordings = read_corpus(corpus, scores=self._parts.model is None)
        job = Job(self._align_file, self._digest(), format, states)
        with Workers(jobs, executor, scheduler) as workers:
            return align_corpus(job, recordings, output, workers)

    def __reduce__(self) -> tuple[Callable[[], "Aligner"], tuple[()]]:
        """A worker on another machine gets the model and the lexicon themselves, not their paths."""
        parts = self._parts
        options = vars(parts.options) | {"model": parts.model, "lexicon": parts.lexicon}
        return partial(Aligner, beam=self._beam, strict=self._strict, **options), ()

    def _script(self, transcript: str | Path) -> Script:
        if isinstance(transcript, str) and not _names_transcript(transcript):
            return self._reader.read(transcript)
        return self._reader.read(read_text(transcript), transcript)

    def _align_file(self, audio: Path, text: str, check_in: Callable[[], None]) -> Alignment:
        with naming(audio):
            script = self._reader.read(text)
            return self._align(self._read(audio, None, check_in), script, lambda frame: check_in())

    def _read(
        self,
        audio: PathLike | np.ndarray,
        sample_rate: int | None,
        check_in: Callable[[], None] = lambda: None,
    ) -> Recording:
        if isinstance(audio, str | os.PathLike) and is_score_file(audio):
            return self._from_scores(read_scores(audio))
        if (model := self._parts.model) is None:
            raise GraphcError(
                "with --tokens or --phones there is no acoustic model; give a .npy score matrix"
            )
        rate = model.front_end.sample_rate
        if not isinstance(audio, str | os.PathLike):
            return Recording.from_samples([as_audio(audio, sample_rate or rate, rate).samples], model)

        def blocks() -> Iterator[np.ndarray]:
            for block in audio_blocks(audio, rate):
                check_in()
                yield block

        return Recording.from_samples(blocks(), model)

    def _from_scores(self, scores: np.ndarray) -> Recording:
        return Recording.from_scores(scores, self._parts.units.num_pdfs, self._parts.tuning.frame_rate)

    def _align_with_bar(self, recording: Recording, script: Script) -> Alignment:
        if recording.duration <= UTTERANCE_SECONDS:
            return self._align(recording, script, lambda frame: None)
        with progress("aligning", len(recording.frames)) as advance:
            furthest = 0

            def on_frame(frame: int) -> None:
                nonlocal furthest
                advance(max(0, frame - furthest))
                furthest = max(furthest, frame)

            return self._align(recording, script, on_frame)

    def _align(self, recording: Recording, script: Script, on_frame: Callable[[int], None]) -> Alignment:
        if len(recording.frames) < script.fewest_frames:
            raise GraphcError(
                f"the recording is too short for its transcript: at least {script.fewest_frames} frames "
                f"({script.fewest_frames / recording.frame_rate:.2f} s) are needed, and it has "
                f"{len(recording.frames)} ({recording.duration:.2f} s)"
            )
        passages = Passages(
            recording,
            script,
            self._graphs,
            self._background,
            self._silences,
            self._beam,
            self._strict,
            on_frame,
        )
        return report(passages, align_whole(passages))

    def _digest(self) -> str:
        """Of everything besides the audio and the transcript that bears on a result."""
        parts, model = self._parts, self._parts.model
        units, arrays = parts.units.to_archive()
        settings = [version("graphc"), units, parts.tuning, self._graphs.tolerance, self._beam, self._strict]
        settings += [parts.lexicon.fingerprint, parts.options.probabilities, model and model.front_end]
        digest = hashlib.sha256(repr(settings).encode())
        gaussians = (model.mixtures.means, model.mixtures.variances, model.mixtures.weights) if model else ()
        for array in (*arrays.values(), *gaussians):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()


def _names_transcript(text: str) -> bool:
    return text.lower().endswith((".txt", ".lab")) and os.path.isfile(text)  # noqa: PTH113 (never raises)
