"""Groups a corpus's files into packs, which are cut into shards together."""

from dataclasses import astuple, dataclass, field, replace
from typing import Any

from treelm_core.corpus.sources import Source
from treelm_core.storage.manifest import Manifest, fingerprint

_SMALLEST_SHARD = 1 << 18
_PACK_ABOVE_FILES = 512


@dataclass(frozen=True)
class Pack:
    """One file, or about a shard's worth if there are very many small ones."""

    sources: list[Source]
    shard_size: int
    """In characters, for text that goes through spaCy."""
    key: str = ""
    cut: dict[str, Any] = field(default_factory=dict)
    """Once it is cut: the names of its `shards`, its `formats`, `notes` and `skipped` files."""

    def as_json(self) -> dict[str, Any]:
        files = [source.path for source in self.sources]
        return {"files": files, "shard_size": self.shard_size, "key": self.key, "cut": self.cut}


def _shard_size(corpus_bytes: int, file_bytes: int = 0) -> int:
    """Small shards spread a small corpus over the workers; large ones keep the files few."""
    return _SMALLEST_SHARD << min(4, (corpus_bytes >> 30 | file_bytes >> 25).bit_length())


def pack_sources(
    sources: list[Source], settings: str, earlier: Manifest, stored: set[str]
) -> list[Pack]:
    """The packs of an `earlier` build stay as they were, so that new files cost only themselves.

    One that has the same files and `settings`, and whose shards are `stored`, comes with its cut.
    """
    left, packs, cuts = {source.path: source for source in sources}, [], {}
    for pack in earlier.get("packs", []):
        if kept := [left.pop(path) for path in pack["files"] if path in left]:
            packs.append(Pack(kept, pack["shard_size"]))
            if stored.issuperset(pack["cut"]["shards"]):
                cuts[pack["key"]] = pack["cut"]
    packs += _new_packs(list(left.values()), sum(source.size for source in sources))
    keys = [fingerprint(list(map(astuple, p.sources)), p.shard_size, settings) for p in packs]
    keyed = (replace(p, key=key, cut=cuts.get(key, {})) for p, key in zip(packs, keys, strict=True))
    return sorted(keyed, key=lambda pack: pack.sources)


def _new_packs(sources: list[Source], corpus_bytes: int) -> list[Pack]:
    limit = _shard_size(corpus_bytes) if len(sources) > _PACK_ABOVE_FILES else 1
    groups: list[list[Source]] = [[]]
    for source in sources:
        if source.size >= limit:
            groups.append([])
        groups[-1].append(source)
        # The name decides, so a file that is added during a stopped build moves no other border.
        if int(fingerprint(source.path), 16) % limit <= source.size:
            groups.append([])
    return [Pack(group, _shard_size(corpus_bytes, group[0].size)) for group in groups if group]
