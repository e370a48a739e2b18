"""The units of random sentences, against an expansion written out by hand."""

import random
import re
from pathlib import Path

import pytest
from walks import paths, readings, scores_for

from decoder.acoustic.load import default_dictionary_path, load_model
from decoder.graph.records import BOUNDARY_BITS, Boundary
from decoder.recognition.recognizer import Recognizer
from decoder.support.errors import GraphcError
from graphc import Lexicon, phrase_list, word_loop
from graphc.compile import compile_graph

WORDS = {"a": "A", "bee": "B C", "be": "B C", "cab": "C A B", "abba": "A B B A", "sea": "C"}
POSITIONS = "IBES"


def random_sentence(seed, words):
    """Words, with None for each pause."""
    rng = random.Random(seed)
    sentence = [None] * rng.randint(0, 1)
    for _ in range(rng.randint(1, 5)):
        sentence += [rng.choice(sorted(words)), *[None] * (rng.random() < 0.3)]
    return sentence


def in_context(sentence, lexicon, noises=()):
    """(left, phone, position, right) for each phone. A pause has no position."""
    marked = []
    for word in sentence:
        phones = lexicon[word].split() if word else ["SIL"]
        positions = [None] if not word else "S" if len(phones) == 1 else f"B{'I' * (len(phones) - 2)}E"
        marked += zip(phones, positions, strict=True)
    around = ["SIL", *("SIL" if phone in noises else phone for phone, _ in marked), "SIL"]
    return [(around[i], phone, position, around[i + 2]) for i, (phone, position) in enumerate(marked)]


def triphones(merged=False, independent=""):
    def name(left, phone, position, right):
        if position is None or position in independent:
            return phone
        return f"{phone}({left},{right})" if merged else f"{phone}_{position}({left},{right})"

    return lambda phones: [name(*each) for each in phones]


def diphones(within="-", across="|"):
    return lambda phones: [
        f"{phone}{within if position in ('B', 'I') else across}{right}"
        for _, phone, position, right in [(None, "SIL", None, phones[0][1]), *phones]
    ]


KINDS = {
    "monophone": ({"context": "monophone"}, lambda phones: [phone for _, phone, _, _ in phones]),
    "diphone": ({"context": "diphone"}, diphones()),
    "merged diphone": ({"context": "diphone", "merge_positions": True}, diphones(across="-")),
    "triphone": ({"context": "triphone"}, triphones()),
    "merged triphone": ({"context": "triphone", "merge_positions": True}, triphones(merged=True)),
    "exit": ({"context": "triphone", "independent": "exit"}, triphones(independent="ES")),
    "entry": ({"context": "triphone", "independent": "entry"}, triphones(independent="BS")),
    "both": ({"context": "triphone", "independent": "both"}, triphones(independent="BES")),
}


def untrained(grammar, **options):
    return compile_graph(grammar, phones=list("ABC"), lexicon=Lexicon.from_dict(WORDS), topology=2, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_a_loop_reads_the_units_of_random_sentences(kind):
    options, expand = KINDS[kind]
    graph = untrained(word_loop(WORDS), **options)
    pdf = graph.metadata.pdf_names.index
    for seed in range(30):
        sentence = random_sentence(seed, WORDS)
        pdfs = [pdf(f"{unit}.{state}") for unit in expand(in_context(sentence, WORDS)) for state in (1, 2)]
        assert " ".join(filter(None, sentence)) in readings(graph, pdfs)


@pytest.mark.parametrize("kind", KINDS)
def test_a_sentence_has_no_other_units(kind):
    options, expand = KINDS[kind]
    graph = untrained(phrase_list(["cab a bee"]), silence="optional", **options)
    names = graph.metadata.pdf_names
    found = {tuple(names[label["pdf"]][:-2] for label in labels[::2]) for _, labels, _ in paths(graph, 100)}
    pause = ([], [None])
    sentences = [
        [*a, "cab", *b, "a", *c, "bee", *d] for a in pause for b in pause for c in pause for d in pause
    ]
    assert found == {tuple(expand(in_context(sentence, WORDS))) for sentence in sentences}


def english_pdfs(sentence, lexicon, independent=""):
    units = load_model().units
    number = units.phones.index
    hmms = [
        units.independent[number(phone)]
        if position is None or position in independent
        else units.table[POSITIONS.index(position), number(left), number(phone), number(right)]
        for left, phone, position, right in in_context(sentence, lexicon, ("+NSN+", "+SPN+"))
    ]
    return units.hmm_pdfs[hmms].ravel().tolist()


@pytest.mark.parametrize(
    ("options", "independent"),
    [({}, ""), ({"independent": "exit"}, "ES"), ({"context": "monophone"}, "BIES")],
)
def test_english_sentences(options, independent):
    entries = re.findall(r"^([a-z]+) (.+)$", default_dictionary_path().read_text(), re.MULTILINE)
    lexicon = dict(random.Random(0).sample(entries, 25)) | {"a": "AH", "oh": "OW"}
    graph = compile_graph(word_loop(lexicon), **options)
    for seed in range(15):
        sentence = random_sentence(seed, lexicon)
        assert " ".join(filter(None, sentence)) in readings(
            graph, english_pdfs(sentence, lexicon, independent)
        )


def test_noises_are_silence_as_context_and_voiced_fillers_are_not():
    lexicon = {"see": "S IY", "it": "IH T", "um": "AH M", "[NOISE]": "+NSN+"}
    graph = compile_graph(word_loop(lexicon))
    noisy, voiced, quiet = (
        english_pdfs(["see", between, "it"], lexicon) for between in ("[NOISE]", "um", None)
    )
    assert noisy[:6] + noisy[-6:] == quiet[:6] + quiet[-6:] != voiced[:6] + voiced[-6:]
    assert set(readings(graph, noisy)) == {"see [NOISE] it", "see it"}  # as a word, and as a pause
    assert set(readings(graph, voiced)) == {"see um it"}
    assert not readings(graph, quiet[:6] + voiced[6:-6] + quiet[-6:])


def test_whole_words_need_only_the_word_list(tmp_path):
    (tmp_path / "words.txt").write_text("yes\nzorblat\nнет\n")
    graph = compile_graph(
        word_loop(["нет", "yes", "zorblat"]), phones=tmp_path / "words.txt", context="word", topology=2
    )
    assert graph.pdf_names() == [f"{w}.{n}" for w in ("yes", "zorblat", "нет", "SIL") for n in (1, 2)]
    result = Recognizer(graph).decode_scores(scores_for([4, 5, 5, 6, 7, 2, 3, 2, 3], 8), frame_rate=1)
    assert [(w.word, w.start, w.end) for w in result.words] == [
        ("нет", 0, 3),
        ("zorblat", 5, 7),
        ("zorblat", 7, 9),
    ]


def test_a_loop_of_whole_words_grows_linearly():
    words = [f"w{n}" for n in range(2000)]
    assert compile_graph(word_loop(words), phones=words, context="word").num_arcs < 5 * len(words)


@pytest.mark.parametrize("words", [{"x": "A", "y": "B"}, {"x": "A", "y": "A B"}, {"x": "A", "y": "A"}])
def test_no_label_comes_after_its_word(words):
    """Lattices name a word when it ends."""
    graph = compile_graph(
        word_loop(words), phones=["A", "B"], lexicon=Lexicon.from_dict(words), link="direct"
    )
    owed, pending = {0: 0}, [0]  # the fewest labels in hand, less the words begun, on reaching each state
    for state in pending:
        for arc in graph.arcs[graph.sources() == state]:
            word, boundary = divmod(int(arc["output"]), 1 << BOUNDARY_BITS)
            assert boundary < Boundary.WORD or owed[state] >= 0
            after = owed[state] + bool(word) - (boundary == Boundary.WORD)
            if after < owed.get(arc["target"], 2):
                owed[arc["target"]] = after
                pending.append(arc["target"])


def test_phone_loop():
    graph = compile_graph("phone-loop", phones=list("ABC"), topology=1)
    assert Recognizer(graph).decode_scores(scores_for([3, 2, 2, 0, 3, 1], 4)).text == "C A B"
    english = compile_graph("phone-loop", context="monophone")
    assert set(english.words[1:]) == set(english.phones) - {"SIL", "+NSN+", "+SPN+"}
    assert "K AE T" in readings(english, english_pdfs(["cat"], {"cat": "K AE T"}, "BIES"))


def test_the_census_counts_used_tied_and_backed_off_units():
    census = untrained(phrase_list(["cab"]), context="triphone").metadata.units
    assert census == {"used": 4, "hmms": 4, "tied": 0, "backed_off": 0}
    lexicon = Lexicon.from_dict({"odd": "ZH ZH ZH"})  # no English has these triphones
    census = compile_graph(phrase_list(["odd"]), lexicon=lexicon, noise_probability=0).metadata.units
    assert (census["used"], census["backed_off"]) == (4, 3)
    assert census["tied"] >= 2


@pytest.mark.parametrize("context", ["diphone", "word"])
def test_a_model_without_the_units_is_refused_by_name(context):
    with pytest.raises(GraphcError, match=f"the model en-us has triphone units and no {context} units"):
        compile_graph(phrase_list(["yes"]), context=context)


def test_a_graph_without_a_model_refuses_audio():
    graph = untrained(phrase_list(["cab"]))
    with pytest.raises(GraphcError, match="without an acoustic model"):
        Recognizer(graph).decode(Path(__file__).parents[2] / "examples/fan.wav")
