import csv
import re
from importlib.util import find_spec
from pathlib import Path

import pytest

from graphc import check, generate, load_grammar, match

ROOT = Path(__file__).parents[2]
# What the messages must name, for the files that cannot be used.
CAUSES = {
    "importtest.gram": ["has no rule <other>", "cannot find grammar jsgf.integers"],
    "jsgf.gram": ["has no rule <simple>"],
    "Ideas.gram": ["embedded recursion in <S> -> <NP> -> <CP> -> <S>"],
    "music.gram": ["<USER.music_song_slot> is not defined"],
    "system_settings_min.gram": ["cannot find grammar fuzzy", "<USER.nomean_end> is not defined"],
    "weather_mini.gram": ["<REG.DATE> is not defined", "<USER.PLACE> is not defined"],
    "grammar-bak.jsgf": ["<Quest4> is not defined", "embedded recursion"],
    "grammar.jsgf": [":49:1: this rule name is not closed"],
}


def test_public_grammars_by_verdict(corpora):
    rows = list(csv.DictReader((corpora / "jsgf" / "index.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) > 50
    for row in rows:
        path = corpora / "jsgf" / row["path"]
        if row["verdict"] in ("valid", "dialect"):
            grammar = load_grammar(path)
            assert grammar.kind == "jsgf", path
            assert all(match(grammar, sentence) for sentence in generate(grammar, 10, seed=0)), path
        else:
            messages = "\n".join(map(str, check(path)))
            assert all(cause in messages for cause in CAUSES[path.name]), messages


@pytest.fixture(scope="module")
def dictionary_words():
    folder = Path(find_spec("pocketsphinx").origin).parent
    lines = (folder / "model" / "en-us" / "cmudict-en-us.dict").read_text().splitlines()
    return {line.partition(" ")[0] for line in lines}


@pytest.mark.parametrize("name", ["commands", "digits", "numbers", "dates"])
def test_starter_grammars(name, dictionary_words):
    path = ROOT / "grammars" / f"{name}.gram"
    grammar, examples = load_grammar(path), re.findall("@example (.*)", path.read_text())
    assert set(grammar.acceptor.words[1:]) <= dictionary_words
    assert examples
    assert all(match(grammar, example).tags for example in examples)


def test_the_manuals_example():
    manual = (ROOT / "docs" / "grammars.md").read_text()
    code = re.search("```python\n(.*?)```", manual, re.DOTALL)[1]
    assert "assert" in code
    exec(code, {})
