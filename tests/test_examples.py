"""The example programs do what they say, on synthesized speech."""

import io
import runpy
import sys
from types import SimpleNamespace

import pytest
import soundfile


@pytest.mark.parametrize("piped", [False, True])
def test_the_assistant(root, piped, monkeypatch, capsys):
    """The recording says:

    Switch on the light. Hey computer, call Grace Hopper. Yes. Hey computer. Switch off the fan.
    Hey computer, how tall is a giraffe?
    """
    program, audio = root / "examples/assistant.py", root / "examples/assistant/dialogue.ogg"
    samples = io.BytesIO(soundfile.read(audio, dtype="int16")[0].astype("<i2").tobytes())
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=samples))
    monkeypatch.setattr(sys, "argv", [str(program)] if piped else [str(program), str(audio)])
    runpy.run_path(str(program), run_name="__main__")
    assert capsys.readouterr().out.splitlines() == [
        "Call Grace Hopper?",
        "Calling.",
        "Switching off the fan.",
        "Sorry?",
    ]
