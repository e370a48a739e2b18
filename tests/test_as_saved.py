"""Every text format, in every form that editors save it, reads like the clean file or says why it cannot."""

import gzip
import re
import unicodedata

import pytest
from fuzzing import sphinx_files

from graphc import (
    GraphcError,
    Lexicon,
    compile_graph,
    error_rate,
    generate,
    load_grammar,
    load_lexicon,
    load_model,
    match,
    phrase_list,
)
from graphc.corpus.corpus import read_corpus
from graphc.corpus.transcript import read_transcript

FRENCH = Lexicon.from_dict({"café": "K AE F EY", "crème": "K R EH M", "thé": "T EY", "un": "AH N"})
PHONES = ["K", "AE", "AH", "F", "EY"]


def sentences(path):
    """Their probabilities, after compiling, for which each word must be found in the lexicon."""
    compile_graph(grammar := load_grammar(path), lexicon=FRENCH)
    return {text.lower(): match(grammar, text.lower()).probability for text in generate(grammar, 30, seed=0)}


def pronunciations(path):
    return load_lexicon(path).fitted_to(PHONES).lookup("café")


def corpus(path):
    for name in "talk.wav", "été.wav":
        path.with_name(name).touch()
    path.with_name("été.lab").write_text("thé")
    if path.name == "utt2spk":
        path.with_name("talk.lab").write_text("un café")
    found = read_corpus(path.parent)
    assert not found.problems
    return [
        (
            each.id,
            each.speaker.lower(),
            [FRENCH.lookup(word.readings[0][0]) for word in read_transcript(each.text, FRENCH)],
        )
        for each in found.utterances
    ]


def arcs_of(**options):
    return compile_graph(phrase_list(["café"]), **options).arcs.tolist()


def sphinx_model(path):
    for name, data in sphinx_files().items():
        if name != path.name:
            path.with_name(name).write_bytes(data)
    model = load_model(path.parent)
    return (
        model.fingerprint,
        model.front_end,
        {word.lower(): phone for word, phone in model.units.noises.items()},
    )


FORMATS = {
    "a.gram": ("#JSGF V1.0;\ngrammar g;\npublic <s> = /0.75/ café crème | /0.25/ thé;\n", sentences),
    "phrases.txt": ("café crème\nthé\n", sentences),
    "a.fsg": ("FSG_BEGIN\nN 2\nS 0\nF 1\nT 0 1 0.75 café\nT 0 1 0.25 thé\nFSG_END\n", sentences),
    "a.arpa": (
        "\\data\\\nngram 1=3\nngram 2=1\n\\1-grams:\n-99 <s> -0.5\n-0.25 café -0.2\n-0.5 </s>\n"
        "\\2-grams:\n-0.1 <s> café\n\\end\\\n",
        sentences,
    ),
    "cmu.dict": (";;; note\ncafé K AE0 F EY1\ncafé(2) K AH F EY # note\n", pronunciations),
    "lexiconp.txt": ("café 0.5 K AE F EY\ncafé 0.25 K AH F EY\n", pronunciations),
    "mfa.dict": ("café 0.5 0.1 0.9 0.8 K AE F EY\n", pronunciations),
    "network.dict": ("café K (AE <0.8> | AH <0.2>) F EY\n", pronunciations),
    "talk.txt": ("Un café,\nun thé.\n", corpus),
    "text": ("talk café crème\nété un thé\n", corpus),
    "utt2spk": ("talk zoé\nété noël\n", corpus),
    "reference": ("1 café crème\n2 thé\n", lambda path: error_rate(path, {"1": "café", "2": "thé"})),
    "tokens.txt": ("<blank> 0\né 1\nc 2\na 3\nf 4\n", lambda path: arcs_of(tokens=path)),
    "vocab.json": ('{"<pad>": 0,\n"é": 1, "c": 2, "a": 3, "f": 4}\n', lambda path: arcs_of(tokens=path)),
    "phones.txt": ("SIL 0\nK 1\nAE 2\nF 3\nEY 4\n", lambda path: arcs_of(phones=path, lexicon=FRENCH)),
    "shapes.toml": (
        "# é\n[AE]\nstates = 2\nloop = 0.25\n",
        lambda path: arcs_of(phones=PHONES, topology=path, lexicon=FRENCH),
    ),
    "mdef": (sphinx_files()["mdef"].decode(), sphinx_model),
    "feat.params": ("-alpha 0.5\n-nfilt 25\n-transform dct\n", sphinx_model),
    "noisedict": ("<sil> SIL\n[hé] G\n", sphinx_model),
}
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "odd spaces": lambda text: text.replace(" ", "\xa0 ").encode(),
    "indented": lambda text: re.sub(r"(?m)^(?=.)", "  ", text).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "decimal commas": lambda text: re.sub(r"\b0\.", "0,", text).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
REFUSED = {  # in these formats, case and the decimal point are part of the syntax
    ("shapes.toml", "upper case"): r"in \[AE\]: give `states`",
    ("shapes.toml", "lower case"): "phones that are not in the phone set: ae",
    ("shapes.toml", "decimal commas"): "not valid TOML.*line 4",
    ("mdef", "upper case"): "text format 0.3",
    ("mdef", "lower case"): "mdef:8: expected a phone",
    ("mdef", "decimal commas"): "text format 0.3",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", FORMATS)
def test_reads_like_the_clean_file(tmp_path, name, form):
    (text, read), path = FORMATS[name], tmp_path / name
    path.write_bytes(text.encode())
    expected = read(path)
    assert expected
    path.write_bytes(FORMS[form](text))
    if (name, form) in REFUSED:
        with pytest.raises(GraphcError, match=REFUSED[name, form]):
            read(path)
    else:
        assert read(path) == expected


@pytest.mark.parametrize(
    ("name", "cause"),
    [("examples/fan.wav", "is audio"), ("tests/samples/version-1.graph", "is a compiled graph")],
)
def test_what_is_given_in_place_of_a_grammar_is_named(root, name, cause):
    with pytest.raises(GraphcError, match=cause):
        load_grammar(root / name)
