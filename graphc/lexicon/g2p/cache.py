"""Keeping trained guessers on disk, under a digest of the lexicon that they were trained from."""

from contextlib import suppress
from pathlib import Path

from decoder.support.archive import read_archive, write_archive
from decoder.support.errors import GraphcError, log
from decoder.support.files import cache_folder
from graphc.lexicon.g2p.guesser import Guesser, train_guesser
from graphc.lexicon.g2p.ngram import Trie
from graphc.lexicon.lexicon import Lexicon

_KIND = "G2P model"
_VERSION = 1  # raise it when training changes, too
_MOST_KEPT = 8  # every edit of a dictionary makes a new model, of tens of megabytes


def guesser_for(lexicon: Lexicon) -> Guesser:
    """Load the lexicon's guesser, or train and save it."""
    path = cache_folder() / "g2p" / f"{lexicon.fingerprint[:32]}-{_VERSION}.g2p"
    with suppress(OSError):  # a folder that cannot be read is reported when it cannot be written either
        if path.exists():
            try:
                return _load(path, lexicon)
            except GraphcError:
                log.warning("%s is damaged, so it is being trained again", path)
    log.info("learning from %s how to pronounce new words; this happens once", ", ".join(lexicon.names))
    guesser = train_guesser(lexicon)
    try:
        write_archive(path, _KIND, _VERSION, {"graphones": guesser.graphones}, guesser.trie._asdict())
    except GraphcError as error:
        log.warning("%s. Training will be repeated; set GRAPHC_CACHE to a folder that can be written", error)
    else:
        _remove_oldest(path.parent)
    return guesser


def _load(path: Path, lexicon: Lexicon) -> Guesser:
    with read_archive(path, _KIND, _VERSION) as archive:
        graphones = [
            (str(letters), tuple(map(str, phones))) for letters, phones in archive.metadata["graphones"]
        ]
        trie = Trie(**archive.arrays)
        trie.check(len(graphones) + 1)
        return Guesser(lexicon, graphones, trie)


def _remove_oldest(folder: Path) -> None:
    with suppress(OSError):  # another process may be doing the same
        for path in sorted(folder.glob("*.g2p"), key=lambda path: path.stat().st_mtime)[:-_MOST_KEPT]:
            path.unlink()
