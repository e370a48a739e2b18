"""The manual's pictures are what the commands beside them draw. To renew one, run its command."""

import re
import shlex
import shutil
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[2]


def content(path):
    """Each state's and arc's texts and colours. Positions and order vary with Graphviz and the fonts."""
    svg = ElementTree.parse(path).getroot()
    return Counter(
        (
            group.findtext("{*}title") if group.get("class") != "graph" else "",
            "".join("".join(text.text.split()) for text in group.findall("{*}text")),
            any(shape.get("stroke") == "#d9480f" for shape in group),
        )
        for group in svg.findall(".//{*}g")
    )


@pytest.mark.parametrize("page", ["tutorial.md", "drawing.md"])
def test_pictures_are_up_to_date(page, tmp_path, monkeypatch, run_graphc):
    for folder in "examples", "docs/images":
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.svg"))
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / page).read_text()
    for command in re.findall(r"^graphc (compile .*|draw .* -o docs/images/.*)$", text, re.MULTILINE):
        assert run_graphc(*shlex.split(command))[0] == 0
    shown = re.findall(r"\]\((images/.*\.svg)\)", text)
    assert shown
    for picture in shown:
        assert content(ROOT / "docs" / picture) == content(tmp_path / "docs" / picture), picture


def test_the_tutorial_quotes_its_grammar():
    assert (ROOT / "examples/fan.gram").read_text() in (ROOT / "docs/tutorial.md").read_text()
