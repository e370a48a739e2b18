"""Recognition with a language model that is asked, not compiled. The search is `decoder.search.stack`."""

from graphc.stack.language_model import LanguageModel
from graphc.stack.pipe import PipeLanguageModel
from graphc.stack.recognizer import StackRecognizer
from graphc.stack.stream import StackStream

__all__ = ["LanguageModel", "PipeLanguageModel", "StackRecognizer", "StackStream"]
