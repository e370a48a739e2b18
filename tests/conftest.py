import logging
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def corpora():
    if not os.environ.get("GRAPHC_CORPORA"):
        pytest.skip("GRAPHC_CORPORA is not set, so the public corpora are not available")
    return Path(os.environ["GRAPHC_CORPORA"]).resolve()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """No test reads or writes the user's own cache."""
    os.environ["GRAPHC_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def commands(root):
    """The graph that the example recordings were made for."""
    from graphc import compile_graph

    return compile_graph(root / "grammars/commands.gram")


@pytest.fixture(scope="session")
def recordings(root):
    """The synthesized examples, with what they say."""
    said = {
        "fan": "switch off the fan",
        "kitchen-light": "turn on the kitchen light",
        "temperature": "set the temperature to twenty one degrees",
    }
    return {root / f"examples/{name}.wav": text for name, text in said.items()}


@pytest.fixture(autouse=True)
def library_logging(monkeypatch):
    """The command line takes over the logger. Each test starts with it as a library has it."""
    from decoder.support.errors import log

    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    log.setLevel(logging.NOTSET)


@pytest.fixture
def run_graphc(capsys):
    """Run a command in this process: its exit status, standard output and standard error."""
    from graphc.cli import run

    return lambda *arguments: (run(list(map(str, arguments))), *capsys.readouterr())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Some tests log file names that are not Unicode, which pytest-xdist cannot pass on."""
    report = yield
    report.sections = [(name, text.encode(errors="replace").decode()) for name, text in report.sections]
    return report
