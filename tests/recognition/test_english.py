"""The source `en-us`. A tiny language model stands in for the real one, which takes a minute to compile."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import graphc.compile
from decoder.acoustic.sphinx.packaged import english_files
from graphc import GraphcError, StackRecognizer, compile_graph, load_grammar, load_model
from graphc.grammar import english
from graphc.recognition.sources import as_graph

SAID = "switch off the fan"


def arpa(words):
    unigrams = "".join(f"-1 {word}\n" for word in ("<s>", "</s>", *words.split()))
    return f"\\data\\\nngram 1={unigrams.count(chr(10))}\n\\1-grams:\n{unigrams}\\end\\\n"


@pytest.fixture(autouse=True)
def stand_in(tmp_path, monkeypatch):
    (path := tmp_path / "general.arpa").write_text(arpa(SAID + " on light"))
    monkeypatch.setattr(english, "english_files", lambda: english_files()._replace(language_model=path))
    monkeypatch.setenv("GRAPHC_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return path


@pytest.fixture
def compilations(monkeypatch):
    calls = []

    def counted(source, **options):
        calls.append(options)
        return compile_graph(source, **options)

    monkeypatch.setattr(graphc.compile, "compile_graph", counted)
    return calls


def cached(folder):
    return sorted(folder.glob("cache/en-us/*.graph"))


def test_it_is_a_source_for_every_verb(run_graphc, root):
    fan = root / "examples/fan.wav"
    for flags in [], ["--search", "stack"], ["--rescore", "en-us"], ["--jobs", "2"]:
        assert run_graphc("decode", "en-us", fan, *flags)[:2] == (0, f"fan {SAID}\n")
    assert run_graphc("compile", "en-us", "-o", "general.graph")[0] == 0
    assert json.loads(run_graphc("info", "general.graph", "--format", "json")[1])["source"] == "en-us"
    assert run_graphc("check", "en-us")[:2] == (0, "en-us: ok\n")
    assert json.loads(run_graphc("match", "en-us", "light on")[1])["probability"] == pytest.approx(1e-3)
    assert run_graphc("generate", "en-us", "-n", 3, "--seed", 1)[1].count("\n") == 3


def test_a_file_of_that_name_comes_first_and_a_folder_does_not(tmp_path):
    (clash := tmp_path / "en-us").mkdir()
    assert "fan" in as_graph("en-us").words
    clash.rmdir()
    clash.write_text("hello there\n")
    assert set(as_graph("en-us").words) == set(load_grammar("en-us").acceptor.words) == {"", "hello", "there"}


def test_the_graph_is_compiled_again_only_if_it_would_differ(compilations, stand_in, tmp_path):
    def compiles(**options):
        before = len(compilations)
        as_graph("en-us", **options)
        return len(compilations) > before

    assert compiles()
    assert not (compiles() or compiles(model="en-us") or compiles(lm_weight=8.0) or compiles(lexicon="en-us"))
    assert compiles(lm_weight=9.0) and compiles(transition_scale=1.0) and compiles(context="monophone")
    for phones in "F AA N", "F EH N":
        (tmp_path / "mine.dict").write_text(f"fan {phones}\n")
        assert compiles(lexicon=["en-us", "mine.dict"]) and not compiles(lexicon=["en-us", "mine.dict"])
    stand_in.write_text(arpa("fan lamp"))
    assert compiles(lexicon=["en-us", "mine.dict"])
    assert len(cached(tmp_path)) == 2


def test_copies_of_a_model_share_a_graph_that_names_each(compilations, tmp_path):
    replace(load_model(), name="mine").save(tmp_path / "mine.model")
    assert as_graph("en-us", model="mine.model").metadata.model.name == "mine"
    assert as_graph("en-us").metadata.model == load_model().identity
    assert len(compilations) == 1


def test_those_who_start_together_compile_once(compilations):
    with ThreadPoolExecutor(3) as pool:
        assert len({graph.num_arcs for graph in pool.map(as_graph, ["en-us"] * 3)}) == 1
    assert len(compilations) == 1


def test_a_damaged_or_unwritable_cache_costs_only_time(compilations, stand_in, tmp_path, monkeypatch, caplog):
    as_graph("en-us")
    (path,) = cached(tmp_path)
    size = path.stat().st_size
    path.write_bytes(path.read_bytes()[:-100])
    assert "fan" in as_graph("en-us").words and path.stat().st_size == size
    monkeypatch.setenv("GRAPHC_CACHE", str(stand_in))
    assert "fan" in as_graph("en-us").words and "set GRAPHC_CACHE" in caplog.text
    assert len(compilations) == 3


@pytest.mark.parametrize("use", [as_graph, compile_graph, StackRecognizer])
def test_other_languages_are_refused(use, tmp_path):
    (tmp_path / "german.dict").write_text("fan F AE N\nlicht L IH K T\n")
    for foreign in {"lexicon": "german.dict"}, {"tokens": ["<blank>", "|", *"бгджзлпф"]}:
        with pytest.raises(GraphcError, match="en-us is an English language model"):
            use("en-us", **foreign)
    use("en-us", tokens=["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"])


def test_a_missing_language_model_is_named(stand_in):
    stand_in.unlink()
    with pytest.raises(GraphcError, match="the language model en-us is missing"):
        as_graph("en-us")
