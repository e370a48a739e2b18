"""The source stays in its rooms. import-linter holds the layers; this holds the rest."""

import pytest


@pytest.mark.parametrize("package", ["graphc", "decoder"])
def test_a_package_has_few_loose_modules(root, package):
    assert len(list((root / package).glob("*.py"))) <= 5


def test_the_architecture_page_names_every_folder(root):
    page = (root / "docs/architecture.md").read_text(encoding="utf-8")
    marks = [*root.glob("graphc/*/**/__init__.py"), *root.glob("decoder/*/**/__init__.py")]
    folders = [mark.parent.relative_to(root).as_posix() for mark in marks]
    assert len(folders) > 20
    assert [folder for folder in folders if f"`{folder}`" not in page] == []
