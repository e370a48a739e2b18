"""The source `en-us`: the general English trigram that comes with the default model."""

from pathlib import Path

from decoder.acoustic.sphinx.packaged import DEFAULT_MODEL as GENERAL_ENGLISH
from decoder.acoustic.sphinx.packaged import english_files
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike


def is_general_english(source: object) -> bool:
    """A file of that name comes first. A folder does not: PocketSphinx's acoustic model is called so."""
    return isinstance(source, str) and source == GENERAL_ENGLISH and not Path(source).is_file()


def source_file(source: PathLike) -> PathLike:
    """The file to read for a source."""
    if not is_general_english(source):
        return source
    if not (path := english_files().language_model).is_file():
        raise GraphcError(f"the language model {source} is missing; install its package again", path)
    return path
