"""Reading the folder of a Vosk model, or of any of Kaldi's feed-forward nnet3 models."""

from pathlib import Path

from decoder.acoustic.kaldi.chain.analyser import Pipeline
from decoder.acoustic.kaldi.chain.cache import cached
from decoder.acoustic.kaldi.chain.contexts import context_source, read_units
from decoder.acoustic.kaldi.chain.extractor import Extractor, read_extractor
from decoder.acoustic.kaldi.chain.layout import Layout
from decoder.acoustic.kaldi.chain.lexicon import LexiconSource
from decoder.acoustic.kaldi.chain.model import ChainModel
from decoder.acoustic.kaldi.chain.normalization import OnlineCmvn, read_online_cmvn
from decoder.acoustic.kaldi.chain.phone_names import read_inventory
from decoder.acoustic.kaldi.mel import PITCH_FEATURES, MelOptions, pitch_refusal
from decoder.acoustic.kaldi.nnet3.network import Network, read_network
from decoder.acoustic.kaldi.nnet3.schedule import Schedule
from decoder.acoustic.kaldi.objects import KaldiReader
from decoder.acoustic.kaldi.settings import Settings, read_settings
from decoder.acoustic.kaldi.transitions import TransitionModel, read_transition_model
from decoder.acoustic.units import Units
from decoder.support.errors import GraphcError, naming
from decoder.support.text import read_text

_FEATURE_FILES = ("mfcc.conf", "fbank.conf", "mfcc_hires.conf", "fbank_hires.conf")
_CHAIN_SUBSAMPLING, _MOST_SUBSAMPLING = 3, 12


def read_chain_folder(folder: Path) -> ChainModel:
    layout = Layout(folder.resolve())
    with naming(folder):
        transitions, network = _read_model(layout.find("final.mdl") or folder / "final.mdl")
        decoding = _settings(layout, "model.conf", "online.conf")
        subsampling = _subsampling(layout, decoding, network)
        acoustic_scale = decoding.get("acoustic-scale", 1.0 if subsampling > 1 else 0.1)
        if not 0.01 <= acoustic_scale <= 10:
            raise GraphcError("acoustic-scale must lie between 0.01 and 10", decoding.path)
        features, schedule = _features(layout, network), Schedule(network, subsampling)

        phones, has_names = read_inventory(layout, transitions.shapes)
        source = context_source(layout, transitions)
        units = Units.from_archive(
            *cached(layout, "units", lambda: read_units(source, transitions, phones).to_archive())
        )
        lexicon = LexiconSource(layout, transitions, phones, has_names, units.context == "triphone")
        pipeline = Pipeline(features, _cmvn(layout, network), _extractor(layout, network), schedule)
        name = (layout.folder.parent if layout.folder.name == "model" else layout.folder).name
        return ChainModel(name, str(layout.folder), units, pipeline, lexicon, source.name, acoustic_scale)


def _read_model(path: Path) -> tuple[TransitionModel, Network]:
    reader = KaldiReader.open(path)
    transitions = read_transition_model(reader)
    network = read_network(reader)
    if len(network.bias) != transitions.num_pdfs:
        counts = f"{len(network.bias):,} outputs for {transitions.num_pdfs:,} pdfs"
        raise GraphcError(f"the network has {counts}", path)
    return transitions, network


def _settings(layout: Layout, *names: str) -> Settings:
    return read_settings(path) if (path := layout.find(*names)) else Settings()


def _subsampling(layout: Layout, decoding: Settings, network: Network) -> int:
    """If no file says, the network does: a chain model ends in a matrix, and others in a softmax."""
    name = "frame-subsampling-factor"
    if name not in decoding and (path := layout.find("frame_subsampling_factor")):
        decoding = Settings({name: read_text(path).strip()}, path)
    is_chain = network.weights is not None
    factor = decoding.get(name, _CHAIN_SUBSAMPLING if is_chain else 1)
    if not 1 <= factor <= _MOST_SUBSAMPLING:
        raise GraphcError(f"{name} must lie between 1 and {_MOST_SUBSAMPLING}", decoding.path)
    return factor


def _features(layout: Layout, network: Network) -> MelOptions:
    """A recipe's `conf` may hold several front ends. The network's is the first of the right width."""
    widths = {}
    for path in filter(None, map(layout.find, _FEATURE_FILES)):
        options = MelOptions.from_settings(read_settings(path), "mfcc" if "mfcc" in path.name else "fbank")
        if options.dimension == network.feature_width:
            return options
        widths[path.name] = options.dimension
    if not widths:
        raise GraphcError("this model needs the mfcc.conf or fbank.conf that it was trained with, in `conf`")
    if any(network.feature_width - width in PITCH_FEATURES for width in widths.values()):
        raise pitch_refusal()
    given = ", and ".join(f"{name} gives {width}" for name, width in widths.items())
    raise GraphcError(f"the network takes {network.feature_width} features, but {given}")


def _cmvn(layout: Layout, network: Network) -> OnlineCmvn | None:
    """Statistics beside the network, not those of its extractor, mean that its input is normalized."""
    if path := layout.find("global_cmvn.stats"):
        return read_online_cmvn(path, _settings(layout, "online_cmvn.conf"), network.feature_width)
    training = _settings(layout, "cmvn_opts")
    if layout.find("online_cmvn") or (training.path and training.get("norm-means", True)):
        raise GraphcError("this network takes normalized features, so it needs global_cmvn.stats beside it")
    return None


def _extractor(layout: Layout, network: Network) -> Extractor | None:
    if not network.ivector_width:
        return None
    if not layout.extractor:
        raise GraphcError(
            "this network takes i-vectors, so it needs its extractor: ivector/final.ie and the rest"
        )
    extractor = read_extractor(layout.extractor, network.feature_width)
    if extractor.dimension != network.ivector_width:
        sizes = f"{extractor.dimension} numbers, and the network takes {network.ivector_width}"
        raise GraphcError(f"this extractor is another model's: it gives {sizes}", layout.extractor)
    return extractor
