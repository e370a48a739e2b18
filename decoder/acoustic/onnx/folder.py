"""A folder with a network and its tokens, as it is downloaded from Hugging Face or from sherpa-onnx."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder.acoustic.ctc import BLANK, CtcUnits, columns_of, ctc_units, named_blank, piece_models_beside
from decoder.acoustic.ctc_scores import fits_width
from decoder.acoustic.onnx.kinds import front_end_for, objection, read_settings
from decoder.acoustic.onnx.model import OnnxModel
from decoder.acoustic.onnx.network import Network
from decoder.acoustic.onnx.outline import Outline, read_outline
from decoder.acoustic.onnx.scorer import TokenScorer
from decoder.acoustic.token_list import read_token_list
from decoder.support.errors import GraphcError, naming
from decoder.support.messages import some
from decoder.support.text import read_text

_SUBFOLDER = "onnx"  # where Hugging Face keeps networks, below their tokens
_TOKEN_FILES = ("tokens.txt", "vocab.json", "units.txt", "vocab.txt", "tokenizer.json", "words.txt")
# Copies of one network in fewer bits, from the most faithful on a CPU. The copy with no such tag comes first.
_VARIANTS = ("fp32", "int8", "quantized", "quant", "uint8", "fp16", "q4", "int4", "bnb4", "q4f16")
_VARIANT = re.compile(rf"[._-]({'|'.join(_VARIANTS)})$")


def network_files(path: Path) -> list[Path]:
    """Those of a folder, or the one that `path` is."""
    found = [*path.glob("*.onnx"), *path.glob(f"{_SUBFOLDER}/*.onnx")] if path.is_dir() else [path]
    return [file for file in found if file.suffix == ".onnx" and file.name[:2] != "._" and file.is_file()]


def read_onnx_model(path: Path, networks: list[Path]) -> OnnxModel:
    """`path` is the folder, or the one of its networks that is wanted."""
    outline = _choose([file.absolute() for file in networks])
    folders = _folders_of(outline.path)
    with naming(outline.path):
        network = Network(outline)
        front_end, time_last = front_end_for(network, read_settings(folders, outline))
        scorer = TokenScorer.by_trial(front_end, network, time_last)
    files = [folder / name for name in _TOKEN_FILES for folder in folders if (folder / name).is_file()]
    if not files:
        raise GraphcError(
            f"the network scores {scorer.width:,} tokens, and there is no list of them; put its tokens.txt "
            "or vocab.json beside it",
            path,
        )
    units = _units(files[0], scorer)
    # Where there is a separator, a toolkit's lexicon has it in each word, and ours adds it between them.
    lexicon = files[0].with_name("lexicon.txt")
    dictionary = read_text(lexicon) if units.silence == units.blank and lexicon.is_file() else None
    return OnnxModel(folders[-1].resolve().name, str(path.absolute()), units, scorer, dictionary)


def _folders_of(file: Path) -> list[Path]:
    return [file.parent, file.parent.parent] if file.parent.name == _SUBFOLDER else [file.parent]


def _choose(files: list[Path]) -> Outline:
    """The best copy of the one CTC network. A copy that was never downloaded is passed over."""
    usable: dict[str, Outline] = {}
    errors: list[GraphcError] = []
    for file in sorted(files, key=_preference):
        if (name := _VARIANT.sub("", file.stem)) in usable:
            continue
        try:
            outline = read_outline(file)
        except GraphcError as error:
            errors.append(error)
            continue
        if problem := objection(outline, read_settings(_folders_of(file), outline)):
            errors.append(GraphcError(problem, file))
        else:
            usable[name] = outline
    if not usable:
        raise errors[0]
    if len(usable) > 1:
        names = [str(outline.path) for outline in usable.values()]
        raise GraphcError(f"there are several networks; give --model one of them: {some(names, 6)}")
    return usable.popitem()[1]


def _preference(file: Path) -> tuple[int, Path]:
    variant = _VARIANT.search(file.stem)
    return (_VARIANTS.index(variant[1]) if variant else -1), file


def _units(file: Path, scorer: TokenScorer) -> CtcUnits:
    """The width of the network's output settles what a list alone leaves in doubt."""
    tokens, models = columns_of(read_token_list(file, scorer.width)), piece_models_beside(file)
    # Hugging Face adds these to a tokenizer, even if the network has no column for them.
    while len(tokens) > scorer.width and tokens[-1] in ("<s>", "</s>"):
        tokens = tokens[:-1]
    if (blank := named_blank(tokens)) and fits_width(tokens, blank, scorer.width):
        return ctc_units(tokens, blank, models)
    if not blank and len(tokens) == scorer.width - 1:
        return ctc_units(tokens, BLANK, models)
    if len(tokens) != scorer.width:
        raise GraphcError(
            f"this lists {len(tokens):,} tokens, and the network scores {scorer.width:,}; use its own list",
            file,
        )
    silence = scorer(np.zeros(scorer.front_end.sample_rate, np.float32))
    blank = tokens[int(silence.sum(axis=0).argmax())]
    doubt = (
        f"no token is named as the blank, so it is taken to be {blank!r}, which the network gives for silence"
    )
    return replace(ctc_units(tokens, blank, models), doubt=f"{doubt}; if it is another, give --blank")
