import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pynini
import pytest
from acoustic.steps import features_of
from hypothesis import given, settings
from problems import problems

from decoder.acoustic.gaussian.scorer import MixtureScorer
from decoder.acoustic.load import load_model
from decoder.audio.reading import read_audio
from decoder.recognition.recognizer import Recognizer
from graphc import parse_grammar, word_loop
from graphc.cli import run
from graphc.compile import compile_graph
from graphc.fst.binary import vector_bytes
from graphc.fst.export import as_fst, export_graph

ROOT = Path(__file__).parents[2]

# In a process of its own, as Kaldi brings its own OpenFst.
KALDI = """
import json, sys
import kaldi_decoder, kaldifst, numpy

folder, *score_files = sys.argv[1:]
graph = kaldifst.StdVectorFst.read(f"{folder}/HCLG.fst")
words = kaldifst.SymbolTable.read_text(f"{folder}/words.txt")
decoder = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(beam=200))
for path in score_files:
    decoder.decode(kaldi_decoder.DecodableCtc(numpy.load(path)))
    assert decoder.reached_final()
    _, _, outputs, _ = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
    print(json.dumps(" ".join(words.find(word) for word in outputs)))
"""


def both_decoders(graph, recordings, folder):
    model, ours, files = load_model(), [], [folder / f"{path.stem}.npy" for path in recordings]
    for path, file in zip(recordings, files, strict=True):
        scores = MixtureScorer(model.mixtures).score(
            features_of(read_audio(path, 16000).samples, model.front_end)
        )
        np.save(file, scores)
        ours.append(Recognizer(graph, beam=200, max_active=10**6).decode_scores(scores).text)
    export_graph(graph, folder)
    output = subprocess.check_output([sys.executable, "-c", KALDI, folder, *files], timeout=120)
    return ours, [json.loads(line) for line in output.splitlines()]


def test_kaldi_gives_our_words_on_the_examples(tmp_path):
    recordings = [ROOT / f"examples/{name}.wav" for name in ("kitchen-light", "temperature", "fan")]
    ours, kaldis = both_decoders(compile_graph(ROOT / "grammars/commands.gram"), recordings, tmp_path)
    said = ["turn on the kitchen light", "set the temperature to twenty one degrees", "switch off the fan"]
    assert ours == kaldis == said


def test_kaldi_gives_our_words_on_real_speech(corpora, tmp_path):
    words = {line.split()[0].split("(")[0] for line in (corpora / "an4/an4.dic").read_text().splitlines()}
    graph = compile_graph(word_loop(sorted(words)), lexicon=corpora / "an4/an4.dic")
    ours, kaldis = both_decoders(graph, sorted((corpora / "an4/test").glob("*.flac"))[::16], tmp_path)
    assert all(ours)
    assert ours == kaldis


@settings(max_examples=50)
@given(problems)
def test_openfst_finds_the_cost_of_brute_force(problem):
    frames = pynini.Fst()
    frames.add_states(len(problem.scores) + 1)
    frames.set_start(0).set_final(len(problem.scores))
    for (frame, pdf), score in np.ndenumerate(problem.scores):
        frames.add_arc(frame, pynini.Arc(pdf + 1, pdf + 1, -score, frame + 1))
    paths = pynini.compose(frames, pynini.Fst.read_from_string(vector_bytes(as_fst(problem.compile()))))
    costs = pynini.shortestdistance(paths, reverse=True)
    expected = [cost for cost, *_ in problem.paths()[:1]]
    assert ([float(costs[paths.start()])] if costs else []) == pytest.approx(expected, abs=0.02)


def test_symbol_tables_are_safe_and_g_has_its_probabilities(tmp_path):
    (tmp_path / "x.gram").write_text('#JSGF V1.0;\npublic <s> = /3/ "a b" | /1/ a_b;')
    (tmp_path / "tokens.json").write_text('["<eps>", " ", "a", "b"]')
    arguments = [f"{tmp_path}/x.gram", "--tokens", f"{tmp_path}/tokens.json", "-o", f"{tmp_path}/out"]
    assert run(["export", *arguments]) == 0
    assert (tmp_path / "out/pdfs.txt").read_text() == "<eps> 0\n<eps>_ 1\n_ 2\na 3\nb 4\n"
    words = pynini.SymbolTable.read_text(tmp_path / "out/words.txt")
    sentences = pynini.Fst.read(tmp_path / "out/G.fst").paths(input_token_type=words, output_token_type=words)
    found = {text: np.exp(-float(cost)) for text, _, cost in sentences.items()}
    assert found == pytest.approx({"a_b_": 0.75, "a_b": 0.25})


def test_every_pdf_of_a_model_has_a_name(tmp_path):
    export_graph(compile_graph(parse_grammar("go"), context="monophone"), tmp_path)
    table, units = pynini.SymbolTable.read_text(tmp_path / "pdfs.txt"), load_model().units
    pdf = units.hmm_pdfs[units.independent[units.phones.index("OW")], 1]
    assert (table.num_symbols(), table.find(pdf + 1)) == (units.num_pdfs + 1, f"OW.2/{pdf}")


def test_a_file_is_no_folder(tmp_path, capsys):
    (tmp_path / "taken").write_text("go")
    assert run(["export", f"{tmp_path}/taken", "-o", f"{tmp_path}/taken"]) == 2
    assert "needs a folder" in capsys.readouterr().err
