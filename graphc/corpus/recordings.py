"""Finding the files that a call names, and giving each an id of its own."""

import os
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from decoder.acoustic.matrices import SCORE_SUFFIX
from decoder.audio.reading import AUDIO_SUFFIXES
from decoder.support.errors import GraphcError, log
from decoder.support.files import PathLike

_SUFFIXES = {*AUDIO_SUFFIXES, SCORE_SUFFIX}


def find_inputs(paths: PathLike | Iterable[PathLike]) -> list[tuple[str, Path]]:
    """Give each file an id, after replacing folders by the audio and `.npy` files below them.

    A missing file is kept, so that it fails alone when it is read. A file named twice is listed once.
    """
    found: dict[str, Path] = {}
    empty = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        files = [path]
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            files = [file for file in files_below(path) if file.suffix.lower() in _SUFFIXES]
            if not files:
                empty.append(GraphcError("there is no audio and no .npy file in this folder", path))
        for file in files:
            found.setdefault(str(file.absolute()), file)
    for error in empty:
        if not found:
            raise error
        log.warning("%s", error)
    inputs = list(found.values())
    return list(zip(distinct_ids(inputs), inputs, strict=True))


def files_below(root: Path) -> list[Path]:
    """Sorted, and without hidden files. Links to folders are followed, each folder once."""

    def refuse(error: OSError) -> None:
        raise GraphcError(f"cannot read this folder: {error.strerror}", error.filename)

    files, visited = [], set()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(folder)) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        files += [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
    return files


def stem_of(path: Path) -> str:
    return _as_id(path.stem)


def _as_id(name: str) -> str:
    """An id heads a line of text and names an output file, so it has no spaces."""
    return "_".join(unicodedata.normalize("NFC", name).split()) or "_"


def distinct_ids(paths: Sequence[Path]) -> list[str]:
    """Stems. Those that clash, even only in case, gain the folders and suffixes that tell them apart."""
    ids = [stem_of(path) for path in paths]
    clashes: dict[str, list[int]] = defaultdict(list)
    for index, stem in enumerate(ids):
        clashes[stem.casefold()].append(index)
    taken = {stem for stem, indices in clashes.items() if len(indices) == 1}
    for indices in (indices for indices in clashes.values() if len(indices) > 1):
        folders = [paths[index].parent.resolve() for index in indices]
        common, sharing = Path(os.path.commonpath(folders)), Counter(folders)
        for index, folder in zip(indices, folders, strict=True):
            suffix = [paths[index].suffix[1:]] if sharing[folder] > 1 else []
            ids[index] = free_id(
                _as_id("-".join([*folder.relative_to(common).parts, ids[index], *suffix])), taken
            )
    return ids


def free_id(wanted: str, taken: set[str]) -> str:
    """`wanted`, numbered if need be. `taken` holds ids without case, and gains this one."""
    name, number = wanted, 1
    while name.casefold() in taken:
        number += 1
        name = f"{wanted}-{number}"
    taken.add(name.casefold())
    return name
