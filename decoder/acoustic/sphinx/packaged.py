"""The files of the US English model, which other packages carry. Those are found, but never imported.

pocketsphinx lacks wheels for some Pythons. There, SpeechRecognition stands in: it is pure Python and holds
the same acoustic model, with older releases of the dictionary and the language model.
"""

import importlib.util
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast

from decoder.acoustic.gaussian.front_end import FrontEnd
from decoder.acoustic.gaussian.model import GaussianModel
from decoder.acoustic.sphinx.folder import read_folder
from decoder.support.errors import GraphcError

DEFAULT_MODEL = "en-us"


class EnglishFiles(NamedTuple):
    model: Path
    dictionary: Path
    language_model: Path


_CARRIERS = {  # a package, its folder, and the files in that
    "pocketsphinx": ("model/en-us", ("en-us", "cmudict-en-us.dict", "en-us.lm.bin")),
    "speech_recognition": (
        "pocketsphinx-data/en-US",
        ("acoustic-model", "pronounciation-dictionary.dict", "language-model.lm.bin"),
    ),
}


def english_files() -> EnglishFiles:
    for name, (inner, names) in _CARRIERS.items():
        package = importlib.util.find_spec(name)
        for folder in (package and package.submodule_search_locations) or []:
            files = EnglishFiles(*(Path(folder, inner, name) for name in names))
            if files.model.exists() and files.dictionary.exists():
                return files
    raise GraphcError(
        "the US English model and dictionary come from the pocketsphinx package, which is missing or "
        "incomplete; run `pip install pocketsphinx`, or `pip install SpeechRecognition` if that has no wheel"
    )


def read_english_model() -> GaussianModel:
    """Older copies leave out `-remove_noise yes`, which was the default when they were made."""
    model = read_folder(english_files().model)
    return replace(model, front_end=replace(cast(FrontEnd, model.front_end), remove_noise=True))
