"""What only a real process shows: imports, signals, pipes, and installing."""

import json
import os
import resource
import shlex
import signal
import subprocess
import sys
from pathlib import Path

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


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize(
    ("redirection", "status", "errors"),
    [(">/dev/full", 2, "error: [Errno 28] No space left on device\n"), (">&-", 0, "")],
)
def test_standard_output_that_takes_nothing(root, redirection, status, errors):
    command = shlex.join([*GRAPHC, "generate", str(root / "grammars/digits.gram")])
    done = subprocess.run(f"{command} {redirection}", shell=True, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (status, errors)


def test_a_disk_that_fills_up_leaves_the_old_graph(commands, root, tmp_path):
    def allow_little():  # Python ignores the signal, so writing fails as on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    (tmp_path / "g").write_text("old")
    command = [*GRAPHC, "compile", root / "grammars/commands.gram", "-o", tmp_path / "g"]
    done = subprocess.run(command, preexec_fn=allow_little, capture_output=True, text=True)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        2,
        f"error: {tmp_path / 'g'}: cannot write this file: File too large",
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_too_little_memory_is_an_error_and_no_crash(corpora, tmp_path):
    def allow_little():
        resource.setrlimit(resource.RLIMIT_DATA, (550 << 20, 550 << 20))

    command = [*GRAPHC, "compile", corpora / "lm/novels-20k-3gram.arpa.gz", "-o", tmp_path / "g"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, preexec_fn=allow_little, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "more memory than there is" in done.stderr


def test_two_processes_fill_one_cache_of_guessers(root, tmp_path):
    (tmp_path / "g").write_text("reed zed")
    command = [*GRAPHC, "check", tmp_path / "g", "--g2p", "--lexicon", tmp_path / "d"]
    (tmp_path / "d").write_text("reed R IY D\nzoo Z UW\nbed B EH D\nred R EH D\n")
    settings = {
        "env": os.environ | {"GRAPHC_CACHE": str(tmp_path / "cache")},
        "stderr": subprocess.PIPE,
        "text": True,
    }
    for process in [subprocess.Popen(command, **settings) for _ in range(2)]:
        assert "zed (Z EH D)" in process.communicate()[1]
    assert len(list((tmp_path / "cache/g2p").iterdir())) == 1
    assert (
        subprocess.run(command, **settings).stderr
        == "warning: guessed the pronunciation of 1 word: zed (Z EH D)\n"
    )


def interruptible(*arguments, **streams):
    def heed():  # a test runner in the background passes on "ignore"
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen([*GRAPHC, *arguments], stderr=subprocess.PIPE, preexec_fn=heed, **streams)


@pytest.mark.parametrize(
    ("command", "cue"),
    [
        ("compile lm/novels-20k-3gram.arpa.gz", b"L o G"),  # inside a kernel
        ("decode an4/an4.lm --lexicon an4/an4.dic librispeech --jobs 2", b"dropped"),
        ("decode an4/an4.lm --lexicon an4/an4.dic librispeech --search stack", b"dropped"),
        ("decode an4/an4.lm --lexicon an4/an4.dic librispeech --adapt", b"dropped"),
        ("draw an4/an4.lm --lexicon an4/an4.dic --stage HCLG --max-states 500", b"dropped"),
        ("adapt librispeech/train", b"skipping"),
    ],
)
def test_ctrl_c_stops_a_command_and_keeps_the_old_output(corpora, tmp_path, command, cue):
    (output := tmp_path / ("out.svg" if command.startswith("draw") else "out")).write_text("old")
    with interruptible(*command.split(), "-o", output, cwd=corpora) as process:
        next(line for line in process.stderr if cue in line)
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == -signal.SIGINT
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_ctrl_c_stops_aligning_and_leaves_only_whole_results(corpora):
    arguments = "align", corpora / "librispeech/train", "--format", "json", "--jobs", "2"
    with interruptible(*arguments, stdout=subprocess.PIPE) as process:
        assert json.loads(process.stdout.readline())["status"] == "ok"
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == -signal.SIGINT


def test_ctrl_c_stops_a_stalled_language_model_too(recordings):
    child = "import os, sys, time; print(os.getpid(), file=sys.stderr, flush=True); time.sleep(600)"
    command = shlex.join([sys.executable, "-c", child])
    with interruptible("decode", "--lm-command", command, *recordings) as process:
        pid = int(process.stderr.readline())
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_a_stream_prints_as_it_goes_and_stops_on_ctrl_c(root, recordings):
    path, said = next(iter(recordings.items()))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with interruptible("decode", root / "grammars/commands.gram", "-", **pipes) as process:
        process.stdin.write(path.read_bytes()[44:] + bytes(100_000))
        process.stdin.flush()
        assert process.stdout.readline().decode() == f"stream-0001 {said}\n"
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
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
