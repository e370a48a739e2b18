"""Importing is most of a short run, so a run imports only what it needs."""

import subprocess
import sys

import numba
import pytest

from decoder.support.kernels.linker import is_tested

NOT_NEEDED = {
    *(
        "av",
        "dask",
        "jiwer",
        "kaldifst",
        "matplotlib",
        "networkx",
        "onnxruntime",
        "pocketsphinx",
        "pygraphviz",
    ),
    *("pynini", "rapidfuzz", "rich", "soundfile", "soxr", "multiprocessing", "xml.etree"),
    *(
        "decoder.acoustic.kaldi",
        "decoder.acoustic.onnx",
        "decoder.search.stack",
        "decoder.recognition.spotting",
    ),
    *("graphc.adaptation", "graphc.alignment", "graphc.inspect", "graphc.lexicon.g2p", "graphc.training"),
}
ONLY_TO_COMPILE_KERNELS = {"numba", "scipy", "yaml", "decoder.support.simd"}


def imported_by(script, *arguments, folder=None):
    command = [sys.executable, "-c", f"import sys\n{script}\nprint(*sys.modules)", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    "command", ["decode grammars/commands.gram examples/kitchen-light.wav", "compile grammars/digits.gram -o"]
)
def test_a_short_run_imports_nothing_heavy(root, tmp_path, command):
    script = "import graphc.cli; assert graphc.cli.run(sys.argv[1:]) == 0"
    arguments = [*command.split(), *([tmp_path / "x.graph"] if command.endswith("-o") else [])]
    assert not imported_by(script, *arguments, folder=root) & NOT_NEEDED
    if is_tested(numba.version_info.short):  # the first run has compiled whatever was missing
        assert not imported_by(script, *arguments, folder=root) & ONLY_TO_COMPILE_KERNELS
