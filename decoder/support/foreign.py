"""Files that users try and that we do not read: how each begins, what it is, and the way forward.

The table is asked before any text is read. So a sign must be one that no phrase list, dictionary or
transcript has; a format with no such sign is better left out.
"""

import re
import zlib
from contextlib import suppress
from pathlib import Path

from decoder.support.errors import GraphcError
from decoder.support.files import PathLike

EXPECTED_MODELS = "a Sphinx, Kaldi, Vosk, MFA or ONNX model"

_HEAD_BYTES = 4096

_COMMENTS = rb"(?>(?:[ \t]*+(?:[#;][^\n]*+)?\n)*)[ \t]*+"
_ANY_LINE = rb"(?:[^\n]*+\n)*?[ \t]*+"
_XML_PROLOGUE = rb"(?>(?:\s++|<\?xml[^>]*+>|<!--.*?-->)*)"
_SECTION = _COMMENTS + rb"\[[\w.:-]++\][ \t]*+\n"

_AS_JSGF = "write its rules in JSGF, as in: public <light> = turn (on | off) {state} [the] light;"
_AS_TEXT = "save it as plain text"
_UNPACK = "unpack it, and give what it holds"
_TO_ONNX = "export the network to ONNX, or save its scores as .npy files and decode those"
_ANNEXED = "a git-annex pointer, not the file itself; fetch that with `git annex get` or `datalad get`"
_RHASSPY = f"a file of Rhasspy sentence templates (sentences.ini); {_AS_JSGF}"

_FORMATS = {
    # What a download leaves in place of the file.
    rb"version https://(?:git-lfs|hawser)\.github\.com/spec/": (
        "a Git LFS pointer, not the file itself; fetch that with `git lfs pull`, or download it"
    ),
    rb"[./]*+(?:git/)?annex/objects/": _ANNEXED,
    _XML_PROLOGUE + rb"(?i:<!doctype html|<html[\s>])": (
        "a web page (HTML), perhaps saved in place of a download; download the raw file"
    ),
    # Grammars.
    _SECTION + _ANY_LINE + rb"(?:\w++ *= *\(|[^\n]*?(?:\([^\n()|]++\|[^\n()]++\)|[\w)>]\{\w++\}))": _RHASSPY,
    _COMMENTS + rb"\w++[ \t]*+:[ \t]*+NS_B\b": f"a Julius grammar (.grammar); {_AS_JSGF}",
    _COMMENTS + rb"%[ \t]*+[A-Z_\d]++\s*?\n(?:[^\n]*+\n)*?%[ \t]*+[A-Z_\d]++\s*?\n": (
        "a Julius vocabulary (.voca); without its % lines it is a dictionary, and the .grammar beside it "
        "must be written in JSGF"
    ),
    rb"(?=.*?\n\d++ -1 -1 1\b)(?:\d++(?: -?\d++){4} *+\n){2}": (
        f"a compiled Julius grammar (.dfa); {_AS_JSGF}"
    ),
    rb"(?>(?:\s++|/\*.*?\*/)*)(?:\$\w++\s*+=[^;]++;|\(\s*+SENT-START\s)": (
        f"an HTK grammar (HParse); {_AS_JSGF}"
    ),
    _COMMENTS + rb"VERSION=1\.\d\s.*?\bN=\d++\s++L=\d": (
        "an HTK word network or lattice (SLF); give the grammar that it was made from, in JSGF"
    ),
    _COMMENTS + rb"(?:---\n)?language: *+\S++\n" + _ANY_LINE + rb"intents:\n": (
        f"a file of Home Assistant sentence templates (YAML); {_AS_JSGF}"
    ),
    # Language models.
    rb"mmap lm http": "a KenLM binary language model; give the ARPA file that it was built from",
    rb"Trie Language Model|(?:\x11\0\0\0|\0\0\0\x11)Darpa Trigram LM": (
        "a Sphinx binary language model (.lm.bin or .DMP); give it as the source, in place of a grammar"
    ),
    rb"SRILM_BINARY_NGRAM": (
        "an SRILM binary language model; convert it with `ngram -lm FILE -write-lm FILE.arpa`"
    ),
    rb"Q?blmtI? \d++ \d": "an IRSTLM binary language model; convert it to ARPA with `compile-lm --text=yes`",
    # Dictionaries and transcripts.
    _XML_PROLOGUE + rb"<lexicon[\s>]": (
        "an XML lexicon (PLS); write each word and its phones on a line, as in: tomato T AH M EY T OW"
    ),
    rb"#!MLF!#": "an HTK master label file; give each recording its words in a plain text file",
    _XML_PROLOGUE + rb"<ANNOTATION_DOCUMENT\s": f"an ELAN annotation file (.eaf); {_AS_TEXT}",
    rb"ooBinaryFile": 'a binary Praat file; open it in Praat, and choose "Save as text file"',
    rb"\s*+\[Script Info\]": "a SubStation Alpha file (.ass, .ssa); convert these subtitles to SRT or WebVTT",
    _XML_PROLOGUE + rb"<tt[\s>]": "a TTML file; convert these subtitles to SRT or WebVTT",
    # Acoustic models.
    rb"PK\x03\x04.{26}[^\0]{0,200}?/data\.pkl|\x80\x02\x8a\x0al\xfc\x9cF": (
        f"a PyTorch checkpoint; {_TO_ONNX}"
    ),
    rb'.{4}\0{4}\{ ?".*?"(?:dtype|format)"': f"a safetensors checkpoint; {_TO_ONNX}",
    rb"GGUF[\x01-\x09]\0|lmgg.{2}\0\0": f"a GGML or GGUF model, as for whisper.cpp; give {EXPECTED_MODELS}",
    rb".{3}\0TFL3": f"a TensorFlow Lite model; {_TO_ONNX}",
    rb"\x89HDF\r\n": f"an HDF5 file, such as a Keras checkpoint; {_TO_ONNX}",
    rb"~o\s*+<(?i:STREAMINFO|VECSIZE|HMMSETID)>|JBINHMM": (
        f"an HTK or Julius acoustic model; give {EXPECTED_MODELS}, or make one with `graphc train`"
    ),
    rb"\x80[\x04\x05]\x95.{4}\0{4}": (
        "a Python pickle, which could run code and is never opened; export its data"
    ),
    # Archives and documents.
    rb"PK\x03\x04": f"a zip archive or an office document; unpack it, or {_AS_TEXT}",
    rb".{257}ustar[\0 ][0 ][0\0]": f"a tar archive; {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"a 7-Zip or RAR archive; {_UNPACK}",
    rb"\xfd7zXZ": "compressed with xz; unpack it first",
    rb"BZh\d1AY": "compressed with bzip2; unpack it first",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    rb"%PDF-": f"a PDF document; {_AS_TEXT}",
    rb"\{\\rtf": f"a rich text document; {_AS_TEXT}",
    rb"\xd0\xcf\x11\xe0": f"a Word or Excel document; {_AS_TEXT}",
}
# Signs that are enough only in a file with this suffix.
_BY_SUFFIX = {
    ".ini": (_SECTION, _RHASSPY),
    ".grammar": (
        _COMMENTS + rb"[A-Z_\d]++[ \t]*+:(?>(?:[ \t]*+[A-Z_\d]++)+)[ \t]*+\n",
        f"a Julius grammar; {_AS_JSGF}",
    ),
}


def refuse_foreign(content: bytes, path: PathLike) -> None:
    """Raise an error if `content`, the beginning of the file at `path`, is in one of these formats."""
    head = content[:_HEAD_BYTES] + b"\n"
    by_suffix = _BY_SUFFIX.get(Path(path).suffix.lower())
    for sign, description in [*_FORMATS.items(), *filter(None, [by_suffix])]:
        if re.match(sign, head, re.DOTALL):
            raise GraphcError(f"this file is {description}", path)


def refuse_foreign_file(path: PathLike) -> None:
    """For a reader that has failed on `path`, and is about to say only that it is missing or unreadable."""
    file = Path(path)
    with suppress(OSError, ValueError):
        if file.is_file():
            with file.open("rb") as stream:
                head = _unpacked(stream.read(_HEAD_BYTES))
            refuse_foreign(head, path)
            encoding = "utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
            refuse_foreign(head.decode(encoding, "replace").replace("\r\n", "\n").encode(), path)
        elif not file.exists() and "annex/objects/" in file.readlink().as_posix():
            raise GraphcError(f"this file is {_ANNEXED}", path)


def _unpacked(head: bytes) -> bytes:
    try:
        return zlib.decompressobj(wbits=31).decompress(head, _HEAD_BYTES)
    except zlib.error:  # it is no gzip file
        return head
