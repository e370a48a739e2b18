"""The aligner: a model and a lexicon, loaded once and shared by any number of threads."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import numpy as np

from decoder.acoustic.scoring import saved_scores
from decoder.audio.clip import AudioLike, Clip, as_clip
from decoder.support.errors import GraphcError, check_choice, log
from decoder.support.files import PathLike
from decoder.support.relay import held_warnings
from graphc.adaptation.voices import Voice, VoiceAdapter
from graphc.alignment.batch import Job, Summary, align_corpus
from graphc.alignment.formats import Layout
from graphc.alignment.graphs import GraphMaker
from graphc.alignment.journal import Outputs
from graphc.alignment.parts import Parts
from graphc.alignment.passes import CheckIn, Passes, Piece
from graphc.alignment.phone_labels import PHONE_LABELS, LexiconLabels
from graphc.alignment.result import Alignment
from graphc.alignment.script import ScriptReader
from graphc.alignment.sources import AudioSource, ScoreSource, Source
from graphc.corpus.corpus import Utterance, read_corpus
from graphc.corpus.formats.lines import Transcript
from graphc.corpus.formats.load import SUFFIXES, parse_transcript, transcript_text
from graphc.corpus.transcript import words_of
from graphc.jobs.workers import Workers
from graphc.options import CompileOptions

_FOR_GRAMMARS_ONLY = ("rules", "import_path", "unroll", "slots", "garbage_toll")


class Aligner:
    """`options` are those of `CompileOptions`.

    `beam` is where the beam starts; it widens by itself. `strict` takes every transcript at its word.
    `adapt` lets a Gaussian model adapt to each speaker, in a second pass.
    `phone_labels` names phones as the "model" does, or as the "lexicon" wrote them.
    `tiers` names those of a TextGrid transcript that hold speech; by default, all its interval tiers.
    """

    def __init__(
        self,
        *,
        beam: float | None = None,
        strict: bool = False,
        adapt: bool = True,
        phone_labels: str = "model",
        tiers: str | Sequence[str] = (),
        **options: Any,
    ) -> None:
        check_choice("phone_labels", phone_labels, PHONE_LABELS)
        self._phone_labels, self._tiers = phone_labels, (tiers,) if isinstance(tiers, str) else tuple(tiers)
        if beam is not None and not beam > 0:
            raise GraphcError(f"beam must be positive, not {beam}")
        self._options = chosen = CompileOptions(**options)
        chosen.warn_of_ignored("the aligner", _FOR_GRAMMARS_ONLY)
        self._model = model = chosen.acoustic_model().for_alignment()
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
        self._labels = LexiconLabels(self._pronouncer) if phone_labels == "lexicon" else None

    def align(
        self,
        audio: AudioLike,
        transcript: str | Path,
        sample_rate: int | None = None,
        *,
        channel: int | None = None,
    ) -> Alignment:
        """Align an audio file (a path, its bytes or a file object), a `.npy` score file, or samples.

        `transcript` is plain text, subtitles or a TextGrid: the content itself, a `Path`, or a string that
        names a file with one of their suffixes. Intervals that fail alone are the result's `failures`.
        `sample_rate` is that of raw PCM, or of samples that are not at the model's. Channels count from 1.
        """
        written, clip = self._read(transcript), as_clip(audio, sample_rate, channel)
        return self._align_clip(clip, written, clip.stem)

    def align_scores(self, scores: np.ndarray, transcript: str | Path) -> Alignment:
        """Align [frames, pdfs] log-likelihoods, or a CTC model's log-probabilities."""
        return self._align(ScoreSource(self._passes, scores), self._read(transcript))

    def align_corpus(
        self,
        corpus: PathLike,
        output: PathLike | IO[str],
        *,
        format: str = "textgrid",
        states: bool = False,
        keep_tiers: bool = False,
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
        layout, scores = Layout(format, states, keep_tiers), self._model.identity is None
        recordings = read_corpus(
            corpus, scores=scores, sample_rate=sample_rate, channel=channel, is_output=Outputs().__contains__
        )
        job = Job(self._align_file, self._learn_voice if self._adapter else None, self._digest(), layout)
        with Workers(jobs, executor, scheduler) as workers:
            return align_corpus(job, recordings, output, workers, overwrite)

    def __reduce__(self) -> tuple[Callable[[], "Aligner"], tuple[()]]:
        """A worker on another machine gets the model and the lexicon themselves, not their paths."""
        loaded = {"model": self._model if self._model.identity else None, "lexicon": self._pronouncer.lexicon}
        options: dict[str, Any] = vars(self._options) | loaded
        options |= {"phone_labels": self._phone_labels, "tiers": self._tiers}
        return partial(Aligner, beam=self._beam, strict=self._strict, adapt=self._adapt, **options), ()

    def _read(self, transcript: str | Path) -> Transcript:
        if isinstance(transcript, str) and not _names_transcript(transcript):
            return self._parse(transcript, None)
        return self._parse(transcript_text(transcript), transcript)

    def _parse(self, content: str, path: PathLike | None) -> Transcript:
        return parse_transcript(content, path, self._reader, self._tiers)

    def _align_file(self, utterance: Utterance, voice: Voice | None, check_in: CheckIn) -> Alignment:
        written = self._parse(utterance.text, utterance.transcript)
        return self._align_clip(utterance.audio, written, utterance.id, voice, check_in)

    def _align_clip(
        self,
        clip: Clip,
        transcript: Transcript,
        id: str,
        voice: Voice | None = None,
        check_in: CheckIn | None = None,
    ) -> Alignment:
        with clip.naming():
            if (scores := saved_scores(clip)) is None:
                alignment = self._align(AudioSource(self._passes, clip, check_in), transcript, voice)
            else:
                alignment = self._align(ScoreSource(self._passes, scores, check_in), transcript)
        named = partial(replace, id=id, recording=clip.recording or "")
        return named(alignment, speakers={name: named(share) for name, share in alignment.speakers.items()})

    def _align(self, source: Source, transcript: Transcript, voice: Voice | None = None) -> Alignment:
        return Parts(transcript, source, self._reader, self._labels).align(voice)

    def _learn_voice(self, sample: Sequence[Utterance], check_in: CheckIn) -> Voice | None:
        """What is wrong with an utterance is told when its own turn comes. A dialogue is no one's voice."""
        pieces: list[Piece] = []
        with held_warnings():
            for each in sample:
                with suppress(GraphcError):
                    written = self._parse(each.text, each.transcript)
                    if not written.is_dialogue:
                        pieces += self._pieces(each.audio, written)
        return self._passes.learn(pieces, check_in)

    def _pieces(self, clip: Clip, transcript: Transcript) -> Iterator[Piece]:
        if transcript.format != "textgrid":
            yield clip, self._reader.script(words_of(transcript.lines, self._reader), transcript)
            return
        for line in transcript.lines:
            if line.times and (words := words_of([line], self._reader)):
                start, end = line.times
                yield replace(clip, start=start, end=end), self._reader.script(words, transcript)

    def _digest(self) -> str:
        """Of everything besides the audio and the transcript that bears on a result."""
        units, arrays = self._target.units.to_archive()
        settings = [version("graphc"), units, self._target.tuning, self._graphs.tolerance, self._beam]
        settings += [self._strict, self._pronouncer.lexicon.fingerprint, self._options.probabilities]
        settings += [self._adapt, self._phone_labels, self._tiers]
        digest = hashlib.sha256(repr(settings).encode())
        for data in (*(np.ascontiguousarray(a).data for a in arrays.values()), *self._model.parameters()):
            digest.update(data)
        return digest.hexdigest()


def _names_transcript(text: str) -> bool:
    return text.lower().endswith(SUFFIXES) and os.path.isfile(text)  # noqa: PTH113 (never raises)
