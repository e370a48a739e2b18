"""The aligner: a model and a lexicon, loaded once and shared by any number of threads."""

import hashlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import numpy as np

from decoder.audio.clip import AudioLike, Clip, as_clip
from decoder.recognition.placing import placed
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from decoder.support.relay import held_warnings
from decoder.support.text import read_text
from graphc.adaptation.voices import Voice, VoiceAdapter
from graphc.alignment.batch import Job, Summary, align_corpus
from graphc.alignment.graphs import GraphMaker
from graphc.alignment.passes import Passes
from graphc.alignment.result import Alignment
from graphc.alignment.script import Script, ScriptReader
from graphc.corpus.corpus import Utterance, read_corpus
from graphc.jobs.workers import Workers
from graphc.options import CompileOptions

_FOR_GRAMMARS_ONLY = ("rules", "import_path", "unroll")


class Aligner:
    """`options` are those of `CompileOptions`.

    `beam` is where the beam starts; it widens by itself. `strict` takes every transcript at its word.
    `adapt` lets a Gaussian model adapt to each speaker, in a second pass.
    """

    def __init__(
        self, *, beam: float | None = None, strict: bool = False, adapt: bool = True, **options: Any
    ) -> None:
        if beam is not None and not beam > 0:
            raise GraphcError(f"beam must be positive, not {beam}")
        self._options = chosen = CompileOptions(**options)
        chosen.warn_of_ignored("the aligner", _FOR_GRAMMARS_ONLY)
        self._model = model = chosen.acoustic_model()
        self._target = target = chosen.target(model, model.defaults.alignment_weights)
        if not model.has_fixed_pdfs:
            raise GraphcError(
                f"the pdfs of untied {target.units.context}s are numbered anew for each graph, so no score "
                "matrix fits a transcript; leave out --context, or align with a trained --model"
            )
        self._pronouncer, tolerance = chosen.pronouncer(target), model.defaults.tolerance
        self._beam, self._strict = beam or tolerance.beam, strict or not tolerance.can_judge
        if self._strict and not strict:
            log.warning("%s is too small to tell wrong text from right, so nothing is flagged", model.title)
        self._reader = ScriptReader(target, self._pronouncer, tolerance.foreign_entries)
        self._graphs = GraphMaker(target, tolerance)
        self._adapt, self._adapter = adapt, VoiceAdapter.of(model, adapt)
        self._passes = Passes(model, target, self._graphs, self._adapter, self._beam, self._strict)

    def align(
        self,
        audio: AudioLike,
        transcript: str | Path,
        sample_rate: int | None = None,
        *,
        channel: int | None = None,
    ) -> Alignment:
        """Align an audio file (a path, its bytes or a file object), a `.npy` score file, or samples.

        `transcript` is the text itself, or a `Path`. So is a string that names a `.txt` or `.lab` file.
        `sample_rate` is that of raw PCM, or of samples that are not at the model's. Channels count from 1.
        """
        script, clip = self._script(transcript), as_clip(audio, sample_rate, channel)
        with clip.naming():
            return placed(self._passes.align(clip, script), clip, clip.stem)

    def align_scores(self, scores: np.ndarray, transcript: str | Path) -> Alignment:
        """Align [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        return self._passes.align_scores(scores, self._script(transcript))

    def align_corpus(
        self,
        corpus: PathLike,
        output: PathLike | IO[str],
        *,
        format: str = "textgrid",
        states: bool = False,
        overwrite: bool = False,
        sample_rate: int | None = None,
        channel: int | None = None,
        jobs: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
    ) -> Summary:
        """Write a file for each recording into the folder `output`, or all results to a stream.

        Files that are up to date are kept, so an interrupted run resumes. A bad recording fails alone.
        So does one whose file is someone else's, or has been edited, unless `overwrite` is set.
        """
        scores = self._model.identity is None
        recordings = read_corpus(corpus, scores=scores, sample_rate=sample_rate, channel=channel)
        job = Job(
            self._align_file, self._learn_voice if self._adapter else None, self._digest(), format, states
        )
        with Workers(jobs, executor, scheduler) as workers:
            return align_corpus(job, recordings, output, workers, overwrite)

    def __reduce__(self) -> tuple[Callable[[], "Aligner"], tuple[()]]:
        """A worker on another machine gets the model and the lexicon themselves, not their paths."""
        loaded = {"model": self._model if self._model.identity else None, "lexicon": self._pronouncer.lexicon}
        options = vars(self._options) | loaded
        return partial(Aligner, beam=self._beam, strict=self._strict, adapt=self._adapt, **options), ()

    def _script(self, transcript: str | Path) -> Script:
        if isinstance(transcript, str) and not _names_transcript(transcript):
            return self._reader.read(transcript)
        return self._reader.read(read_text(transcript), transcript)

    def _align_file(
        self, audio: Clip, text: str, voice: Voice | None, check_in: Callable[[], None]
    ) -> Alignment:
        with audio.naming():
            return self._passes.align(audio, self._reader.read(text), voice, check_in)

    def _learn_voice(self, sample: Sequence[Utterance], check_in: Callable[[], None]) -> Voice | None:
        """What is wrong with an utterance is told when its own turn comes."""
        pieces = []
        with held_warnings():
            for each in sample:
                with suppress(GraphcError):
                    pieces.append((each.audio, self._reader.read(each.text)))
        return self._passes.learn(pieces, check_in)

    def _digest(self) -> str:
        """Of everything besides the audio and the transcript that bears on a result."""
        units, arrays = self._target.units.to_archive()
        settings = [version("graphc"), units, self._target.tuning, self._graphs.tolerance, self._beam]
        settings += [self._strict, self._pronouncer.lexicon.fingerprint, self._options.probabilities]
        settings += [self._adapt]
        digest = hashlib.sha256(repr(settings).encode())
        for data in (*(np.ascontiguousarray(a).data for a in arrays.values()), *self._model.parameters()):
            digest.update(data)
        return digest.hexdigest()


def _names_transcript(text: str) -> bool:
    return text.lower().endswith((".txt", ".lab")) and os.path.isfile(text)  # noqa: PTH113 (never raises)
