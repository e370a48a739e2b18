"""Where a model's files are. Vosk has had two layouts, and Kaldi's recipes leave a few more."""

import re
from dataclasses import dataclass
from pathlib import Path

_PLACES = ("am", ".", "model", "conf", "graph", "graph*", "model/graph", "lang*", "data/lang*")
_EXTRACTORS = ("ivector", "ivector_extractor", "extractor")
_LONGEST_TRANSITION_MODEL = 1 << 23


@dataclass(frozen=True)
class Layout:
    folder: Path

    def find(self, *names: str) -> Path | None:
        """The first of these files that the model has, in any of the usual places or their `phones`."""
        for name in names:
            for place in _PLACES:
                for folder in sorted(self.folder.glob(place)) if "*" in place else [self.folder / place]:
                    for path in (folder / name, folder / "phones" / name):
                        if path.is_file():
                            return path
        return None

    @property
    def extractor(self) -> Path | None:
        """The folder of the i-vector extractor."""
        folders = (self.folder / name for name in _EXTRACTORS)
        return next((folder for folder in folders if (folder / "final.ie").is_file()), None)


def is_chain_folder(folder: Path) -> bool:
    """A damaged model counts too if it is laid out like Vosk's, for then the reader can say what is wrong."""
    if any((folder / name).exists() for name in ("am/final.mdl", "conf/model.conf", "ivector/final.ie")):
        return True
    for path in filter(Path.is_file, (folder / "final.mdl", folder / "model" / "final.mdl")):
        with path.open("rb") as stream:
            return bool(re.search(rb"</TransitionModel>\s+<Nnet", stream.read(_LONGEST_TRANSITION_MODEL)))
    return False
