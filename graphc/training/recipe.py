"""The recipe: flat start, monophones, trees, learned features, larger mixtures, then speakers."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decoder.acoustic.gaussian.model import GaussianModel
from decoder.support.errors import log
from decoder.support.files import PathLike
from graphc.corpus.corpus import read_corpus
from graphc.corpus.tables import SPEAKERS
from graphc.jobs.workers import Workers
from graphc.lexicon.lexicon import DEFAULT_LEXICON, Lexicon, load_lexicon
from graphc.training.checkpoint import Checkpoint, Draft
from graphc.training.dataset import Dataset
from graphc.training.inventory import RARE_FRAMES
from graphc.training.occupancy import BAUM_WELCH, VITERBI
from graphc.training.options import TrainOptions
from graphc.training.passes import Alignments, Passes
from graphc.training.recordings import Recordings
from graphc.training.saving import checked_output, saved
from graphc.training.statistics import in_use
from graphc.training.survey import choose_front_end, phone_inventory, word_inventory
from graphc.training.trainer import Trainer
from graphc.training.transcripts import TranscriptCompiler

# Decoding defaults, and below them sizes, chosen on held-out speakers of AN4.
_TUNING = {"lm_weight": 13.0, "word_penalty": 0.0, "silence_probability": 0.3, "beam": 180.0}
_MMI_TUNING = {**_TUNING, "lm_weight": 15.0, "beam": 208.0}  # chosen on held-out speakers of LibriSpeech
_FRAMES_PER_SPLIT = 1200  # of the trees; in a large corpus, splits follow the square root of the frames
_FRAMES_PER_GAUSSIAN = 70
_FEWEST_FRAMES_FOR_LDA = 20_000
_MMI_ITERATIONS = 2

Change = Callable[[Draft, Alignments], Draft]


@dataclass(frozen=True)
class Iteration:
    """Changes to the model's shape, if any; then new estimates, and a new alignment with them."""

    stage: str
    changes: Sequence[Change] = ()
    path_beam: float = BAUM_WELCH
    discriminative: bool = False


def train(
    corpus: PathLike,
    output: PathLike | None = None,
    *,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> GaussianModel:
    """Train on a folder of transcribed audio. `options` are those of `TrainOptions`.

    With an `output`, the model is saved there, and an interrupted run resumes from `output`.checkpoint.
    """
    settings, path = TrainOptions(**options), checked_output(output)
    with Workers(jobs, executor, scheduler) as workers:
        trainer = _prepare(corpus, settings, workers)
        if settings.normalize is None and _names_speakers(corpus, trainer.dataset.recordings):
            settings = replace(settings, normalize="sat")
        plan = list(_plan(trainer, settings))
        checkpoint = Checkpoint(
            path and path.with_name(f"{path.name}.checkpoint"), _fingerprint(trainer, settings, plan)
        )
        draft, alignments = _run(plan, trainer, checkpoint)
    model = saved(_finish(trainer, draft, alignments), path)
    checkpoint.remove()
    return model


def _plan(trainer: Trainer, options: TrainOptions) -> Iterator[Iteration]:
    frames, units = sum(trainer.dataset.recordings.lengths), f"{options.context}s"
    has_trees = options.context in ("diphone", "triphone")
    gaussians = options.gaussians or frames // _FRAMES_PER_GAUSSIAN
    pdfs = options.pdfs or trainer.inventory.num_roots + round(min(frames / _FRAMES_PER_SPLIT, frames**0.5))
    trees = [partial(trainer.tie_states, most_pdfs=pdfs)] if has_trees else []

    def stage(name: str, iterations: int, *changes: Change, path_beam: float = BAUM_WELCH) -> list[Iteration]:
        return [Iteration(name, () if number else changes, path_beam) for number in range(iterations)]

    def growth(name: str, *sizes: int, path_beam: float = BAUM_WELCH) -> Iterator[Iteration]:
        for size in sizes:
            split = partial(trainer.split_gaussians, total=gaussians, most=size)
            yield from stage(f"{name}, mixtures of {size}", 2, split, path_beam=path_beam)

    def mmi(name: str) -> list[Iteration]:
        return [Iteration(f"{name}, MMI", discriminative=True)] * (_MMI_ITERATIONS if options.mmi else 0)

    first_units = "monophones" if has_trees else units
    yield from stage(first_units, 4, path_beam=VITERBI)
    yield from growth(first_units, 2, 4, path_beam=VITERBI)
    if has_trees:
        yield from stage(units, 2, *trees)
    if frames >= _FEWEST_FRAMES_FOR_LDA:
        yield from stage(f"{units}, LDA and MLLT", 2, trainer.learn_features, *trees)
    if options.tied_mixtures or options.discrete:
        tie = partial(trainer.tie_mixtures, total=gaussians, discrete=options.discrete)
        yield from stage(f"{units}, {'discrete' if options.discrete else 'tied mixtures'}", 5, tie)
    else:
        yield from growth(units, *((2, 4, 8, 32) if has_trees else (2, 4, 8, 16, 64)))
    yield from mmi(units)

    if options.normalize == "speaker":
        yield from stage("speaker means", 3, trainer.subtract_speaker_means)
    elif options.normalize == "sat":
        yield from [Iteration("speaker-adaptive", [trainer.transform_speakers])] * 4
    if options.normalize in ("speaker", "sat"):
        yield from mmi("speakers")


def _run(plan: list[Iteration], trainer: Trainer, checkpoint: Checkpoint) -> tuple[Draft, Alignments]:
    if (draft := checkpoint.load()) is None:
        draft, alignments = trainer.flat_start()
    else:
        log.info("resuming from %s, after iteration %d", checkpoint.path, len(draft.history))
        if draft.projection is not None:
            trainer.project(draft.projection)
        alignments = trainer.align(draft, plan[len(draft.history) - 1].path_beam)
    for iteration in plan[len(draft.history) :]:
        for change in iteration.changes:
            draft = change(draft, alignments)
        draft = (trainer.discriminate if iteration.discriminative else trainer.reestimate)(draft, alignments)
        alignments = trainer.align(draft, iteration.path_beam)
        likelihood = alignments.log_likelihood / alignments.frames
        draft = replace(draft, history=(*draft.history, (iteration.stage, likelihood)))
        checkpoint.save(draft)
        log.info(
            "%2d/%d  %-28s %5d pdfs %6d Gaussians  log-likelihood %.3f%s",
            *(len(draft.history), len(plan), iteration.stage),
            *(draft.mixtures.num_pdfs, in_use(draft.mixtures).sum(), likelihood),
            f"  objective was {draft.objectives[-1]:.4f}" if iteration.discriminative else "",
        )
    return draft, alignments


def _prepare(folder: PathLike, options: TrainOptions, workers: Workers) -> Trainer:
    corpus = read_corpus(folder)
    front_end = choose_front_end(corpus.utterances)
    if options.context == "word":
        inventory = word_inventory(corpus.utterances, front_end, options)
        compiler = TranscriptCompiler(inventory.units)
    else:
        given = options.lexicon
        lexicon = given if isinstance(given, Lexicon) else load_lexicon(given or DEFAULT_LEXICON)
        inventory = phone_inventory(lexicon, options)
        compiler = TranscriptCompiler(inventory.units, lexicon=lexicon, g2p=options.g2p)
    dataset = Dataset(folder, corpus, compiler, front_end, workers)
    return Trainer(inventory, dataset, Passes(workers, dataset.recordings), options.seed)


def _names_speakers(folder: PathLike, recordings: Recordings) -> bool:
    """Sub-folders alone are not trusted: in a corpus of isolated words, each often holds one word."""
    return 1 < recordings.num_speakers <= len(recordings) / 2 and any(Path(folder).rglob(SPEAKERS))


def _fingerprint(trainer: Trainer, options: TrainOptions, plan: list[Iteration]) -> str:
    """The lexicon counts through the graphs, so it may move, or gain words that the corpus lacks."""
    units = trainer.inventory.units
    settings = (
        replace(options, lexicon=(), topology=None),
        units.to_archive()[0],
        [each.stage for each in plan],
    )
    return hashlib.sha256(repr((trainer.dataset.fingerprint, settings)).encode()).hexdigest()


def _finish(trainer: Trainer, draft: Draft, alignments: Alignments) -> GaussianModel:
    inventory, dataset = trainer.inventory, trainer.dataset
    state_frames = alignments.pdf_frames(len(draft.tying))
    units = inventory.tied_units(draft.tying, draft.transitions, state_frames)
    coverage = inventory.coverage(state_frames)
    log.info(
        "%ss: %d seen, %d rare (under %d frames), %d unseen",
        *(units.context, coverage["seen"], coverage["rare"], RARE_FRAMES, coverage["unseen"]),
    )
    phone_frames = np.bincount(inventory.root_phones[inventory.roots], state_frames)
    if unheard := [units.phones[phone] for phone in np.flatnonzero(phone_frames == 0)]:
        log.warning("never heard, so modelled as the average of all sounds: %s", " ".join(unheard))
    notes = {
        "utterances": len(dataset.recordings) - len(alignments.failed),
        "frames": alignments.frames,
        "skipped": sorted(dataset.skipped),
        "coverage": coverage,
        "log_likelihoods": [list(entry) for entry in draft.history],
    }
    if draft.objectives:
        notes["mmi_objectives"] = list(draft.objectives)
    return GaussianModel(
        name="trained",
        location="",
        front_end=dataset.recordings.front_end,
        units=units,
        mixtures=draft.plain_mixtures or draft.mixtures,
        metadata={"tuning": dict(_MMI_TUNING if draft.objectives else _TUNING), "training": notes},
        normalized_mixtures=draft.mixtures if draft.plain_mixtures else None,
    )
