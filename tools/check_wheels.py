"""Checks that graphc and its extras resolve from wheels alone, on each platform and Python that it supports.

    python tools/check_wheels.py [--python 3.14] [--platform aarch64-manylinux_2_28] [--extra onnx]

It needs uv, which reads the index from its own settings. Nothing is installed and no file is written.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
PYTHONS = ["3.11", "3.12", "3.13"]
PLATFORMS = {  # with the oldest macOS that is promised
    "x86_64-manylinux_2_28": "",
    "aarch64-manylinux_2_28": "",
    "aarch64-apple-darwin": "14.0",
    "x86_64-apple-darwin": "14.0",
    "x86_64-pc-windows-msvc": "",
}
EXTRAS = ["plot", "onnx", "cluster"]
SHOWN = ("pynini", "kaldifst", "pocketsphinx", "speechrecognition", "numba", "av", "onnxruntime")
SECONDS = 180


class Unresolved(Exception):
    pass


def resolve(platform: str, python: str, extras: list[str], *options: str) -> list[str]:
    """Such as ["av==15.0.0", ...]."""
    command = ["uv", "pip", "compile", str(PROJECT), "--quiet", "--no-header", "--no-annotate", *options]
    command += ["--python-platform", platform, "--python-version", python, "--no-python-downloads"]
    command += [f"--extra={extra}" for extra in extras]
    macos = {"MACOSX_DEPLOYMENT_TARGET": oldest} if (oldest := PLATFORMS.get(platform)) else {}
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=SECONDS, env={**macos, **os.environ}
        )
    except subprocess.TimeoutExpired:
        raise Unresolved(f"uv gave no answer in {SECONDS} s") from None
    if done.returncode:
        raise Unresolved(done.stderr.strip())
    return done.stdout.split()


def check(platform: str, python: str, extras: list[str]) -> str:
    """A plain `pip install` takes the newest release even if it has to compile it, so it needs a wheel."""
    wheels = resolve(platform, python, extras, "--only-binary", ":all:")
    if sources := sorted(set(resolve(platform, python, extras)) - set(wheels)):
        raise Unresolved(
            f"pip would choose {' '.join(sources)}, where wheels give {' '.join(_pins_of(sources, wheels))}"
        )
    return " ".join(_pins_of(SHOWN, wheels))


def _pins_of(wanted: Iterable[str], pins: list[str]) -> list[str]:
    names = {each.partition("==")[0] for each in wanted}
    return [pin for pin in pins if pin.partition("==")[0] in names]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for option in "--python", "--platform", "--extra":
        parser.add_argument(option, nargs="*")
    chosen, failures = parser.parse_args(), 0
    for platform in chosen.platform or PLATFORMS:
        for python in chosen.python or PYTHONS:
            try:
                verdict = (
                    f"ok      {check(platform, python, EXTRAS if chosen.extra is None else chosen.extra)}"
                )
            except Unresolved as error:
                verdict, failures = f"FAILED  {error}", failures + 1
            print(f"{platform:<24}{python:<6}{verdict}", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
