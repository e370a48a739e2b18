"""The steps that training is made of. Each takes the draft and its alignments, and returns a new draft."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.units import transition_array
from decoder.search.dense_forward_backward import DenseGraph
from graphc.training.checkpoint import Draft
from graphc.training.contest import ACOUSTIC_SCALE, Contest, Unigram
from graphc.training.dataset import Dataset
from graphc.training.estimation import reestimate
from graphc.training.extended_baum_welch import discriminated
from graphc.training.flat_start import even_alignment
from graphc.training.inventory import Inventory
from graphc.training.occupancy import FrameAligner, Occupancy
from graphc.training.passes import Alignments, Passes
from graphc.training.projection import lda, mllt
from graphc.training.smoothing import sum_by
from graphc.training.splitting import flat, overall_means, share_out, split, with_flat_pdfs
from graphc.training.statistics import Accumulator
from graphc.training.transcripts import UtteranceGraph
from graphc.training.transitions import reestimate_transitions

# Sharing frames among Gaussians costs far less than aligning them, so each alignment serves several times.
_MIXTURE_STEPS = 3
_LARGEST_CODEBOOK = 256
_NUMERATOR_BEAM = 7.0  # in scaled log-likelihoods


@dataclass(frozen=True, eq=False)
class Trainer:
    inventory: Inventory
    dataset: Dataset
    passes: Passes
    seed: int

    def flat_start(self) -> tuple[Draft, Alignments]:
        inventory, recordings = self.inventory, self.dataset.recordings
        alignments, silence = Alignments(), inventory.states_of(inventory.pauses[:1])
        for index in range(len(recordings)):
            spoken = inventory.states_of(UtteranceGraph(*self.dataset.graphs[index]).phones)
            alignments.occupancies.append(even_alignment(recordings.is_speech(index), spoken, silence))
        mixtures = flat(inventory.num_roots, recordings.front_end.dimension)
        return Draft(mixtures, transition_array(inventory.units.topologies), inventory.roots), alignments

    def align(self, draft: Draft, path_beam: float) -> Alignments:
        alignments = self.passes.align(self.dataset.graphs, self._aligner(draft, path_beam), draft.transforms)
        self.dataset.note_failures(alignments)
        return alignments

    def reestimate(self, draft: Draft, alignments: Alignments, steps: int = _MIXTURE_STEPS) -> Draft:
        mixtures, families = draft.mixtures, self.inventory.families(draft.tying)
        has_own_roots = len(mixtures.means) == mixtures.num_pdfs

        def to_pdfs(states: Occupancy) -> Occupancy:
            """Context-independent pdfs stay in training, for graphs that are compiled with less context."""
            pdfs = states.tied(draft.tying)
            if not has_own_roots:  # tied mixtures: smoothing gives a root the weights of its family
                return pdfs
            return Occupancy.joined(
                [pdfs, pdfs.where(pdfs.pdfs >= self.inventory.num_roots).tied(families)], [0, 0]
            )

        for _ in range(steps):
            statistics = self.passes.statistics(
                Accumulator(mixtures), alignments.occupancies, to_pdfs, draft.transforms
            )
            mixtures = reestimate(mixtures, statistics, families)
        if draft.plain_mixtures:  # the two sets of Gaussians share their transitions
            return replace(draft, mixtures=mixtures)
        initial = transition_array(self.inventory.units.topologies)
        transitions = reestimate_transitions(draft.transitions, alignments.transition_counts, initial)
        return replace(draft, mixtures=mixtures, transitions=transitions)

    def discriminate(self, draft: Draft, alignments: Alignments) -> Draft:
        """One step of boosted MMI, on disguised recordings. It leaves the transitions as they are."""
        inventory, dataset, unigram = self.inventory, self.dataset, Unigram(self.dataset.sentences)
        units = inventory.tied_units(draft.tying, draft.transitions, alignments.pdf_frames(len(draft.tying)))
        contest = Contest(
            self._aligner(draft, _NUMERATOR_BEAM, ACOUSTIC_SCALE),
            DenseGraph(dataset.compiler.compile_for(units, unigram.grammar(), ACOUSTIC_SCALE)),
            inventory.root_phones[inventory.families(draft.tying)],
        )
        costs = [unigram.sentence_cost(words) for words in dataset.sentences]
        workers = self.passes.workers
        disguised = Passes(workers, dataset.disguised(workers, self._random(draft)))
        contrast = disguised.contrast(dataset.graphs, contest, costs, draft.transforms)
        mixtures = discriminated(draft.mixtures, contrast, self.reestimate(draft, alignments, 1).mixtures)
        objective = contrast.objective / max(contrast.frames, 1)
        return replace(draft, mixtures=mixtures, objectives=(*draft.objectives, objective))

    def split_gaussians(self, draft: Draft, alignments: Alignments, *, total: int, most: int) -> Draft:
        """Towards `total` Gaussians, but with no more than `most` in a mixture."""
        inventory, state_frames = self.inventory, alignments.pdf_frames(len(draft.tying))
        frames = np.bincount(draft.tying, state_frames)
        frames[: inventory.num_roots] = np.bincount(inventory.roots, state_frames)
        sizes = np.minimum(share_out(total, frames), most)
        return replace(draft, mixtures=split(draft.mixtures, sizes, self._random(draft)))

    def learn_features(self, draft: Draft, alignments: Alignments) -> Draft:
        """LDA and MLLT for the present pdfs. In the new features, the model starts again from its roots."""
        passes, occupancies, dimension = self.passes, alignments.occupancies, draft.mixtures.dimension
        self.project(None)
        spliced = passes.recordings.front_end.dimension
        seen = np.flatnonzero(alignments.pdf_frames(len(draft.tying)))
        classes = np.zeros_like(draft.tying)
        sums = sum_by(
            draft.tying[seen], passes.state_sums(occupancies, seen, np.zeros((1, spliced)), classes)
        )
        projection = lda(
            sums[:, 0], sums[:, 1 : 1 + spliced], passes.scatters(occupancies, classes)[0], dimension
        )
        self.project(projection)
        projection = mllt(passes.scatters(occupancies, draft.tying)) @ projection
        self.project(projection)
        roots = flat(self.inventory.num_roots, dimension)
        draft = replace(draft, projection=projection, tying=self.inventory.roots, mixtures=roots)
        return self.reestimate(draft, alignments)

    def project(self, projection: np.ndarray | None) -> None:
        """From now on the features are spliced cepstra, times this matrix if there is one."""
        recordings, rows = self.dataset.recordings, [] if projection is None else projection.tolist()
        front_end = cast(FrontEnd, recordings.front_end)  # the only kind that is trained here
        recordings.change_front_end(replace(front_end, layout="spliced", transform=tuple(map(tuple, rows))))

    def tie_states(self, draft: Draft, alignments: Alignments, *, most_pdfs: int) -> Draft:
        inventory, means = self.inventory, overall_means(draft.mixtures)
        seen = np.flatnonzero(alignments.pdf_frames(len(draft.tying)))
        sums = self.passes.state_sums(alignments.occupancies, seen, means, inventory.roots)
        tying = inventory.tie(seen, sums, means, most_pdfs, self._random(draft))
        parents = inventory.families(tying)[inventory.num_roots :]
        return replace(draft, tying=tying, mixtures=with_flat_pdfs(draft.mixtures, parents))

    def tie_mixtures(self, draft: Draft, alignments: Alignments, *, total: int, discrete: bool) -> Draft:
        """A codebook for each phone, grown by top-1 EM: under full EM, Gaussians tend to coincide."""
        inventory, random = self.inventory, self._random(draft)
        state_phones, phones = inventory.root_phones[inventory.roots], np.arange(len(inventory.units.phones))
        frames = np.bincount(state_phones, alignments.pdf_frames(len(draft.tying)))
        sizes = np.minimum(share_out(total, frames), _LARGEST_CODEBOOK)
        codebooks = flat(len(phones), draft.mixtures.dimension)
        for doublings in range(int(sizes.max() - 1).bit_length() + 1):
            codebooks = split(codebooks, np.minimum(sizes, 2**doublings), random)
            for _ in range(_MIXTURE_STEPS):
                statistics = self.passes.statistics(
                    Accumulator(codebooks, top_one=True),
                    alignments.occupancies,
                    lambda states: states.tied(state_phones),
                )
                codebooks = reestimate(codebooks, statistics, phones)
        pdf_codebook = inventory.root_phones[inventory.families(draft.tying)].astype(np.int32)
        weights = codebooks.weights[pdf_codebook]
        tied = replace(codebooks, weights=weights, pdf_codebook=pdf_codebook, discrete=discrete)
        return replace(draft, mixtures=tied)

    def subtract_speaker_means(self, draft: Draft, _: Alignments) -> Draft:
        return replace(draft, plain_mixtures=draft.mixtures, transforms=self.passes.identities())

    def transform_speakers(self, draft: Draft, alignments: Alignments) -> Draft:
        current = self.passes.identities() if draft.transforms is None else draft.transforms
        transforms = self.passes.speaker_transforms(
            draft.mixtures, alignments.occupancies, lambda states: states.tied(draft.tying), current
        )
        return replace(draft, plain_mixtures=draft.plain_mixtures or draft.mixtures, transforms=transforms)

    def _aligner(self, draft: Draft, path_beam: float, scale: float = 1.0) -> FrameAligner:
        phones = self.inventory.units.phones
        return FrameAligner(draft.mixtures, draft.transitions, draft.tying, phones, path_beam, scale)

    def _random(self, draft: Draft) -> np.random.Generator:
        """A generator for each iteration, so that a resumed run draws the same numbers."""
        return np.random.default_rng([self.seed, len(draft.history)])
