"""Cuts packs of files into shards of text."""

import json
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from typing import Any

from treelm_core.corpus.decoding import text_files
from treelm_core.corpus.formats import RECORDS
from treelm_core.corpus.passages import Passage, cut, detect
from treelm_core.errors import TreelmError
from treelm_core.parsing.choice import choose_parser
from treelm_core.parsing.sentences import needs_spacy
from treelm_core.stages.parse.job import ParseJob, is_stored
from treelm_core.stages.parse.packs import Pack
from treelm_core.stages.rounds import Task
from treelm_core.storage.manifest import MANIFEST, fingerprint

_SHARD_WITHOUT_SPACY = 1 << 22
_parser_of = cache(choose_parser)

Missing = dict[str, int]
"""The shards that are yet to be parsed, with their sizes."""


def plan_cuts(job: ParseJob) -> list[Task]:
    light = job.for_task()
    return [partial(_cut_pack, light, pack) for pack in job.packs if not pack.cut]


def _cut_pack(job: ParseJob, pack: Pack) -> tuple[dict[str, Any], Missing]:
    formats: Counter[str] = Counter()
    notes, skipped, shards = [], [], _Shards(job)
    for source in pack.sources:
        for file in text_files(source.path, job.reading.encoding, job.output.inputs):
            must_read = source.named and file.name == source.path
            if not (file.is_text or file.is_parquet or must_read):
                skipped.append(file.name)
                continue
            format, blocks = detect(file, job.reading)
            size = pack.shard_size if needs_spacy(format, job.need_trees) else _SHARD_WITHOUT_SPACY
            is_empty = True
            for passage in cut(file.name, format, blocks, size):
                if not passage.text.isspace():
                    is_empty = False
                    shards.add(passage, size)
            if not is_empty:
                formats[format] += 1
            if file.note:
                notes.append(file.note)
    shards.flush()
    found = {"formats": dict(formats), "notes": notes, "skipped": skipped, "parser": shards.parser}
    return {"shards": shards.names, **found}, shards.missing


class _Shards:
    """Gathers passages into shards of one format each."""

    def __init__(self, job: ParseJob) -> None:
        self.names: list[str] = []
        self.missing: Missing = {}
        self.parser: dict[str, str] | None = None
        self._job = job
        self._waiting: dict[str, list[Passage]] = {}
        self._characters: Counter[str] = Counter()

    def add(self, passage: Passage, size: int) -> None:
        self._waiting.setdefault(passage.format, []).append(passage)
        self._characters[passage.format] += len(passage.text)
        if self._characters[passage.format] >= size:
            self._store(passage.format)

    def flush(self) -> None:
        for format in list(self._waiting):
            self._store(format)

    def _store(self, format: str) -> None:
        job, digest = self._job, None
        content = "".join(json.dumps(vars(passage)) + "\n" for passage in self._waiting.pop(format))
        del self._characters[format]
        if needs_spacy(format, job.need_trees):
            parser = _parser_of(job.parser)
            self.parser, digest = vars(parser), parser.digest
        gets_trees = job.need_trees or not (
            format in ("tokens", "lines") or (format in RECORDS and job.reading.annotation_field)
        )
        self.names.append(name := fingerprint(content, *job.reading.fields, gets_trees, digest))
        if not is_stored(job.output.parsed, name):
            (job.work / "texts").write(name, content.encode())
            self.missing[name] = len(content)


def keep_cuts(job: ParseJob, results: list[tuple[dict[str, Any], Missing]]) -> ParseJob:
    cuts = (found for found, _ in results)
    packs = [pack if pack.cut else replace(pack, cut=next(cuts)) for pack in job.packs]
    parsers = {
        pack.cut["parser"]["digest"]: pack.cut["parser"] for pack in packs if pack.cut["parser"]
    }
    if len(parsers) > 1:
        names = " and ".join(parser["identity"] for parser in parsers.values())
        raise TreelmError(
            f"the corpus would mix the trees of {names}. Give the workers the earlier parser, or "
            f"delete {job.output.parsed / MANIFEST} to parse everything with the new one."
        )
    sizes = {name: size for _, missing in results for name, size in missing.items()}
    # The largest go first, so that no worker is left alone with one at the end.
    return replace(job, packs=packs, missing=sorted(sizes, key=lambda name: -sizes[name]))
