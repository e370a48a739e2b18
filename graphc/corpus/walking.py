"""Walking a folder for recordings, and naming those that are passed over."""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from decoder.audio.clip import AUDIO_SUFFIXES
from decoder.audio.containers import looks_like_audio
from decoder.support.errors import GraphcError, log
from decoder.support.messages import some
from graphc.corpus.kaldi import RECORDINGS

_MOST_NAMED = 50
_HEAD_BYTES = 8192
_NEVER_AUDIO = {".txt", ".lab", ".textgrid", ".json", ".ctm", ".srt", ".vtt", ".csv", ".npy"}  # so not opened
_RARE_AUDIO = {".dss", ".ds2", ".gsm", ".vox", ".ul", ".al", ".sln", ".shn", ".ra", ".rm", ".msv", ".dvf"}


class Folder:
    """Its files, sorted. Links to folders are followed, each folder once."""

    def __init__(self, root: Path) -> None:
        def refuse(error: OSError) -> None:
            raise GraphcError(f"cannot read this folder: {error.strerror}", error.filename)

        self._root, visited = root, set()
        self.files: list[Path] = []
        self._hidden: list[Path] = []
        for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
            if (real := os.path.realpath(folder)) in visited:
                subfolders.clear()
                continue
            visited.add(real)
            self._hidden += [Path(folder, name) for name in sorted(subfolders + names) if name[0] == "."]
            subfolders[:] = sorted(name for name in subfolders if name[0] != ".")
            self.files += [Path(folder, name) for name in sorted(names) if name[0] != "."]

    def recordings(self, suffixes: Collection[str]) -> list[Path]:
        """The files with these suffixes. A warning names the other recordings."""
        taken = [path for path in self.files if path.suffix.lower() in suffixes]
        stems = {path.with_suffix("") for path in taken}
        others = [path for path in self.files if path.suffix.lower() not in suffixes]
        self._warn(
            "recordings whose suffixes are not searched for (rename them, or give each by its path)",
            [path for path in others if not _is_source_of(path, stems) and _is_recording(path)],
        )
        self._warn("hidden recordings", [path for each in self._hidden for path in _audio_at(each)])
        self._warn(
            "what these list (give a Kaldi data folder by its own path)",
            [path for path in others if path.name == RECORDINGS],
        )
        return taken

    def warn_of_unlisted(self, listed: Collection[Path]) -> None:
        """For a Kaldi data folder, whose recordings are those of its table."""
        if recordings := [path for path in self.files if _is_recording(path)]:
            known = set(map(os.path.realpath, listed))
            unlisted = [path for path in recordings if os.path.realpath(path) not in known]
            self._warn(f"recordings that no usable line of {RECORDINGS} and segments gives", unlisted)

    def _warn(self, what: str, paths: Sequence[Path]) -> None:
        if paths:
            names = [str(path.relative_to(self._root)) for path in paths]
            log.warning("%s: passing over %s: %s", self._root, what, some(names, _MOST_NAMED))


def _is_source_of(path: Path, stems: Collection[Path]) -> bool:
    """Where only score matrices are taken, the audio beside one is not lost."""
    return path.suffix.lower() in AUDIO_SUFFIXES and path.with_suffix("") in stems


def _is_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in AUDIO_SUFFIXES or suffix in _RARE_AUDIO:
        return True
    with suppress(OSError):
        if suffix not in _NEVER_AUDIO and path.is_file():
            with path.open("rb") as stream:
                return looks_like_audio(stream.read(_HEAD_BYTES))
    return False


def _audio_at(hidden: Path) -> list[Path]:
    """macOS keeps notes on `a.wav` in `._a.wav`, which is no recording."""
    paths = [hidden, *(Path(folder, name) for folder, _, names in os.walk(hidden) for name in sorted(names))]
    return [
        path for path in paths if path.suffix.lower() in AUDIO_SUFFIXES and not path.name.startswith("._")
    ]
