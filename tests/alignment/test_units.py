"""Other units than the default model's, on made-up scores whose true alignment is known exactly."""

import numpy as np
import pytest

from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.gaussian.mixtures import GaussianMixtures
from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.load import load_model
from decoder.support.errors import GraphcError
from graphc import Aligner, Lexicon
from graphc.topology.shapes import load_topologies
from graphc.topology.untied import untied_units

LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


def intervals(items):
    return [(getattr(item, "word", None) or item.phone, item.start, item.end) for item in items]


@pytest.fixture
def say(scores_of):
    """Align a transcript with phones of 30 ms each."""

    def align(phones, text, lexicon=()):
        units = load_model().units
        aligner = Aligner(phones=units.phones, lexicon=lexicon)
        pdfs = [3 * units.phones.index(phone) + k for phone in phones.split() for k in range(3)]
        return aligner.align_scores(scores_of(pdfs, 3 * len(units.phones)), text)

    return align


def test_the_beam_widens_itself_and_then_the_frames_needed_are_told(scores_of):
    aligner = Aligner(phones=["A", "B"], lexicon=Lexicon.from_dict({"ab": "A B"}), beam=1e-3)
    (word,) = aligner.align_scores(scores_of([0], 9, frames=6), "ab").words
    assert intervals(word.phones) == [("A", 0, 0.03), ("B", 0.03, 0.06)]
    with pytest.raises(GraphcError, match=r"at least 6 frames \(0.06 s\) are needed, and it has 5"):
        aligner.align_scores(scores_of([0], 9, frames=5), "ab")


def test_a_path_far_outside_the_beam_is_still_found(scores_of):
    lexicon = Lexicon.from_dict({"a": "A", "b": "B"})
    aligner = Aligner(phones=["A", "B"], lexicon=lexicon, beam=1e-3, strict=True)
    assert len(aligner.align_scores(scores_of([0], 9, frames=303), "a" + " b" * 100).words) == 101


def test_word_edges_are_phone_edges_with_no_pause(say):
    see, it = say("S IY IH T", "see it").words
    assert intervals(see.phones) == [("S", 0, 0.03), ("IY", 0.03, 0.06)]
    assert intervals([see, it]) == [("see", 0, 0.06), ("it", 0.06, 0.12)]


def test_numbers_and_unknown_words(say):
    result = say("P EY F AO R T IY SIL T UW T UW Z AO R B L AE T", "Pay 42 to Zorblat.")
    assert intervals(result.words[:3]) == [("Pay", 0, 0.06), ("42", 0.06, 0.3), ("to", 0.3, 0.36)]
    assert (result.words[1].spoken, result.words[3].word) == ("forty two", "Zorblat")
    assert [guess.word for guess in result.guessed] == ["Zorblat"]


def test_the_exact_entry_wins(say):
    lexicon = Lexicon.from_dict({"ka:": "K AA", "ka": "K AH"})
    (word,) = say("K AH", "ka:", lexicon).words
    assert (word.word, word.pronunciation) == ("ka:", "K AA")


def test_variants(say):
    lexicon = Lexicon.from_dict({"read": "R EH D", "read(2)": "R IY D"})
    for phones in ("R EH D", "R IY D"):
        assert say(phones, "read", lexicon).words[0].pronunciation == phones
        assert say(phones, "read(2)", lexicon).words[0].pronunciation == "R IY D"
    with pytest.raises(GraphcError, match='"read" has no variant 9'):
        say("R IY D", "read(9)", lexicon)


def test_the_models_noises_may_come_between_words(scores_of):
    units = load_model().units
    hmms = units.independent[[units.phones.index(phone) for phone in ("AY", "+NSN+", "OW")]]
    scores = scores_of(units.hmm_pdfs[hmms].ravel(), units.num_pdfs, frames=10)
    result = Aligner(context="monophone").align_scores(scores, "I owe")
    assert (intervals(result.noises), result.flags) == ([("+NSN+", 0.3, 0.6)], ())


@pytest.mark.parametrize("context", ["monophone", "diphone", "word"])
def test_models_of_any_context_align_and_flag(scores_of, context):
    units = untied_units(["a", "b", "c", "d"], context, load_topologies(2))
    ones = np.ones((units.num_pdfs, 1, 39), np.float32)
    mixtures = GaussianMixtures(ones, ones, ones[:, :, :1], np.arange(units.num_pdfs), (39,))
    lexicon = () if context == "word" else Lexicon.from_dict({name: name for name in "abcd"})
    aligner = Aligner(model=GaussianModel("toy", "", units, FrontEnd(), mixtures), lexicon=lexicon)

    # A pdf sounds like the phone that it lies in. A diphone's second half lies in the next phone.
    sound = np.full(units.num_pdfs, -1)
    sound[units.hmm_pdfs[units.independent]] = np.arange(5)[:, None]
    if context == "diphone":
        _, _, phone, following = np.indices(units.table.shape)
        sound[units.hmm_pdfs[units.table]] = np.stack([phone, following], axis=-1)
    scores = scores_of([4, 0, 1, 2, 4], 5, frames=20)[:, sound]

    expected = [("a", 0.2, 0.4), ("b", 0.4, 0.6), ("c", 0.6, 0.8)]
    assert intervals(aligner.align_scores(scores, "a b c").words) == expected
    (lacking,) = aligner.align_scores(scores, "a c").flags
    assert (lacking.start, lacking.end) == pytest.approx((0.4, 0.6), abs=0.021)
    assert [flag.text for flag in aligner.align_scores(scores, "a d d d d b c").flags] == ["d d d d"]


def ctc_scores(scores_of, frames):
    return scores_of([LETTERS.index(c) if c != "_" else 0 for c in frames], len(LETTERS))


def test_ctc_letters(scores_of):
    aligner = Aligner(tokens=LETTERS)
    result = aligner.align_scores(ctc_scores(scores_of, "__al_l__|_twwo_|it's__"), "“All 2,” it’s.")
    assert intervals(result.words) == [("All", 0.04, 0.12), ("2", 0.2, 0.28), ("it’s", 0.32, 0.4)]
    assert not result.flags
    with pytest.raises(GraphcError, match="at least 8 frames"):
        aligner.align_scores(ctc_scores(scores_of, "all|two"), "all two")


def test_a_note_is_not_spelled_in_letters(scores_of):
    scores = ctc_scores(scores_of, "".join(f"{c}__" for c in "one|haha|two"))
    words = Aligner(tokens=LETTERS).align_scores(scores, "one [laughter] two").words
    assert [word.pronunciation for word in words] == ["o n e", "<speech>", "t w o"]


def test_ctc_flags(scores_of):
    scores = ctc_scores(scores_of, "".join(f"{c}__" for c in "one|two|three|four|five|six"))
    result = Aligner(tokens=LETTERS).align_scores(scores, "one three four and then much later five six")
    assert result.text == "one three four five six"
    assert [(flag.kind, flag.text) for flag in result.flags] == [
        ("untranscribed", None),
        ("unspoken", "and then much later"),
    ]


@pytest.mark.parametrize("name", ["letters", "phones"])
def test_real_ctc_corpora(align_command, corpora, name, tmp_path):
    folder = corpora / "ctc" / name
    assert align_command(folder, "--tokens", folder / "tokens.txt", "-o", tmp_path).status == 0
    assert len(list(tmp_path.glob("*.TextGrid"))) == len(list(folder.glob("*.npy")))


@pytest.mark.parametrize(
    ("scores", "cause"),
    [
        (np.zeros((9, 5)), r"shape \(9, 5\).*\(frames, 29\)"),
        (np.zeros(29), r"shape \(29,\)"),
        (np.where(np.eye(29)[::-1][:9] * (np.arange(9) == 4)[:, None], np.nan, 0), "NaN.*frame 4"),
    ],
)
def test_bad_scores_are_refused(scores, cause):
    with pytest.raises(GraphcError, match=cause):
        Aligner(tokens=LETTERS).align_scores(scores, "a")


def test_what_cannot_work_is_refused(examples):
    with pytest.raises(GraphcError, match="no acoustic model"):
        Aligner(tokens=LETTERS).align(examples / "fan.wav", "fan")
    with pytest.raises(GraphcError, match="untied triphones"):
        Aligner(phones=["A"], context="triphone")
