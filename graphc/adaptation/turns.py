"""The first half of adapted decoding: recordings become pieces and turns, which wait on disk."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.matrices import is_score_file
from decoder.audio.clip import Clip
from decoder.recognition.placing import failure, placed
from decoder.recognition.result import Result
from decoder.support.errors import GraphcError
from graphc.adaptation.cutting import pieces_of, turns_of
from graphc.adaptation.first_pass import NO_SPEECH, FirstPass
from graphc.adaptation.voiceprints import Voiceprint, by_voice
from graphc.corpus.recordings import Input
from graphc.corpus.tables import speakers_of
from graphc.jobs.progress import progress
from graphc.jobs.workers import Workers
from graphc.training.spool import Spool


class Piece(NamedTuple):
    """What is searched at once. Times are seconds of its file."""

    file: int
    start: float
    end: float
    file_duration: float
    mean: np.ndarray  # of the cepstra, as plain decoding would take it


class Turn(NamedTuple):
    """What is taken to have one voice: a short file, or a stretch between pauses of a long one."""

    file: int
    mean: np.ndarray  # of the cepstra
    mean_frames: int  # how many frames that is a mean of
    speech_frames: int
    print: Voiceprint | None  # if it has speech


@dataclass(eq=False)
class Heard:
    """Turns are numbered through all the files."""

    speakers: list[Hashable]  # of each file: None if no `utt2spk` lists it
    unheard: dict[int, Result] = field(default_factory=dict)  # the results of bad or silent files
    pieces: list[tuple[Piece, range]] = field(default_factory=list)  # each with the numbers of its turns
    turns: list[Turn] = field(default_factory=list)
    frames: Spool = field(default_factory=Spool)  # of each turn: its cepstra and their pdfs

    def voices(self) -> list[list[int]]:
        """The turns of each named speaker, and of each voice that is found among the other turns."""
        named, unknown = defaultdict(list), {}
        for number, turn in enumerate(self.turns):
            if speaker := self.speakers[turn.file]:
                named[speaker].append(number)
            elif turn.print:
                unknown[number] = turn.print
        numbers = list(unknown)
        found = ([numbers[index] for index in group] for group in by_voice(list(unknown.values())))
        return [*named.values(), *found]


def hear(files: Sequence[Input], first_pass: FirstPass, workers: Workers) -> Heard:
    heard = Heard(list(speakers_of(files)))

    def pieces() -> Iterator[tuple[Piece, np.ndarray, bool]]:
        clips = enumerate(workers.reachable(each.audio) for each in files)
        shared = first_pass.model, first_pass.may_cut
        for number, outcome in enumerate(workers.map(_read, shared, clips)):
            (name, audio, _), speaker = files[number], heard.speakers[number]
            if isinstance(speaker, GraphcError) and not isinstance(outcome, GraphcError):
                outcome = GraphcError(f"its speaker is not known: {speaker}", audio.name)
            if isinstance(outcome, GraphcError):
                heard.unheard[number] = failure(name, audio, outcome)
            elif isinstance(outcome, Result):
                heard.unheard[number] = placed(outcome, audio, name)
            else:
                yield from outcome

    with progress("adapting", len(files)) as advance:
        for piece, turns in workers.map(_align, first_pass, pieces()):
            heard.pieces.append((piece, range(len(heard.turns), len(heard.turns) + len(turns))))
            for turn, frames in turns:
                heard.turns.append(turn)
                heard.frames.append(frames)
            advance((piece.end - piece.start) / piece.file_duration)
    return heard


def _read(
    shared: tuple[GaussianModel, bool], item: tuple[int, Clip]
) -> list[tuple[Piece, np.ndarray, bool]] | Result | GraphcError:
    """The pieces, each with its cepstra and whether it has one voice; or why there are none."""
    (model, may_cut), (file, audio) = shared, item
    try:
        with audio.naming():
            if audio.path and is_score_file(audio.path):
                raise GraphcError("adaptation needs audio, and these are scores; decode them without --adapt")
            recording = model.hear_cepstra(model.read(audio))
    except GraphcError as error:
        return error
    front_end, cepstra, duration = model.front_end, recording.frames, recording.duration
    if recording.is_silent:
        return Result(status="no_match", end=duration, message=f"{audio}: the audio is silent")
    if (one_voice := front_end.is_one_voice(cepstra)) or not may_cut:
        return [(Piece(file, 0.0, duration, duration, front_end.mean(cepstra)), cepstra, one_voice)]
    means, rate, pieces = np.broadcast_to(front_end.local_means(cepstra), cepstra.shape), model.frame_rate, []
    for frames in pieces_of(front_end.energies(cepstra).clip(0) / front_end.decibel, rate):
        end = frames.stop / rate if frames.stop < len(cepstra) else duration
        mean = means[(frames.start + frames.stop) // 2].copy()
        pieces.append((Piece(file, frames.start / rate, end, duration, mean), cepstra[frames], False))
    return pieces or Result(status="no_match", end=duration)


def _align(
    first_pass: FirstPass, item: tuple[Piece, np.ndarray, bool]
) -> tuple[Piece, list[tuple[Turn, tuple[np.ndarray, np.ndarray]]]]:
    (piece, cepstra, one_voice), model, turns = item, first_pass.model, []
    front_end = model.front_end
    pdfs = first_pass.pdfs(front_end.add_deltas(cepstra - piece.mean))
    pdfs[~front_end.audible_frames(cepstra)] = NO_SPEECH  # digital silence is far from every pdf
    for turn in [slice(None)] if one_voice else turns_of(pdfs != NO_SPEECH, model.frame_rate):
        said, frames = cepstra[turn], (cepstra[turn], pdfs[turn])
        counts = int(front_end.mean_frames(said).sum()), int(np.sum(pdfs[turn] != NO_SPEECH))
        voiceprint = first_pass.voiceprinter.print_of(*frames)
        turns.append((Turn(piece.file, front_end.mean(said), *counts, voiceprint), frames))
    return piece, turns
