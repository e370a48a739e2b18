"""A stream that goes on with another graph."""

import numpy as np
import pytest
import soundfile

from graphc import GraphcError, Recognizer, compile_graph, phrase_list


@pytest.mark.parametrize("begun", [False, True], ids=["in the pause", "too late"])
def test_a_stream_that_switches_hears_as_if_it_had_always_had_the_graph(commands, root, begun):
    fan, light = (
        soundfile.read(root / f"examples/{n}.wav", dtype="int16")[0] for n in ("fan", "kitchen-light")
    )
    pause = np.random.default_rng(0).normal(0, 3, 40_000).astype(np.int16)
    audio, cut = np.concatenate([fan, pause, light]), len(fan) + len(pause) + begun * len(light) // 2
    steady = Recognizer(commands).stream()
    expected = [*steady.feed(audio), *steady.finish()][1]

    stream = Recognizer(compile_graph(phrase_list(["switch off the fan"]))).stream()
    assert [result.text for result in stream.feed(audio[:cut])] == ["switch off the fan"]
    assert (stream._start is not None) == begun
    stream.switch(commands if begun else Recognizer(commands))
    (found,) = [*stream.feed(audio[cut:]), *stream.finish()]
    assert (found.text, found.tags, found.words) == (
        "turn on the kitchen light",
        expected.tags,
        expected.words,
    )


def test_a_graph_of_another_model_is_refused(commands):
    with pytest.raises(GraphcError, match="without an acoustic model"):
        Recognizer(commands).stream().switch(compile_graph(phrase_list("a"), tokens=["_", "|", "a"]))
