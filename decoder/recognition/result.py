"""What decoding and aligning return. Times are seconds."""

from dataclasses import dataclass, field
from typing import Any, Literal

from decoder.graph.tags import Tag
from decoder.lattice.lattice import Lattice
from decoder.search.words import Hypothesis, Word

Status = Literal["ok", "no_match", "error"]


@dataclass(frozen=True)
class Result:
    """`status` is "no_match" when no whole sentence of the grammar fits, and "error" with a `message`."""

    id: str = ""
    status: Status = "ok"
    words: tuple[Word, ...] = ()
    confidence: float | None = None
    rule: str | None = None
    tags: tuple[Tag, ...] = ()
    nbest: tuple[Hypothesis, ...] = ()
    cost: float | None = None
    start: float = 0.0  # of the audio that this result covers
    end: float = 0.0
    message: str | None = None
    lattice: Lattice | None = field(default=None, repr=False, compare=False)
    garbage: tuple[Word, ...] = field(default=(), kw_only=True)  # the stretches that <GARBAGE> took
    recording: str = field(default="", kw_only=True)  # its name, if `id` names only a part of it
    channel: int | None = field(default=None, kw_only=True)  # from 1, if one was chosen

    @property
    def text(self) -> str:
        return " ".join(word.word for word in self.words)

    def to_json(self) -> dict[str, Any]:
        """The object that `--format json` prints."""
        if self.status == "error":
            return {"id": self.id, "status": self.status, "text": "", "message": self.message}
        tags = [{"tag": tag.tag, "text": tag.text} for tag in self.tags]
        always = {"id": self.id, "status": self.status, "text": self.text, "confidence": self.confidence}
        always |= {"rule": self.rule, "words": self.words, "tags": tags}  # type: ignore[dict-item]
        extra = {
            name: value for name, value in vars(self).items() if value and name not in (*always, "lattice")
        }
        return _plain(always | extra)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 6)
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return {name: _plain(item) for name, item in vars(value).items() if item not in (None, ())}
    return value
