"""Graphs built from Kaldi's trees and topologies, against Kaldi's rules applied by brute force."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from brute_force import spoken_forms
from kaldi_files import CHAIN, SKIPPING, WINDOWS, Toy, dumps
from problems import NUM_PDFS, PHONES, random_problem

from decoder.acoustic.defaults import Defaults
from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.acoustic.kaldi.phones import Inventory
from decoder.acoustic.kaldi.transitions import read_transition_model
from decoder.acoustic.kaldi.tree import read_tree
from decoder.acoustic.kaldi.units import kaldi_units
from decoder.acoustic.model import AcousticModel
from decoder.acoustic.units import GARBAGE_PHONE
from decoder.lattice.build import build_lattice
from decoder.search.path import NO_PRUNING, Detail
from decoder.search.reference import reference_viterbi
from decoder.search.timing import Clock
from decoder.search.token.trellis import TrellisSearch
from decoder.support.errors import GraphcError
from graphc import StackRecognizer, parse_grammar
from graphc.context.expand import look_up
from graphc.inspect.reference_graph import reference_graph
from graphc.lexicon.alphabet import symbol
from graphc.topology.garbage import with_garbage

ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class Scored(AcousticModel):
    defaults, sample_rate, analyser = Defaults(), 16000, None


def units_of(toy, folder, binary=True, **options):
    (folder / "tree").write_bytes(toy.tree(binary))
    tree = read_tree(folder / "tree")
    model = read_transition_model(KaldiReader(dumps(toy.transitions(binary), binary), "final.mdl"))
    return kaldi_units(model, Inventory.of(toy.names, model.shapes), tree.pdfs, tree.context, **options)


def toy_of(seed, window, positional=True, **options):
    return Toy.random(
        np.random.default_rng(seed), ("SIL", "NSN", *PHONES), window, positional, NUM_PDFS, **options
    )


@pytest.mark.parametrize("window", WINDOWS)
def test_graph_lattice_textbook_and_stack_search_follow_kaldis_rules(window, tmp_path):
    matched = 0
    for seed in range(24):
        toy = toy_of(seed, window, positional=seed % 3 > 0)
        problem = random_problem(seed, ["monophone"])
        problem.lexicon["z"] = problem.lexicon["y"]  # homophones, whose labels come late
        model = Scored("toy", "toy", units_of(toy, tmp_path, binary=seed % 2))
        problem = replace(problem, model=model, options={**problem.options, "noise_probability": 0})
        mode, p, weight = (problem.options[name] for name in ("silence", "silence_probability", "lm_weight"))
        costs = {
            " ".join(sentence): min(
                (
                    toy.cost(form, problem.scores) - weight * math.log(probability * chance)
                    for form, chance in spoken_forms(sentence, problem.lexicon, mode, p, len(problem.scores))
                ),
                default=math.inf,
            )
            for sentence, probability in problem.sentences.items()
        }
        costs = {text: cost for text, cost in costs.items() if cost < math.inf}

        graph = problem.compile()
        search = TrellisSearch(graph, NO_PRUNING, Detail.WORDS, lattice_beam=math.inf)
        search.advance(graph.select_columns(problem.scores))
        trellis = search.trellis()
        listed = build_lattice(trellis, Clock(1)).nbest(10_000) if trellis else []
        assert {h.text: h.cost for h in listed} == pytest.approx(costs, abs=ROUNDING)
        if not costs:
            continue
        matched += 1
        best = pytest.approx(min(costs.values()), abs=ROUNDING)
        grammar, options = parse_grammar(problem.text), problem.compile_options()
        plain = reference_graph(grammar, **options)
        assert reference_viterbi(plain, plain.select_columns(problem.scores)).cost == best
        assert StackRecognizer(grammar, beam=math.inf, **options).decode_scores(problem.scores).cost == best
    assert matched > 15


def test_a_noise_is_a_context_of_its_own_and_garbage_counts_as_silence(tmp_path):
    toy = toy_of(1, "triphone", shapes=[SKIPPING])
    units, number = with_garbage(units_of(toy, tmp_path)), {name: n for n, name in toy.names.items()}
    units.validate()
    assert units.noises == {"[noise]": "NSN", GARBAGE_PHONE: GARBAGE_PHONE}

    def between(pause, phone):
        index = units.phones.index(pause)
        row = [units.left.classes[index, 4], symbol(units.phones.index(phone), 3), symbol(index, 4)]
        found = look_up(units, *np.array([row]).T)
        return units.hmm_pdfs[found.hmm[0]].tolist(), found.name(0, units)

    for phone in PHONES:
        for pause, heard in [("NSN", "NSN"), ("SIL", "SIL"), (GARBAGE_PHONE, "SIL")]:
            pdfs = [toy.pdf(number[heard], number[f"{phone}_S"], number[heard], c) for c in range(3)]
            assert between(pause, phone) == (pdfs, f"{phone}_S({heard},{heard})")
    assert any(between("NSN", phone)[0] != between("SIL", phone)[0] for phone in PHONES)


def test_the_choice_among_ways_forward_can_be_scaled(tmp_path):
    toy = toy_of(0, "monophone", False, shapes=[[(0, 0, (0, 1, 2)), (1, 1, (1, 2))]])
    stay, step, skip = toy.chances[1, 0]
    topology = units_of(toy, tmp_path, choice_scale=10).topologies[0]
    expected = [stay, *((1 - stay) * (chance / (1 - stay)) ** 10 for chance in (step, skip))]
    np.testing.assert_allclose([*topology.transitions[0], topology.exit[0]], expected, rtol=1e-4)


def test_a_tree_of_another_model_is_refused(tmp_path):
    toy = toy_of(0, "biphone", shapes=[CHAIN])
    with pytest.raises(GraphcError, match="different models"):
        units_of(replace(toy, num_pdfs=3), tmp_path)
    with pytest.raises(GraphcError, match="different models"):
        units_of(replace(toy, root=(1, toy.root[1][:-1])), tmp_path)


def test_less_context_than_the_tree_has_is_refused(tmp_path):
    problem = replace(random_problem(0), model=Scored("toy", "toy", units_of(toy_of(0, "biphone"), tmp_path)))
    with pytest.raises(GraphcError, match="biphone units, and none with less context"):
        problem.compile(context="monophone")
