"""`graphc decode`: choosing a recogniser for the source, and a way to run it on the inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from decoder.acoustic.load import load_model
from decoder.acoustic.matrices import is_score_file
from decoder.graph.slots import warn_of_empty
from decoder.recognition.base import BaseRecognizer
from decoder.recognition.options import DecodeOptions
from decoder.recognition.recognizer import Recognizer, model_for
from decoder.recognition.result import Result
from decoder.support.errors import GraphcError
from graphc.jobs.interrupts import raising_on_ctrl_c
from graphc.recognition.files import decode_files
from graphc.recognition.live import Adapters, decode_pipe, decode_split
from graphc.recognition.sources import as_graph, is_compiled

PIPE = "-"
_SEARCH_OPTIONS = {field.name for field in fields(DecodeOptions)}
_STACK_OPTIONS = {"beam", "nbest", "phone_times"}
_ADAPTER_OPTIONS = {"lexicon", "probabilities", "g2p"}


def decode(
    source: str,
    inputs: Sequence[str],
    *,
    search: str = "token",
    lm_command: bool = False,
    confidence: bool = False,
    adapt: bool = False,
    split: bool = False,
    sample_rate: int | None = None,
    channel: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> Iterator[Result]:
    """A result for each input or, from a pipe or with `split`, for each utterance.

    `options` are those of `DecodeOptions` and `CompileOptions`. `confidence` is dropped if the search
    has none to give.
    """
    piped = is_piped(inputs, scheduler)
    run: dict[str, Any] = {
        "sample_rate": sample_rate,
        "channel": channel,
        "jobs": jobs,
        "scheduler": scheduler,
    }
    if search == "stack" or lm_command:
        wanted = {"split": split, "a stream": piped}
        asked = {name for name in wanted if wanted[name]} | (options.keys() & _SEARCH_OPTIONS)
        if refused := sorted(asked - _STACK_OPTIONS):
            advice = "--lm-command needs that search" if lm_command else "use --search token"
            raise GraphcError(f"the stack search does not support {', '.join(refused)}; {advice}")
        return _decode_by_stack(source, lm_command, adapt, inputs, options, **run)

    lexical = {name: options[name] for name in options.keys() & _ADAPTER_OPTIONS}
    if adapt and (piped or split) and is_compiled(source) and "slots" not in options:
        # the lexicon is then the adapter's alone
        options = {name: options[name] for name in options.keys() - lexical}
    recognizer = _token_recognizer(source, inputs, confidence=confidence, **options)
    if piped or split:
        adapters = _adapters(recognizer, lexical) if adapt else None
        if piped:
            return decode_pipe(recognizer, adapters, sample_rate, channel)
        return decode_split(recognizer, inputs, adapters, **run)
    return _decode_whole(recognizer, adapt, inputs, **run)


def is_piped(inputs: Sequence[str], scheduler: str | None) -> bool:
    if PIPE in inputs and (len(inputs) > 1 or scheduler):
        raise GraphcError("- reads one stream, and cannot be mixed with files or sent to a cluster")
    return PIPE in inputs


def _token_recognizer(source: str, inputs: Sequence[str], **options: Any) -> Recognizer:
    settings = {name: options.pop(name) for name in options.keys() & _SEARCH_OPTIONS}
    if "rescore" in settings:
        from graphc.recognition.rescoring import Rescorer

        settings["rescore"] = Rescorer(settings["rescore"])
    DecodeOptions(**settings)  # a bad one should not wait for the compiler
    if "model" in options:
        options["model"] = load_model(options["model"])  # once, for the compiler and the recogniser
    graph, model = as_graph(source, **options), options.get("model")
    if graph.slots:
        warn_of_empty(name for name in graph.slots.names if name not in graph.slots.fillings)
    if graph.metadata.model and not all(map(is_score_file, inputs)):
        model = model_for(graph, model)  # a lost model is one error, not one for each file
    return Recognizer(graph, model, **settings)


def _decode_by_stack(
    source: str, is_command: bool, adapt: bool, inputs: Sequence[str], options: dict[str, Any], **run: Any
) -> Iterator[Result]:
    from graphc.recognition.pipe import PipeLanguageModel
    from graphc.recognition.stack.recognizer import StackRecognizer

    if not is_command:
        yield from _decode_whole(StackRecognizer(source, **options), adapt, inputs, **run)
        return
    with raising_on_ctrl_c(), PipeLanguageModel(source) as child:  # a stalled child would outlive a kill
        yield from _decode_whole(StackRecognizer(child, **options), adapt, inputs, **run)


def _decode_whole(
    recognizer: BaseRecognizer, adapt: bool, inputs: Sequence[str], **run: Any
) -> Iterator[Result]:
    if not adapt:
        return decode_files(recognizer, inputs, **run)
    from graphc.adaptation.unsupervised import decode_adapted

    return decode_adapted(recognizer, inputs, **run)


def _adapters(recognizer: Recognizer, options: dict[str, Any]) -> Adapters:
    from graphc.adaptation.online import OnlineAdapter

    return partial(OnlineAdapter, recognizer.model, **options)
