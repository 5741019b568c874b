"""The parse stage: cut the corpus into shards, and store each shard's sentences as Parquet.

A shard is named after its text and settings, so a rerun parses only the shards that are new.
"""

import json
import logging
import re
from collections import Counter
from dataclasses import asdict, dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from treelm_core.corpus.decoding import text_files
from treelm_core.corpus.formats import TREEBANKS
from treelm_core.corpus.passages import Passage, Reading, cut, detect
from treelm_core.corpus.sources import Source
from treelm_core.errors import TreelmError
from treelm_core.parsing.choice import ParserChoice, choose_parser
from treelm_core.parsing.sentences import needs_spacy, parser_named, read_sentences
from treelm_core.stages.output import Output
from treelm_core.stages.rounds import Round, Task
from treelm_core.storage.manifest import earlier_manifest, fingerprint, write_manifest
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.parquet import write_trees

REJECTS = "rejects.jsonl"
MAX_REJECTED_SHARE = 0.1
REJECTS_ALWAYS_ALLOWED = 10

_SHARD_FOR_SPACY = 1 << 18
_SHARD_WITHOUT_SPACY = 1 << 22
_PACK_ABOVE_FILES = 512
_REPORTS = "reports"
_OURS = re.compile(r"[0-9a-f]{20}\.(parquet|json)|\.[0-9a-f]+\.partial")
log = logging.getLogger("treelm")


@dataclass(frozen=True)
class Shard:
    name: str
    parser: ParserChoice | None
    characters: int


@dataclass(frozen=True)
class Cut:
    """What became of a pack of files."""

    shards: list[Shard] = field(default_factory=list)
    formats: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ParseJob:
    output: Output
    reading: Reading
    need_trees: bool
    parser: str | None
    packs: list[list[Source]]
    """Files that are cut together: one, unless there are very many small ones."""
    hidden: list[str]
    key: str
    cuts: list[Cut] = field(default_factory=list)

    @property
    def shards(self) -> list[Shard]:
        return [shard for cut in self.cuts for shard in cut.shards]

    @property
    def formats(self) -> Counter[str]:
        return sum((cut.formats for cut in self.cuts), Counter[str]())

    @property
    def chosen_parser(self) -> ParserChoice | None:
        return next((shard.parser for shard in self.shards if shard.parser), None)

    def for_task(self) -> "ParseJob":
        return replace(self, packs=[], hidden=[], cuts=[])


def pack_sources(sources: list[Source], output: Output) -> list[list[Source]]:
    """Packs of an earlier build stay as they were, so that new files cost only themselves."""
    left = {source.path: source for source in sources}
    packs = []
    for paths in earlier_manifest(output.parsed, "parsed").get("packs", []):
        if pack := [left.pop(path) for path in paths if path in left]:
            packs.append(pack)
    limit = _SHARD_FOR_SPACY if len(left) > _PACK_ABOVE_FILES else 0
    size = limit
    for source in left.values():
        if size + source.size >= limit:
            packs.append([])
            size = 0
        packs[-1].append(source)
        size += source.size
    return sorted(packs)


def _plan_cuts(job: ParseJob) -> list[Task]:
    return [partial(_cut_pack, job.for_task(), pack) for pack in job.packs]


def _cut_pack(job: ParseJob, pack: list[Source]) -> Cut:
    result = Cut()
    waiting: dict[str, list[Passage]] = {}
    characters: Counter[str] = Counter()
    for source in pack:
        for file in text_files(source.path, job.reading.encoding):
            must_read = source.named and file.name == source.path
            if not (file.is_text or file.is_parquet or must_read):
                result.skipped.append(file.name)
                continue
            format, blocks = detect(file, job.reading)
            size, is_empty = _shard_size(job, format, source), True
            for passage in cut(file.name, format, blocks, size):
                if passage.text.isspace():
                    continue
                is_empty = False
                waiting.setdefault(format, []).append(passage)
                characters[format] += len(passage.text)
                if characters[format] >= size:
                    result.shards.append(_store_shard(job, waiting.pop(format)))
                    del characters[format]
            if not is_empty:
                result.formats[format] += 1
            if file.note:
                result.notes.append(file.note)
    result.shards.extend(_store_shard(job, passages) for passages in waiting.values())
    return result


def _shard_size(job: ParseJob, format: str, source: Source) -> int:
    if not needs_spacy(format, job.need_trees):
        return _SHARD_WITHOUT_SPACY
    # Small shards spread a small corpus over the workers; large ones keep the files few.
    return _SHARD_FOR_SPACY << min(4, (source.size >> 25).bit_length())


_parser_of = cache(choose_parser)


def _store_shard(job: ParseJob, passages: list[Passage]) -> Shard:
    format = passages[0].format
    content = "".join(json.dumps(vars(passage)) + "\n" for passage in passages)
    parser = _parser_of(job.parser) if needs_spacy(format, job.need_trees) else None
    gets_trees = job.need_trees or format not in ("tokens", "lines")
    name = fingerprint(content, job.reading.text_field, gets_trees, parser and parser.digest)
    if not _is_parsed(job.output, name):
        job.output.work.write(name, content.encode())
    return Shard(name, parser, len(content))


def _is_parsed(output: Output, name: str) -> bool:
    return output.parsed.has(f"{name}.parquet") and (output.parsed / _REPORTS).has(f"{name}.json")


def _keep_cuts(job: ParseJob, cuts: list[Cut]) -> ParseJob:
    return replace(job, cuts=cuts)


def _plan_parses(job: ParseJob) -> list[Task]:
    for format, files in job.formats.items():
        choice = "" if job.reading.format else "; --format overrides"
        log.info(f"Reading {files:,} file{'s' * (files > 1)} as {format}{choice}.")
    if parser := job.chosen_parser:
        log.info(parser.note or f"The parser is {parser.identity}.")
    missing = [shard for shard in job.shards if not _is_parsed(job.output, shard.name)]
    missing.sort(key=lambda shard: -shard.characters)
    return [partial(_parse_shard, job.for_task(), shard) for shard in missing]


def _parse_shard(job: ParseJob, shard: Shard) -> None:
    parser = partial(parser_named, shard.parser.name if shard.parser else "")
    parts = [
        read_sentences(Passage(**json.loads(line)), job.reading, parser, job.need_trees)
        for line in job.output.work.read(shard.name).splitlines()
    ]
    trees = TreeBatch.concatenate([part.trees for part in parts])
    if not trees.lengths.all():
        trees = trees.take(np.flatnonzero(trees.lengths))
    with job.output.parsed.create(f"{shard.name}.parquet") as file:
        write_trees(file, trees)
    report = {
        "sentences": len(trees),
        "tokens": len(trees.words),
        "trees": trees.parse is not None,
        "rejects": [asdict(reject) for part in parts for reject in part.rejects],
    }
    (job.output.parsed / _REPORTS).write(f"{shard.name}.json", json.dumps(report).encode())


def _publish(job: ParseJob, parsed_now: list[None]) -> ParseJob:
    folder = job.output.parsed
    shards: list[dict[str, Any]] = []
    reasons: Counter[str] = Counter()
    first_reject = ""
    with folder.create(REJECTS) as rejects:
        for shard in job.shards:
            report = json.loads((folder / _REPORTS).read(f"{shard.name}.json"))
            for reject in report.pop("rejects"):
                rejects.write(json.dumps(reject).encode() + b"\n")
                reasons[reject["reason"]] += 1
                first_reject = first_reject or "{file}:{line}: {reason}".format(**reject)
            shards.append({"name": shard.name, **report})
    sentences = sum(shard["sentences"] for shard in shards)
    _refuse_poor_corpus(job, sentences, reasons.total(), first_reject)

    formats, parser = job.formats, job.chosen_parser
    corpus = {
        "sentences": sentences,
        "tokens": sum(shard["tokens"] for shard in shards),
        "formats": dict(formats),
        "tokeniser": "white space" if set(formats) <= {"tokens", *TREEBANKS} else "spacy",
        "parser": parser and {"name": parser.name, "identity": parser.identity},
    }
    details = {
        "key": job.key,
        "parser_digest": parser and parser.digest,
        "rejects": dict(reasons),
        "first_reject": first_reject,
        "notes": [note for cut in job.cuts for note in cut.notes],
        "skipped": sorted(job.hidden + [name for cut in job.cuts for name in cut.skipped]),
        "newly_parsed": len(parsed_now),
        "packs": [[source.path for source in pack] for pack in job.packs],
    }
    write_manifest(folder, "parsed", {"corpus": corpus, "shards": shards, **details})
    wanted = {shard.name for shard in job.shards}
    for place in (folder, folder / _REPORTS):
        for name in filter(_OURS.fullmatch, place.names()):
            if name.partition(".")[0] not in wanted:
                place.remove(name)
    return job


def _refuse_poor_corpus(job: ParseJob, sentences: int, rejected: int, first: str) -> None:
    allowed = max(REJECTS_ALWAYS_ALLOWED, MAX_REJECTED_SHARE * (sentences + rejected))
    if rejected and (not sentences or rejected > allowed):
        raise TreelmError(
            f"{rejected:,} of {sentences + rejected:,} records cannot be read, more than the "
            f"{MAX_REJECTED_SHARE:.0%} that a build allows. The first is {first}. "
            f"Check --format, or mend the records that {job.output.parsed / REJECTS} lists."
        )
    if not sentences:
        files = [source.path for pack in job.packs for source in pack]
        where = files[0] if len(files) == 1 else f"{len(files):,} files"
        raise TreelmError(
            f"the corpus is empty: there are no sentences in {where}. Name files that hold text."
        )


ROUNDS = [Round("shard", _plan_cuts, _keep_cuts), Round("parse", _plan_parses, _publish)]
