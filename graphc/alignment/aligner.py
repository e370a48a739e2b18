"""The aligner: a model and a lexicon, loaded once and shared by any number of threads."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import numpy as np

from decoder.acoustic.ctc_scores import log_probabilities
from decoder.acoustic.model import Recording
from decoder.acoustic.scoring import saved_scores
from decoder.audio.clip import AudioLike, Clip, as_clip
from decoder.recognition.placing import placed
from decoder.search.words import Word
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from decoder.support.relay import held_warnings
from decoder.support.text import read_text
from graphc.adaptation.voices import Voice, VoiceAdapter
from graphc.alignment.batch import Job, Summary, align_corpus
from graphc.alignment.graphs import GraphMaker
from graphc.alignment.passage import Passages
from graphc.alignment.report import report
from graphc.alignment.result import Alignment
from graphc.alignment.script import Script, ScriptReader
from graphc.alignment.timeline import UTTERANCE_SECONDS, Timeline
from graphc.alignment.windows import align_whole
from graphc.corpus.corpus import Utterance, read_corpus
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers
from graphc.options import CompileOptions

_FOR_GRAMMARS_ONLY = ("rules", "import_path", "unroll")

Pass = Callable[[Timeline, Script], Alignment]


class Aligner:
    """`options` are those of `CompileOptions`.

    `beam` is where the beam starts; it widens by itself. `strict` takes every transcript at its word.
    """

    def __init__(self, *, beam: float | None = None, strict: bool = False, **options: Any) -> None:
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
        self._silences = frozenset(filter(None, (target.units.silence, target.pauses.leading)))
        self._adapter = VoiceAdapter.needed_by(model)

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
            return placed(self._align_clip(clip, script, self._align_with_bar), clip, clip.stem)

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
        return partial(Aligner, beam=self._beam, strict=self._strict, **options), ()

    def _script(self, transcript: str | Path) -> Script:
        if isinstance(transcript, str) and not _names_transcript(transcript):
            return self._reader.read(transcript)
        return self._reader.read(read_text(transcript), transcript)

    def _align_file(
        self, audio: Clip, text: str, voice: Voice | None, check_in: Callable[[], None]
    ) -> Alignment:
        align = partial(self._align, on_frame=lambda frame: check_in())
        with audio.naming():
            return self._align_clip(audio, self._reader.read(text), align, voice, check_in)

    def _align_clip(
        self,
        audio: Clip,
        script: Script,
        align: Pass,
        voice: Voice | None = None,
        check_in: Callable[[], None] = lambda: None,
    ) -> Alignment:
        """If the model needs a `voice` and none is given, it is learned from this recording alone."""
        if (scores := saved_scores(audio)) is not None:
            return align(self._from_scores(scores), script)
        blocks, model, adapter = self._blocks(audio, check_in), self._model, self._adapter
        if not adapter:
            return align(Timeline.of(model.hear(blocks, many_voices=True), model), script)
        heard = adapter.hear(blocks)
        voice = voice or adapter.learn([heard], partial(self._first_pass, [script], align))
        return align(Timeline.of(*adapter.apply(heard, voice)), script)

    def _learn_voice(self, sample: Sequence[Utterance], check_in: Callable[[], None]) -> Voice | None:
        """What is wrong with an utterance is told when its own turn comes."""
        if not (adapter := self._adapter):
            return None
        heard, scripts = [], []
        with held_warnings():
            for each in sample:
                with suppress(GraphcError):
                    script, recording = (
                        self._reader.read(each.text),
                        adapter.hear(self._blocks(each.audio, check_in)),
                    )
                    heard.append(recording)
                    scripts.append(script)
        align = partial(self._align, on_frame=lambda frame: check_in())
        return adapter.learn(heard, partial(self._first_pass, scripts, align)) if heard else None

    def _first_pass(
        self, scripts: Sequence[Script], align: Pass, index: int, recording: Recording
    ) -> Sequence[Word]:
        try:
            return align(Timeline.of(recording, self._model), scripts[index]).words
        except GraphcError:  # it teaches nothing, and the second pass will say why
            return ()

    def _blocks(self, audio: Clip, check_in: Callable[[], None]) -> Iterator[np.ndarray]:
        for block in self._model.read(audio):
            check_in()
            yield block

    def _from_scores(self, scores: np.ndarray) -> Timeline:
        units = self._target.units
        scores = log_probabilities(scores, units.num_pdfs, units.phones, units.blank)
        return Timeline.from_scores(scores, units.num_pdfs, self._target.tuning.frame_rate)

    def _align_with_bar(self, timeline: Timeline, script: Script) -> Alignment:
        if timeline.duration <= UTTERANCE_SECONDS:
            return self._align(timeline, script, lambda frame: None)
        with progress("aligning", timeline.num_frames) as advance:
            furthest = 0

            def on_frame(frame: int) -> None:
                nonlocal furthest
                advance(max(0, frame - furthest))
                furthest = max(furthest, frame)

            return self._align(timeline, script, on_frame)

    def _align(self, timeline: Timeline, script: Script, on_frame: Callable[[int], None]) -> Alignment:
        if timeline.num_frames < script.fewest_frames:
            raise GraphcError(
                f"the recording is too short for its transcript: at least {script.fewest_frames} frames "
                f"({script.fewest_frames / timeline.frame_rate:.2f} s) are needed, and it has "
                f"{timeline.num_frames} ({timeline.duration:.2f} s)"
            )
        passages = Passages(
            timeline,
            script,
            self._graphs,
            self._model.garbage_pdfs,
            self._silences,
            self._beam,
            self._strict,
            on_frame,
        )
        return report(passages, align_whole(passages))

    def _digest(self) -> str:
        """Of everything besides the audio and the transcript that bears on a result."""
        units, arrays = self._target.units.to_archive()
        settings = [version("graphc"), units, self._target.tuning, self._graphs.tolerance, self._beam]
        settings += [self._strict, self._pronouncer.lexicon.fingerprint, self._options.probabilities]
        digest = hashlib.sha256(repr(settings).encode())
        for data in (*(np.ascontiguousarray(a).data for a in arrays.values()), *self._model.parameters()):
            digest.update(data)
        return digest.hexdigest()


def _names_transcript(text: str) -> bool:
    return text.lower().endswith((".txt", ".lab")) and os.path.isfile(text)  # noqa: PTH113 (never raises)
