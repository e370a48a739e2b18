"""What only a real process shows: imports, signals, pipes, and installing."""

import os
import signal
import subprocess
import sys

import pytest

GRAPHC = [sys.executable, "-m", "graphc"]


@pytest.mark.parametrize(
    "verb", [["--help"], ["check", "commands.gram"], ["match", "commands.gram", "switch off the fan"]]
)
def test_light_verbs_do_not_import_numba(root, verb):
    script = "import sys, graphc.cli; sys.exit(graphc.cli.run(sys.argv[1:]) or 'numba' in sys.modules)"
    assert (
        subprocess.run(
            [sys.executable, "-c", script, *verb], cwd=root / "grammars", capture_output=True
        ).returncode
        == 0
    )


def test_a_closed_pipe_is_quiet(root):
    command = [*GRAPHC, "generate", root / "grammars/digits.gram", "-n", "100000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def interruptible(*arguments, **streams):
    def heed():  # a test runner in the background passes on "ignore"
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen([*GRAPHC, *arguments], stderr=subprocess.PIPE, preexec_fn=heed, **streams)


def test_ctrl_c_stops_compiling_inside_openfst(corpora, tmp_path):
    (tmp_path / "g").write_text("old")
    with interruptible("compile", corpora / "lm/novels-20k-3gram.arpa.gz", "-o", tmp_path / "g") as process:
        next(line for line in process.stderr if line.startswith(b"L o G"))
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", -signal.SIGINT)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_stream_prints_as_it_goes_and_stops_on_ctrl_c(root, recordings):
    path, said = next(iter(recordings.items()))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with interruptible("decode", root / "grammars/commands.gram", "-", **pipes) as process:
        process.stdin.write(path.read_bytes()[44:] + bytes(100_000))
        process.stdin.flush()
        assert process.stdout.readline().decode() == f"stream-0001 {said}\n"
        process.send_signal(signal.SIGINT)
        assert process.wait() == 128 + signal.SIGINT
        assert b"Traceback" not in process.stderr.read()


def test_the_wheel_decodes_outside_the_checkout_from_two_processes_at_once(root, recordings, tmp_path):
    """Its package folder cannot hold a kernel cache, so both fill one in the user's cache folder."""
    site = tmp_path / "site"
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=root, check=True, capture_output=True)
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "-t",
        site,
    ]
    subprocess.run([*install, *tmp_path.glob("*.whl")], check=True, capture_output=True)
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()  # unlike permissions, this stops root too

    path, said = next(iter(recordings.items()))
    command = [*GRAPHC, "decode", root / "grammars/commands.gram", path]
    environment = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    settings = {
        "cwd": tmp_path,
        "env": environment,
        "text": True,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
    }
    for process in [subprocess.Popen(command, **settings) for _ in range(2)]:
        printed, notices = process.communicate()
        assert printed == f"fan {said}\n"
        assert "compiling kernels" in notices
    assert subprocess.Popen(command, **settings).communicate() == (f"fan {said}\n", "")
