"""Merges counted events into the Parquet files of the counts."""

from dataclasses import replace
from functools import partial
from typing import Any

from treelm_core.counting.parquet import write_counts
from treelm_core.counting.runs import Merge, plan_merges, read_merge
from treelm_core.models.kind import Chain
from treelm_core.stages.count.job import CountJob, grouped
from treelm_core.stages.rounds import Task, require_files
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import Manifest, write_manifest


def plan_parts(job: CountJob) -> list[Task]:
    tasks: list[Task] = []
    for chain in job.kind.chains:
        runs = job.streams[chain.name]
        rows = job.rows(runs, len(chain.slots))
        for number, merge in enumerate(plan_merges(runs, rows)):
            tasks.append(partial(_write_part, job.for_task(), chain, merge, rows, number))
    return tasks


def _write_part(
    job: CountJob, chain: Chain, merge: Merge, rows: int, number: int
) -> tuple[str, dict[str, Any]] | None:
    tuples = read_merge(job.work, merge, rows)
    if not len(tuples):
        return None
    checksum, alphabets = tuples.checksum(), job.lexicon().alphabets
    name = f"part-{number:05}-{job.key[:4]}{checksum:08x}.parquet"
    with (job.folder / chain.name).create(name) as file:
        write_counts(file, tuples, [(slot.name, alphabets[slot.alphabet]) for slot in chain.slots])
    return chain.name, {
        "file": name,
        "rows": len(tuples),
        "checksum": checksum,
        "events": int(tuples.counts.sum()),
        "first": tuples.rows[0, :-1].tolist(),
        "last": tuples.rows[-1, :-1].tolist(),
    }


def publish(job: CountJob, parts: list[tuple[str, dict[str, Any]] | None]) -> CountJob:
    fields = {
        "key": job.key,
        "settings": vars(job.settings),
        "corpus": job.parsed["corpus"],
        "alphabets": job.alphabets,
        "chains": grouped([part for part in parts if part]),
    }
    for folder, names in _stored_names(job.folder, fields).items():
        require_files(folder, names)
    write_manifest(job.folder, "counts", fields)
    return replace(job, streams={})


def _stored_names(folder: Folder, counts: Manifest) -> dict[Folder, set[str]]:
    files = {folder / chain: parts for chain, parts in counts["chains"].items()}
    files[folder] = counts["alphabets"].values()
    return {place: {facts["file"] for facts in stored} for place, stored in files.items()}


def is_whole(folder: Folder, counts: Manifest) -> bool:
    return all(names <= {*place.names()} for place, names in _stored_names(folder, counts).items())


def sweep(folder: Folder, counts: Manifest) -> None:
    for place, names in _stored_names(folder, counts).items():
        place.sweep(r"part-.*\.parquet|.*\.symbols", names)
