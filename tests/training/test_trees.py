import itertools

import numpy as np
import pytest

from graphc.topology.shapes import left_to_right
from graphc.training.inventory import Inventory
from graphc.training.partition import best_partition
from graphc.training.trees import States, grow_trees


def sums_of(frames):
    return np.concatenate([[len(frames)], frames.sum(axis=0), (frames**2).sum(axis=0)])


@pytest.mark.parametrize("seed", range(8))
def test_greedy_searches_find_the_best_of_all_allowed_subsets(seed):
    random, addition = np.random.default_rng(seed), np.full(3, 0.01)
    groups = [random.normal(random.normal(size=3), 1, (random.integers(5, 40), 3)) for _ in range(8)]

    def fit(chosen):
        frames = np.concatenate([np.empty((0, 3)), *itertools.compress(groups, chosen)])
        return (
            -0.5 * len(frames) * np.log(frames.var(axis=0) + addition).sum() if len(frames) >= 40 else -np.inf
        )

    def gain(sides):
        return fit(sides) + fit(~sides) - fit(sides | ~sides)

    found, sides = best_partition(np.array([sums_of(group) for group in groups]), addition, 40, random)
    best = max(gain(np.array(each)) for each in itertools.product([False, True], repeat=8))
    assert found == pytest.approx(best) == gain(sides)


def test_no_split_leaves_a_side_too_few_frames():
    sums = np.array([sums_of(np.zeros((100, 1))), sums_of(np.ones((10, 1)))])
    assert best_partition(sums, np.ones(1), 20, np.random.default_rng(0))[0] == -np.inf


def planted_leaves(most_leaves):
    """Root 0 depends on whether left is odd, and if so on whether right is 0. Root 1 depends on nothing."""
    random = np.random.default_rng(0)
    roots, left, right = np.array(list(itertools.product(range(2), range(6), range(3)))).T
    truth = np.where(roots == 1, 3, left % 2 * (1 + (right == 0)))
    seen = np.flatnonzero(left != 5)
    sums = np.array([sums_of(random.normal([0, 5, 7, 0][kind], 1, (80, 6))) for kind in truth[seen]])
    alike = abs(np.arange(6)[:, None] - np.arange(6)) % 2  # so the unseen 5 is most like 1 and 3
    states = States(roots, np.column_stack([left, right]))
    return grow_trees(states, seen, sums, [alike, 1 - np.eye(3)], most_leaves, random), truth


def test_trees_find_planted_classes_and_place_unseen_contexts():
    leaves, truth = planted_leaves(100)
    np.testing.assert_array_equal(leaves[:, None] == leaves, truth[:, None] == truth)


def test_the_best_split_comes_first():
    leaves, truth = planted_leaves(3)
    coarse = np.where(truth == 2, 1, truth)
    np.testing.assert_array_equal(leaves[:, None] == leaves, coarse[:, None] == coarse)


def test_a_diphone_is_the_end_of_one_phone_and_the_start_of_the_next():
    inventory = Inventory(["A", "B"], "diphone", {"default": left_to_right(3)}, {})
    units = inventory.units
    a, b = units.hmm_pdfs[units.independent[:2]]
    assert inventory.roots[units.hmm_pdfs[units.table[0, 0, 0, 1]]].tolist() == [a[2], b[0], b[1]]


def test_coverage_counts_only_units_that_can_occur():
    inventory = Inventory(["A", "B"], "triphone", {"default": left_to_right(1)}, {})
    units, frames = inventory.units, np.zeros(inventory.units.num_pdfs)
    frames[units.hmm_pdfs[units.table[0, 0, 0, :2], 0]] = 100, 3
    # Silence can stand only across a word's edge: 2 * 2 contexts within, 2 * 3 at each edge, 3 * 3 alone.
    assert inventory.coverage(frames) == {"seen": 1, "rare": 1, "unseen": 2 * (4 + 6 + 6 + 9) - 2}
