"""Recordings of many windows. Most are made-up scores, whose true alignment is known exactly."""

import random
from itertools import pairwise, product

import numpy as np
import pytest
import soundfile

from decoder.support.errors import GraphcError
from graphc import Aligner, Lexicon
from graphc.alignment.graphs import GraphMaker

PHONES = "bdgkptaeiou_"
WORDS = ["".join(letters) for letters in product("bdgkpt", "aeiou", repeat=2)]
STATE_FRAMES = 3


@pytest.fixture(scope="module")
def options():
    lexicon = Lexicon.from_dict({word: " ".join(word) for word in WORDS})
    return {"phones": list(PHONES[:-1]), "lexicon": lexicon}


def sentences(count, seed, pause="___"):
    rng = random.Random(seed)
    return [word for _ in range(count) for word in (*rng.choices(WORDS, k=10), pause)]


@pytest.fixture
def check(options, scores_of):
    """Parts are (words, whether heard, whether written). Returns the flags, once every time is right."""

    def align(*parts, state_frames=STATE_FRAMES, **settings):
        sounds, text, expected = "", [], []
        for words, heard, written in parts:
            for word in words:
                if written and word.strip("_"):
                    text.append(word)
                    expected += [(word, len(sounds), len(sounds) + len(word))] * heard
                sounds += word * heard
        scores = scores_of(
            [3 * PHONES.index(s) + k for s in sounds for k in range(3)], 3 * len(PHONES), state_frames
        )
        scores[:, -3:] = scores[:, -3:].max(axis=1, keepdims=True)  # silence has no parts
        result = Aligner(**options, **settings).align_scores(scores, " ".join(text))
        assert [word.word for word in result.words] == [word for word, *_ in expected]
        found = [(word.start, word.end) for word in result.words]
        assert found == pytest.approx(np.array([t for _, *t in expected]) * state_frames * 0.03, abs=0.021)
        spans = sorted((span.start, span.end) for span in (*result.words, *result.silences))
        if not result.flags:
            assert all(end == start for (_, end), (start, _) in pairwise(spans))
        return result.flags

    return align


def both(words):
    return words, True, True


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(
    ("pause", "state_frames"),
    [("___", 3), ("", 3), ("_" * 400, 3), ("_", 1)],
    ids=["usual", "breathless", "sparse", "fast"],
)
def test_clean_recordings(check, strict, pause, state_frames):
    words = sentences(8 if len(pause) > 9 else 90 // state_frames, 0, pause)
    assert not check(both(words), state_frames=state_frames, strict=strict)


@pytest.mark.parametrize("count", [1, 32])
@pytest.mark.parametrize("place", [0, 1, 2], ids=["first", "middle", "last"])
@pytest.mark.parametrize("kind", ["untranscribed", "unspoken"])
def test_a_missing_stretch_may_last_minutes(check, kind, place, count):
    parts = [both(sentences(12, 1)), both(sentences(12, 2))]
    missing = sentences(count, 3)
    parts.insert(place, (missing, kind == "untranscribed", kind == "unspoken"))
    (flag,) = check(*parts)
    assert flag.kind == kind
    if kind == "unspoken":
        assert flag.text.split() == [word for word in missing if word != "___"]
    else:
        assert flag.end - flag.start == pytest.approx(3.87 * count, abs=0.4)


def test_audio_and_text_may_both_stray_at_once(check):
    flags = check(
        both(sentences(20, 1)),
        (sentences(9, 2), True, False),
        (sentences(45, 3), False, True),
        both(sentences(20, 4)),
    )
    assert sorted(flag.kind for flag in flags) == ["unspoken", "untranscribed"]


def test_one_word_amid_minutes_of_other_speech(check):
    other = [word for word in sentences(20, 1) if word[0] != "b" and word[2] != "b"]
    assert len(check((other, True, False), both(["babe"]), (other, True, False))) == 2


@pytest.mark.parametrize("count", [2, 41])
def test_a_wrong_transcript_fails(check, count):
    with pytest.raises(GraphcError, match="does not match"):
        check((sentences(16, 1), True, False), (sentences(count, 2), False, True))


def test_graphs_do_not_grow_with_the_recording(check, monkeypatch):
    sizes, make = [], GraphMaker.make

    def measured(*arguments, **options):
        made = make(*arguments, **options)
        sizes[-1].append(made.graph.num_states)
        return made

    monkeypatch.setattr(GraphMaker, "make", measured)
    for count in (25, 100):
        sizes.append([])
        check(both(sentences(count, 0)))
    short, long = sizes
    assert max(long) < 1.3 * max(short)
    assert sum(long) < 5 * sum(short)


def test_the_mean_follows_a_change_of_channel(aligner, examples):
    samples = soundfile.read(examples / "temperature.wav")[0][: 16_000 * 28 // 10]
    text = "set the temperature to twenty one degrees "
    alone = aligner.align(samples, text)
    thin = np.diff(samples, prepend=0)
    result = aligner.align(np.concatenate([samples] * 10 + [thin] * 10), text * 20)
    expected = [word.start + 2.8 * k for k in range(20) for word in alone.words]
    assert [word.start for word in result.words] == pytest.approx(expected, abs=0.1)
    far_from_the_change = (result.words[7:14], result.words[-14:-7])
    before, after = (np.mean([word.score for word in words]) for words in far_from_the_change)
    assert before == pytest.approx(after, abs=0.3)
