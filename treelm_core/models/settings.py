"""The settings of one model."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Settings:
    kind: str
    order: int | None = None
    lowercase: bool = False
    min_count: int = 1
    skip_transformations: tuple[str, ...] = ()
    extensions: tuple[str, ...] = ()
    window: int | None = None
    threshold: int | None = None
    depth: int | None = None
    ablations: tuple[str, ...] = ()
    backoff: str | None = None
    smoothing: str = "kn"
    prune: tuple[int, ...] = ()
    quantise: bool = False

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Settings":
        lists = {key: tuple(value) for key, value in fields.items() if isinstance(value, list)}
        fields = {**fields, **lists}
        return Settings(**fields)

    def for_counting(self) -> dict[str, Any]:
        """The settings on which the counts depend."""
        return {key: value for key, value in asdict(self).items() if key not in COMPILE_SETTINGS}

    def thresholds(self, levels: int) -> list[int]:
        """The count up to which each level is pruned. Level 0 never is; the last value repeats."""
        given = self.prune or (0,)
        return [0, *(given[min(level, len(given) - 1)] for level in range(1, levels))]


KIND_SETTINGS = (
    *("order", "skip_transformations", "extensions", "window"),
    *("threshold", "depth", "ablations", "backoff"),
)
COMPILE_SETTINGS = ("backoff", "smoothing", "prune", "quantise")
