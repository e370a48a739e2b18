"""Every text format, in every form that editors save it, reads like the clean file."""

import re
import unicodedata

import pytest

from graphc import GraphcError, all_sentences, load_grammar, load_lexicon, match
from graphc.context.phone_list import read_token_list
from graphc.corpus import read_corpus
from graphc.tables import read_table
from graphc.topology.shapes import load_topologies


def sentences(path):
    grammar = load_grammar(path)
    return {text: match(grammar, text).probability for text in all_sentences(grammar)}


def transcript(path):
    path.with_suffix(".wav").touch()
    return read_corpus(path.parent).utterances[0].text.split()


FORMATS = {
    "jsgf": ("#JSGF V1.0;\ngrammar g;\npublic <s> = /0.75/ café crème | /0.25/ thé;\n", sentences),
    "phrases": ("café crème\nthé\n", sentences),
    "fsg": ("FSG_BEGIN\nN 2\nS 0\nF 1\nT 0 1 0.75 café\nT 0 1 0.25 thé\nFSG_END\n", sentences),
    "arpa": (
        "\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-0.25 café\n-0.5 </s>\n\\end\\\n",
        lambda path: match(load_grammar(path), "café café").probability,
    ),
    "lexicon": (
        "café 0.5 K AE F EY\ncafé 0.25 K AH F EY\n",
        lambda path: load_lexicon([path]).lookup("café"),
    ),
    "table": (
        "a café crème\nb thé\n",
        lambda path: {k: text.split() for k, text in read_table(path).items()},
    ),
    "transcript": ("Un café,\nun thé.\n", transcript),
    "tokens": ("<blank> 0\né 1\n", read_token_list),
    "topology": ('["é"]\nstates = 2\n', lambda path: load_topologies(path)["é"].transitions.tolist()),
}
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "odd spaces": lambda text: text.replace(" ", "\xa0 ").encode(),
    "blank lines": lambda text: text.replace("\n", " \n\n").encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "decimal commas": lambda text: re.sub(r"\b0\.", "0,", text).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", FORMATS)
def test_reads_like_the_clean_file(tmp_path, name, form):
    (text, read), path = FORMATS[name], tmp_path / "file.txt"
    path.write_bytes(text.encode())
    expected = read(path)
    assert expected
    path.write_bytes(FORMS[form](text))
    assert read(path) == expected


def test_audio_given_as_a_grammar_is_named_as_audio(root):
    with pytest.raises(GraphcError, match="is audio"):
        load_grammar(root / "examples/fan.wav")
