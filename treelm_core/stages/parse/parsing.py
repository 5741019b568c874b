"""Parses shards of text, and publishes the corpus that they make."""

import json
import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from treelm_core.corpus.formats import RECORDS, TREEBANKS
from treelm_core.corpus.passages import Passage
from treelm_core.errors import TreelmError
from treelm_core.parsing.sentences import parser_named, read_sentences
from treelm_core.stages.parse.job import REJECTS, REPORTS, ParseJob, is_stored
from treelm_core.stages.rounds import Task, require_files
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import earlier_manifest, write_manifest
from treelm_core.trees.batch import TreeBatch
from treelm_core.trees.parquet import write_trees

MAX_REJECTED_SHARE = 0.1
REJECTS_ALWAYS_ALLOWED = 10

Summary = dict[str, Any]
"""A shard's `name`, its `sentences`, `tokens` and `rejects`, and whether it has `trees`."""
log = logging.getLogger("treelm")


def plan_parses(job: ParseJob) -> list[Task]:
    for format, files in job.formats.items():
        choice = "" if job.reading.format else "; --format overrides"
        log.info(f"Reading {files:,} file{'s' * (files > 1)} as {format}{choice}.")
    if job.reading.annotation_field and not job.formats.keys() & set(RECORDS):
        log.warning("annotation_field has no effect, as no file is jsonl, csv or parquet.")
    if parser := job.chosen_parser:
        log.info(parser["note"] or f"The parser is {parser['identity']}.")
    parse = partial(_parse_shard, job.for_task(), parser["name"] if parser else "")
    return [partial(parse, shard) for shard in job.missing]


def _parse_shard(job: ParseJob, parser_name: str, shard: str) -> Summary:
    folder, parser = job.output.parsed, partial(parser_named, parser_name)
    if not is_stored(folder, shard):
        parts = [
            read_sentences(Passage(**json.loads(line)), job.reading, parser, job.need_trees)
            for line in (job.work / "texts").read(shard).splitlines()
        ]
        trees = TreeBatch.concatenate([part.trees for part in parts])
        if not trees.lengths.all():
            trees = trees.take(np.flatnonzero(trees.lengths))
        with folder.create(f"{shard}.parquet") as file:
            write_trees(file, trees)
        report = {
            "sentences": len(trees),
            "tokens": len(trees.words),
            "trees": trees.parse is not None,
            "rejects": [asdict(reject) for part in parts for reject in part.rejects],
        }
        (folder / REPORTS).write(f"{shard}.json", json.dumps(report).encode())
    return _summary(folder, shard)


def _report(folder: Folder, shard: str) -> Any:
    return json.loads((folder / REPORTS).read(f"{shard}.json"))


def _summary(folder: Folder, shard: str) -> Summary:
    report = _report(folder, shard)
    return {"name": shard, **report, "rejects": len(report["rejects"])}


def _rejects(folder: Folder, shards: list[Summary]) -> Iterator[dict[str, Any]]:
    for shard in shards:
        if shard["rejects"]:
            yield from _report(folder, shard["name"])["rejects"]


def _gather_rejects(folder: Folder, shards: list[Summary]) -> tuple[Counter[str], str]:
    """Write the file of rejects. Returns how many there are for each reason, and the first."""
    reasons: Counter[str] = Counter()
    first = next(_rejects(folder, shards), None)
    if not first:
        folder.remove(REJECTS)
        return reasons, ""
    with folder.create(REJECTS) as file:
        for reject in _rejects(folder, shards):
            file.write(json.dumps(reject).encode() + b"\n")
            reasons[reject["reason"]] += 1
    return reasons, "{file}:{line}: {reason}".format(**first)


def publish(job: ParseJob, parsed_now: list[Summary]) -> ParseJob:
    folder = job.output.parsed
    require_files(folder, {f"{shard}.parquet" for shard in job.shards})
    earlier = earlier_manifest(folder, "parsed").get("shards", [])
    known = {shard["name"]: shard for shard in (*earlier, *parsed_now)}
    shards = [known.get(name) or _summary(folder, name) for name in job.shards]
    reasons, first_reject = _gather_rejects(folder, shards)
    sentences = sum(shard["sentences"] for shard in shards)
    _refuse_poor_corpus(job, sentences, reasons.total(), first_reject)

    formats, parser = job.formats, job.chosen_parser
    corpus = {
        "sentences": sentences,
        "tokens": sum(shard["tokens"] for shard in shards),
        "formats": dict(formats),
        "tokeniser": "white space" if set(formats) <= {"tokens", *TREEBANKS} else "spacy",
        "parser": parser and {"name": parser["name"], "identity": parser["identity"]},
    }
    details = {
        "key": job.key,
        "need_trees": job.need_trees,
        "rejects": dict(reasons),
        "first_reject": first_reject,
        "hidden": job.hidden,
        "newly_parsed": len(parsed_now),
        "packs": [pack.as_json() for pack in job.packs],
    }
    job.output.check_claim()
    write_manifest(folder, "parsed", {"corpus": corpus, "shards": shards, **details})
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
        files = [source.path for pack in job.packs for source in pack.sources]
        where = files[0] if len(files) == 1 else f"{len(files):,} files"
        raise TreelmError(
            f"the corpus is empty: there are no sentences in {where}. Name files that hold text."
        )
