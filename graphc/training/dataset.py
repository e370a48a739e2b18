"""A corpus made ready for EM: the features and the graph of every usable utterance."""

import hashlib

import numpy as np

from decoder.acoustic.gaussian.normalization import CepstralFrontEnd
from decoder.audio.clip import Clip
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike
from decoder.support.messages import counted
from graphc.corpus.corpus import Corpus, Utterance
from graphc.grammar.transcript import Readings
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers
from graphc.training.disguise import Disguise
from graphc.training.passes import Alignments
from graphc.training.recordings import Analysis, Recordings, analyse
from graphc.training.spool import Spool
from graphc.training.transcripts import TranscriptCompiler, UtteranceGraph


class Dataset:
    def __init__(
        self,
        folder: PathLike,
        corpus: Corpus,
        compiler: TranscriptCompiler,
        front_end: CepstralFrontEnd,
        workers: Workers,
    ) -> None:
        self.recordings, self.graphs = Recordings(front_end), Spool()
        self.compiler = compiler
        self.sentences: list[list[str]] = []  # the usual reading of each transcript
        self.skipped: set[str] = set()
        self._folder = folder
        self._ids: list[str] = []
        self._clips: list[Clip] = []
        self._digest = hashlib.sha256()
        for problem in corpus.problems:
            self._skip(*problem)
        readable = self._read_transcripts(corpus, compiler)
        items = ((workers.reachable(utterance.audio), words) for utterance, words in readable)
        with progress("reading", len(readable)) as advance:
            results = workers.map(_prepare, (compiler, front_end), items)
            for (utterance, words), result in zip(readable, results, strict=True):
                if isinstance(result, GraphcError):
                    self._skip(utterance.id, result)
                else:
                    self._add(utterance, *result)
                    self.sentences.append([word for readings in words for word in readings[0]])
                advance()
        self._require_any(len(self._ids))
        minutes = sum(self.recordings.lengths) / front_end.frame_rate / 60
        log.info(
            "%s, %s, %.1f minutes; %d skipped",
            counted(len(self._ids), "utterance"),
            counted(self.recordings.num_speakers, "speaker"),
            minutes,
            len(self.skipped),
        )

    @property
    def fingerprint(self) -> str:
        """A digest of all the audio, graphs and speakers."""
        return self._digest.hexdigest()

    def disguised(self, workers: Workers, random: np.random.Generator) -> Recordings:
        """The same recordings, read again, each in a disguise of its own."""
        copies = Recordings(self.recordings.front_end)
        items = [(workers.reachable(clip), Disguise.drawn(random)) for clip in self._clips]
        with progress("disguising", len(items)) as advance:
            results = workers.map(_disguise, copies.front_end, items)
            for result, speaker in zip(results, self.recordings.speakers, strict=True):
                if isinstance(result, GraphcError):
                    raise result
                copies.add(result, speaker)
                advance()
        return copies

    def note_failures(self, alignments: Alignments) -> None:
        for index in alignments.failed:
            self._skip(
                self._ids[index], "its transcript cannot be aligned; the audio may be too short for it"
            )
        self._require_any(len(self._ids) - len(alignments.failed))

    def _read_transcripts(
        self, corpus: Corpus, compiler: TranscriptCompiler
    ) -> list[tuple[Utterance, list[Readings]]]:
        readable = []
        for utterance in corpus.utterances:
            try:
                if not (words := compiler.read(utterance.text)):
                    raise GraphcError("its transcript has no words")
                readable.append((utterance, words))
            except GraphcError as error:
                self._skip(utterance.id, error)
        if compiler.unknown_words:
            log.warning(
                "the lexicon lacks %s; write their pronunciations in a dictionary%s",
                counted(len(compiler.unknown_words), "word"),
                "" if compiler.guesses_words else ", or have them guessed with --g2p",
            )
        return readable

    def _add(self, utterance: Utterance, recording: Analysis, graph: UtteranceGraph) -> None:
        self._ids.append(utterance.id)
        self._clips.append(utterance.audio)
        self.recordings.add(recording, utterance.speaker)
        self.graphs.append(graph)
        self._digest.update(f"{recording.checksum} {self.recordings.speakers[-1]}".encode())
        for array in graph:
            self._digest.update(array.tobytes())

    def _skip(self, name: str, cause: GraphcError | str) -> None:
        if name not in self.skipped:
            self.skipped.add(name)
            log.warning("skipping %s: %s", name, cause)

    def _require_any(self, usable: int) -> None:
        if not usable:
            raise GraphcError("no utterance can be used, for the reasons in the warnings above", self._folder)


def _disguise(front_end: CepstralFrontEnd, item: tuple[Clip, Disguise]) -> Analysis | GraphcError:
    return analyse(front_end, *item)


def _prepare(
    tools: tuple[TranscriptCompiler, CepstralFrontEnd], item: tuple[Clip, list[Readings]]
) -> tuple[Analysis, UtteranceGraph] | GraphcError:
    (compiler, front_end), (audio, words) = tools, item
    if isinstance(recording := analyse(front_end, audio), GraphcError):
        return recording
    if not recording.is_speech.any():
        return GraphcError("the audio is digital silence", audio.name)
    try:
        return recording, compiler.compile(words)
    except GraphcError as error:
        return error
