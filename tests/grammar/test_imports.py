import pytest

from decoder.support.errors import GraphcError
from graphc import all_sentences, load_grammar, match

FILES = {
    "lib/one.gram": "grammar lib.one; public <r> = one <own>; <own> = mine; public <only> = only;",
    "lib/two.jsgf": "grammar lib.two; import <lib.one.only>; public <r> = two <only>;",
    "other/one.gram": "grammar other.one; public <r> = other;",
    "far/away.gram": "grammar away; public <r> = away;",
    "ping.gram": "grammar ping; import <main.s>; public <r> = pong [<s>];",
    "faulty.gram": "grammar faulty;\npublic <r> = (a;",
}


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        for name, content in {**FILES, "main.gram": f"grammar main; {text}"}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(content)
        return load_grammar(tmp_path / "main.gram", **options)

    return load


@pytest.mark.parametrize(
    ("text", "sentence"),
    [
        ("import <lib.one.r>; public <s> = <r>; <own> = not mine;", "one mine"),
        ("import <lib.one.*>; public <s> = <only> <one.only> <lib.one.only>;", "only only only"),
        ("public <s> = <lib.two.r>;", "two only"),
        ("import <lib.one.r>; public <s> = <r> <main.r>; <r> = local;", "local local"),
        ("import <lib.one.*>; import <lib.one.r>; public <s> = <r>;", "one mine"),
        ("import <lib.one.r>; import <lib.two.r>; public <s> = <two.r>;", "two only"),
        ("import <lib.one.r>; import <other.one.r>; public <s> = <other.one.r>;", "other"),
    ],
)
def test_resolution(load, text, sentence):
    assert list(all_sentences(load(text))) == [sentence]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("import <lib.one.r>; import <lib.two.r>; public <s> = <r>;", "write <lib.one.r> or <lib.two.r>"),
        ("import <lib.one.r>; import <other.one.r>; public <s> = <one.r>;", "ambiguous"),
        ("import <lib.one.own>; public <s> = a;", "<own> is not public"),
        ("import <lib.one.*>; public <s> = <own>;", "<own> is not public"),
        ("import <lib.two.*>; public <s> = <only>;", "<only> is not defined"),
        ("import <away.r>; public <s> = <r>;", "cannot find grammar away"),
        ("import <../lib/one.r>; public <s> = <r>;", "not a grammar name"),
        ("import <faulty.r>; public <s> = <r>;", "faulty.gram:2:14"),
    ],
)
def test_errors(load, text, cause):
    with pytest.raises(GraphcError, match=cause) as caught:
        load(text)
    assert "more" not in caught.value.cause


def test_import_path(load, tmp_path):
    assert match(load("import <away.r>; public <s> = <r>;", import_path=[tmp_path / "far"]), "away")


def test_recursion_across_grammars(load):
    grammar = load("import <ping.r>; public <s> = ping <r>;")
    assert match(grammar, "ping pong ping pong")
    assert not match(grammar, "ping pong ping")
    assert grammar.locations["pong"][0].path.name == "ping.gram"
