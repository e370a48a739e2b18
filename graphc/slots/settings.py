"""A filling must be compiled as its host was: for the same units, with the same weights and lexicon."""

import copy
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from decoder.acoustic.load import load_model
from decoder.acoustic.model import AcousticModel
from decoder.graph.graph import Graph
from decoder.graph.slots import Host
from decoder.support.errors import GraphcError
from decoder.support.files import PathLike
from graphc.lexicon.lexicon import Lexicon, LexiconSources
from graphc.lexicon.pronouncer import Pronouncer
from graphc.options import CompileOptions
from graphc.target import Target

_PLAIN = ("probabilities", "g2p", "blank", "context", "merge_positions", "independent", "link")
_UNITS = ("phones", "tokens", "topology")

# Loading a model and a lexicon takes longer than filling, and those made in Python cannot be loaded at all.
_loaded: WeakKeyDictionary[Host, tuple[CompileOptions, Target, Pronouncer]] = WeakKeyDictionary()


def recorded(options: CompileOptions, target: Target) -> dict[str, Any]:
    """As JSON. The model and the weights are in a graph's metadata already."""
    settings = {name: getattr(options, name) for name in _PLAIN} | {"garbage_toll": target.garbage_toll}
    for name in _UNITS:
        value = getattr(options, name)
        settings[name] = _located(value) if isinstance(value, str | os.PathLike | int | None) else list(value)
    sources: Any = options.lexicon
    are_files = not isinstance(sources, Lexicon) and all(isinstance(s, str | os.PathLike) for s in sources)
    return settings | {"lexicon": [_located(source) for source in sources] if are_files else None}


def _located(value: Any) -> Any:
    """A file's full path. Anything else, such as the name en-us, stays as it is."""
    is_file = isinstance(value, str | os.PathLike) and Path(value).exists()
    return str(Path(value).resolve()) if is_file else value


def remember(host: Host, options: CompileOptions, target: Target, pronouncer: Pronouncer) -> None:
    _loaded[host] = replace(options, slots=()), target, pronouncer


def tools_for(
    graph: Graph,
    host: Host,
    model: AcousticModel | PathLike | None,
    lexicon: LexiconSources,
    g2p: bool | None,
) -> tuple[Target, Pronouncer]:
    """Those that the graph was compiled with, but for what is given."""
    if host not in _loaded or model is not None:
        options = _loaded[host][0] if host in _loaded else _options(graph, host)
        target = _target(graph, host, options, model)
        remember(host, options, target, options.pronouncer(target))
    options, target, pronouncer = _loaded[host]
    if isinstance(lexicon, Lexicon) or lexicon:
        pronouncer = replace(options, lexicon=lexicon).pronouncer(target)
    else:
        _check_lexicon(host, options)
        _ = pronouncer.lexicon  # so that the copy below shares it
    if g2p is not None and g2p != pronouncer.g2p:
        pronouncer = copy.copy(pronouncer)
        pronouncer.g2p = g2p
    return target, pronouncer


def _options(graph: Graph, host: Host) -> CompileOptions:
    try:
        settings = {name: host.settings[name] for name in (*_PLAIN, *_UNITS, "garbage_toll")}
        for name in ("phones", "tokens"):
            if isinstance(path := settings[name], str) and not Path(path).exists():
                settings[name] = graph.phones[: -1 if graph.has_garbage else None]
        return CompileOptions(**settings, lexicon=[str(source) for source in host.settings["lexicon"] or ()])
    except (KeyError, TypeError, ValueError):
        raise GraphcError("the settings of this graph's slots are damaged; compile it again") from None


def _target(
    graph: Graph, host: Host, options: CompileOptions, model: AcousticModel | PathLike | None
) -> Target:
    from decoder.recognition.recognizer import model_for

    if graph.metadata.model:
        found = model_for(graph, model)
    elif model is not None or options.phones or options.tokens:
        found = options.acoustic_model() if model is None else load_model(model)
    else:
        raise GraphcError("this graph does not know its model; give that too, as in fill(graph, model=...)")
    target = options.target(found, asdict(graph.metadata.tuning))
    phones, pdfs = graph.phones[: -1 if graph.has_garbage else None], host.label_pdfs[1:]
    if (
        target.units.phones != phones
        or ((pdfs < 0) | (pdfs >= target.units.num_pdfs + graph.has_garbage)).any()
    ):
        raise GraphcError("the phones or tokens have changed since this graph was compiled; compile it again")
    return target


def _check_lexicon(host: Host, options: CompileOptions) -> None:
    if (
        host.settings.get("lexicon") is None
        and not isinstance(options.lexicon, Lexicon)
        and not options.lexicon
    ):
        raise GraphcError(
            "this graph was compiled with a lexicon that is in no file; give one with --lexicon, or as in "
            "fill(graph, lexicon=...)"
        )
    for source in host.settings.get("lexicon") or ():
        if Path(source).is_absolute() and not Path(source).exists():
            raise GraphcError(
                f"this graph was compiled with the lexicon {source}, which is no longer there; "
                "say where it is with --lexicon"
            )
