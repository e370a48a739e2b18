"""The manual's examples run, and its links lead somewhere. Blocks marked `console` are not run."""

import gzip
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import decoder
import graphc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def workplace(tmp_path, monkeypatch, recordings):
    """A copy of the shipped files, with those that the manual imagines a reader to have."""
    for folder in "examples", "grammars", "lexicons", "docs/images":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    shutil.copy("grammars/commands.gram", "my.gram")
    for name in "recordings", "corpus":
        Path(name).mkdir()
        for path, text in recordings.items():
            shutil.copy(path, name)
            Path(name, f"{path.stem}.txt").write_text(text)
    for name in "my", "talk":
        shutil.copy("examples/fan.wav", f"{name}.wav")
    Path("talk.txt").write_text("Switch off the fan.")
    words = sorted({word for text in recordings.values() for word in text.split()})
    unigrams = "".join(f"-1.2 {word}\n" for word in ["<s>", "</s>", *words])
    Path("small.arpa").write_text(f"\\data\\\nngram 1={len(words) + 2}\n\\1-grams:\n{unigrams}\\end\\\n")
    english = graphc.load_lexicon()
    Path("my.dict").write_text("".join(f"{w} {' '.join(english.lookup(w)[0].phones)}\n" for w in words))
    Path("big.arpa.gz").write_bytes(gzip.compress(Path("small.arpa").read_bytes()))
    tokens = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
    Path("vocab.json").write_text(str(tokens).replace("'", '"').replace('"""', '"\'"'))
    np.save("utterance.npy", np.array([[-9.0 * (t != c) for t in tokens] for c in "switch|of-f|the|fan"]))
    np.save("scores.npy", np.zeros((50, 3 * len(Path("examples/phones.txt").read_text().split()))))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, workplace, run_graphc):
    for language, block in re.findall(
        r"^```(python|sh)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    ):
        if language == "python":
            exec(compile(block, page.name, "exec"), {"__name__": "__main__"})
            continue
        for line in block.replace("\\\n", " ").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "graphc", f"mark this block as console: {line}"
            status, _, errors = run_graphc(*arguments)
            assert status == 0, f"{line}\n{errors}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text()
    assert all(getattr(decoder, name) is getattr(graphc, name) for name in decoder.__all__)
    assert [name for name in graphc.__all__ if not (getattr(graphc, name) and f"`{name}" in manual)] == []
