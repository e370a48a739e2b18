"""A language model in a child process, and all that such a child can do wrong."""

import json
import os
import pickle
import sys

import pytest

from decoder.support.errors import GraphcError
from graphc import PipeLanguageModel, StackRecognizer
from graphc.recognition.files import decode_files

GREET = """print('{"words": ["a", "b"], "history": 2}', flush=True)\n"""


@pytest.fixture
def child(tmp_path):
    """Makes commands from scripts, and checks afterwards that none of them is still running."""

    def command(script):
        note_pid = (
            f"import json, os, sys, time\nopen({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))\n"
        )
        return [sys.executable, "-S", "-c", note_pid + script]

    yield command
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_the_example_child_serves_threads_and_pickled_copies(root):
    files = [root / "examples" / name for name in ("fan.wav", "kitchen-light.wav")] * 2
    with PipeLanguageModel([sys.executable, root / "examples/language_model.py"]) as model:
        recognizer = StackRecognizer(model)
        heard = {result.text for result in decode_files(recognizer, files, jobs=2)}
        assert heard == {"switch off the fan", "turn on the kitchen light"}
    with pytest.raises(GraphcError, match="has been closed"):
        recognizer.decode(files[0])
    assert pickle.loads(pickle.dumps(recognizer)).decode(files[0]).text == "switch off the fan"


def test_requests_hold_a_short_history_and_all_its_words(child, spelling, tmp_path):
    script = f"""{GREET}for line in sys.stdin:
        print(line, end="", file=open({str(tmp_path / "log")!r}, "a"))
        print(json.dumps([None if word == "a" else 1 for word in json.loads(line)["words"]]), flush=True)"""
    with PipeLanguageModel(child(script)) as model:
        assert (
            StackRecognizer(model, **spelling.options).decode_scores(spelling.scores("? ? ?")).text == "b b b"
        )
    requests = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert (requests[0]["history"], sorted(requests[0]["words"])) == (["<s>"], ["a", "b"])
    assert {" ".join(request["history"]) for request in requests} == {"<s>", "<s> b", "b b"}


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("sys.exit(3)", "exited with status 3"),
        ("print('loading...', flush=True); input()", "wrote 'loading...', which is not JSON"),
        ("print([1], flush=True); input()", "must begin with a line like"),
        ("""print('{"words": ["a"], "history": -1}', flush=True); input()""", 'gave -1 as "history"'),
        ("""print('{"words": ["a", "a"]}', flush=True); input()""", '"a" twice'),
        (GREET, "exited with status 0"),
        (GREET + "input(); os.kill(os.getpid(), 9)", "killed by signal 9"),
        (GREET + "input(); print([1], flush=True); input()", "must be 2 numbers"),
        (GREET + "input(); print('[1, NaN]', flush=True); input()", 'hold nan for "b"'),
        (GREET + "input(); os.write(1, b'[1, 1]\\n[1, 1]\\n'); input()", "more than one line"),
    ],
)
def test_a_faulty_child_is_named_and_stopped(child, script, message):
    with pytest.raises(GraphcError, match=f"(?s)the language model `.*{message}"):
        PipeLanguageModel(child(script)).costs(("<s>",), ["a", "b"])


@pytest.mark.parametrize("words", [2, 100_000], ids=["never answers", "never reads"])
def test_a_stalled_child_is_killed(child, words):
    model = PipeLanguageModel(child(GREET + "time.sleep(100)"), timeout=0.1)
    for _ in range(2):
        with pytest.raises(GraphcError, match=r"gave no answer in 0\.1 s"):
            model.costs(("<s>",), ["a"] * words)


@pytest.mark.parametrize(
    ("command", "message"), [("./no-such-model", "cannot start"), ("", "is empty"), ("a 'b", "cannot read")]
)
def test_a_bad_command_is_refused(command, message):
    with pytest.raises(GraphcError, match=message):
        PipeLanguageModel(command)
