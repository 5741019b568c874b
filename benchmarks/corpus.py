"""Training and held-out parts of a corpus that `treelm parse` has stored."""

from pathlib import Path
from typing import Any

from treelm._trees import Trees, wrap
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import read_manifest, write_manifest
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.parquet import read_trees

HELD_OUT_EVERY = 50
Shards = list[dict[str, Any]]


class StoredCorpus:
    """Every fiftieth shard is held out."""

    def __init__(self, out: Path) -> None:
        self._folder = Folder(str(out.resolve() / "parsed"))
        self._manifest = read_manifest(self._folder, "parsed")
        shards = sorted(self._manifest["shards"], key=lambda shard: shard["name"])
        self.held_out: Shards = shards[::HELD_OUT_EVERY]
        self.training: Shards = [shard for n, shard in enumerate(shards) if n % HELD_OUT_EVERY]

    def _read(self, shard: dict[str, Any]) -> TreeBatch:
        with self._folder.open(f"{shard['name']}.parquet") as file:
            return read_trees(file)

    def trees(self, shards: Shards) -> Trees:
        return wrap(TreeBatch.concatenate(list(map(self._read, shards))))

    def write_tokens(self, shards: Shards, path: Path) -> None:
        with path.open("w", encoding="utf-8") as file:
            for trees in map(self._read, shards):
                file.writelines(f"{line}\n" for line in trees.words.joined(trees.offsets).tolist())

    def link(self, shards: Shards, out: Path) -> None:
        """Make `out` a build folder whose parsed corpus is these shards."""
        parsed = Folder(str(out / "parsed"))
        sizes = {key: sum(shard[key] for shard in shards) for key in ("sentences", "tokens")}
        fields = {"shards": shards, "corpus": self._manifest["corpus"] | sizes}
        write_manifest(parsed, "parsed", fields)
        for name in (f"{shard['name']}.parquet" for shard in shards):
            parsed.remove(name)
            Path(parsed.path, name).symlink_to(Path(self._folder.path, name))
