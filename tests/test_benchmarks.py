"""The benchmarks run seldom, and import much only when a row needs it."""

import ast
import pkgutil


def test_all_that_the_benchmarks_import_from_the_packages_exists(root):
    names = {
        f"{node.module}.{alias.name}"
        for path in root.glob("benchmarks/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in ("graphc", "decoder")
        for alias in node.names
    }
    assert "graphc.Recognizer" in names
    for name in names:
        pkgutil.resolve_name(name)
