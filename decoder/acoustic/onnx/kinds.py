"""Which toolkit a network comes from, and so which front end it needs. The rest are refused by name."""

from pathlib import Path
from typing import Any

from decoder.acoustic.onnx.front_ends import FrontEnd, KaldiFilterBanks, NemoLogMel, Samples
from decoder.acoustic.onnx.network import Network, is_length, scores_output, signals
from decoder.acoustic.onnx.outline import Outline
from decoder.acoustic.token_list import read_json_object
from decoder.support.errors import GraphcError, log
from decoder.support.messages import some

Settings = dict[str, Any]

# By the "model_type" of sherpa-onnx's metadata, or of a config.json.
_TOOLKITS = {
    "EncDecCTCModel": "NeMo",
    "EncDecCTCModelBPE": "NeMo",
    "EncDecHybridRNNTCTCBPEModel": "NeMo",
    "nemo-conformer-ctc": "NeMo",
    "parakeet_ctc": "NeMo",
    "zipformer2_ctc": "icefall",
    "wenet_ctc": "WeNet",
    "omnilingual-asr": "Omnilingual",
}
_TOOLKITS_BY_INPUT = {"audio_signal": "NeMo", "x": "icefall", "speech": "WeNet", "feats": "WeNet"}
_TRANSDUCER = "a transducer (RNN-T or TDT)"
_OTHER_KINDS = {  # by a part of the model type
    "whisper": "Whisper",
    "moonshine": "Moonshine",
    "paraformer": "Paraformer",
    "encdecmultitask": "Canary",
    "encdecrnnt": _TRANSDUCER,
    "-rnnt": _TRANSDUCER,
    "-tdt": _TRANSDUCER,
    "sense_voice": "SenseVoice",
}
_SUPPORTED = "use a CTC network of wav2vec2, MMS, NeMo, icefall or WeNet, exported for whole utterances"


def read_settings(folders: list[Path], outline: Outline) -> Settings:
    """The JSON files around a network, and its own metadata, which has the last word."""
    names = ("config.json", "processor_config.json", "preprocessor_config.json")
    settings: Settings = {}
    for path in (folder / name for folder in reversed(folders) for name in names):
        settings |= (found := read_json_object(path))
        if isinstance(nested := found.get("feature_extractor"), dict):
            settings |= nested
    return settings | outline.metadata


def objection(outline: Outline, settings: Settings) -> str | None:
    """Why this file is not a whole CTC network that we can run, if it is not."""
    model_type = str(settings.get("model_type", "")).lower()
    kind = next((name for part, name in _OTHER_KINDS.items() if part in model_type), None)
    if any("decoder_out" in name for name in (*outline.inputs, *outline.outputs)):
        kind = kind or _TRANSDUCER
    if kind:
        return f"this is {kind}, which gives no CTC scores to search; {_SUPPORTED}"
    if len(signals(outline)) > 1 or len(outline.inputs) > 2:
        return (
            f"this is a streaming export or a decoder, which carries its state in further inputs "
            f"({some(outline.inputs, 5)}); {_SUPPORTED}"
        )
    if not signals(outline) or not outline.outputs:
        return f"this network takes no audio, or gives no scores; {_SUPPORTED}"
    is_encoder = any("encode" in name or "hidden" in name for name in outline.outputs if not is_length(name))
    is_nemo_encoder = outline.outputs[0] == "outputs" and "encoded_lengths" in outline.outputs
    if (is_encoder or is_nemo_encoder) and not scores_output(outline):
        return f"this is an encoder without a CTC layer, as in a transducer or Whisper; {_SUPPORTED}"
    return None


def front_end_for(network: Network, settings: Settings) -> tuple[FrontEnd, bool]:
    """The front end, and whether the network wants time as the last axis of its input."""
    if len(network.shape) not in (1, 2) or None not in network.shape:
        raise GraphcError(
            f"the network takes inputs of shape {network.shape}; export it with a dynamic axis for time"
        )
    rate = _number(settings, ("sampling_rate", "sample_rate"), 16_000, range(4000, 96_001))
    model_type = str(settings.get("model_type", ""))
    toolkit = _TOOLKITS.get(model_type)
    if len(network.shape) == 1:
        return _samples(network, settings, rate, toolkit), False

    (name,) = signals(network.outline)
    is_giga = str(settings.get("is_giga_am", "0")) != "0"
    if toolkit is None and not model_type and (toolkit := _TOOLKITS_BY_INPUT.get(name)):
        log.warning(
            "%s does not say which toolkit made it; by its input %r it is taken to be %s's",
            *(network.outline.path, name, toolkit),
        )
    if toolkit not in ("NeMo", "icefall", "WeNet") or is_giga:
        if kind := "GigaAM" if is_giga else model_type:
            raise GraphcError(f"the front end of {kind} is not supported; {_SUPPORTED}")
        raise GraphcError(
            f"nothing says how the features {name!r} are made; put the network's config.json beside it"
        )
    time_last = toolkit == "NeMo" if network.shape == (None, None) else network.shape[1] is None
    stated = {**settings, "input size": network.shape[0 if time_last else 1]}
    bins = _number(stated, ("input size", "features_size", "feat_dim"), 80, range(3, 513))
    if toolkit != "NeMo":
        filter_banks = KaldiFilterBanks.of_wenet if toolkit == "WeNet" else KaldiFilterBanks.of_icefall
        return filter_banks(rate, bins), time_last
    normalization = settings.get("normalize_type", "per_feature")
    if normalization not in ("per_feature", "", "NA", "None"):
        raise GraphcError(f"NeMo's normalization {normalization!r} is not supported, only per_feature")
    return NemoLogMel(rate, bins, normalization == "per_feature"), time_last


def _samples(network: Network, settings: Settings, rate: int, toolkit: str | None) -> Samples:
    if toolkit == "Omnilingual":
        return Samples(rate, normalized=True, variance_floor=1e-5)
    is_hugging_face = signals(network.outline) == ["input_values"]
    if is_hugging_face and not settings.keys() & {"do_normalize", "feature_extractor_type"}:
        log.warning(
            "%s has no preprocessor_config.json, so it is taken to want normalized samples at %d Hz",
            *(network.outline.path, rate),
        )
    is_usual = is_hugging_face or "feature_extractor_type" in settings
    return Samples(rate, normalized=bool(settings.get("do_normalize", is_usual)))


def _number(settings: Settings, names: tuple[str, ...], usual: int, allowed: range) -> int:
    name = next((name for name in names if settings.get(name) is not None), None)
    text = str(settings[name] if name else usual).removesuffix(".0")
    if not (text.isdecimal() and len(text) < 10 and int(text) in allowed):
        raise GraphcError(f"the network's {name} is {text[:30]}, outside {allowed[0]:,} to {allowed[-1]:,}")
    return int(text)
