import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from graphc import Aligner, load_lexicon
from graphc.cli import run

EXAMPLES = Path(__file__).parents[2] / "examples"  # synthesized
SENTENCES = {
    "fan": "switch off the fan",
    "kitchen-light": "turn on the kitchen light",
    "temperature": "set the temperature to twenty one degrees",
}


@pytest.fixture(scope="package", autouse=True)
def own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRAPHC_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def aligner():
    return Aligner()


@pytest.fixture(scope="session")
def examples():
    return EXAMPLES


@pytest.fixture(scope="session")
def small_lexicon(tmp_path_factory):
    """Enough for the examples, and quick to load."""
    lexicon, path = load_lexicon(), tmp_path_factory.mktemp("lexicon") / "small.dict"
    words = sorted(set(" ".join(SENTENCES.values()).split()))
    path.write_text("".join(f"{w} {' '.join(each.phones)}\n" for w in words for each in lexicon.lookup(w)))
    return path


@pytest.fixture
def corpus(tmp_path):
    folder = tmp_path / "corpus"
    folder.mkdir()
    for name, text in SENTENCES.items():
        shutil.copy(EXAMPLES / f"{name}.wav", folder)
        (folder / f"{name}.txt").write_text(text)
    return folder


class Output:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def align_command(capsys):
    def command(*arguments):
        status = run(["align", *map(str, arguments)])
        return Output(status, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def scores_of():
    """Scores that leave no doubt: each of the pdfs named is by far the best for some frames."""

    def scores(pdfs, num_pdfs, frames=1):
        best = np.repeat(pdfs, frames)
        return np.where(np.arange(num_pdfs) == best[:, None], 0, -20).astype(np.float32)

    return scores
