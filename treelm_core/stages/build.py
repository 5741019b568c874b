"""Runs each stage if what it depends on has changed."""

import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

from treelm_core.errors import TreelmError
from treelm_core.formats.sources import Source
from treelm_core.models.base import Reads
from treelm_core.models.registry import KINDS, kind_of, settings_of
from treelm_core.models.settings import QUANTISE, VOCABULARY, Settings
from treelm_core.models.stored_settings import (
    compile_key,
    count_key,
    read_settings,
    settings_fields,
)
from treelm_core.models.tags import with_tags_for
from treelm_core.parsing.choice import choose_parser, is_spacy_forced, wanted_parser
from treelm_core.parsing.footprint import parser_bytes
from treelm_core.reader.files import is_intact
from treelm_core.stages import compile, count, journal, parse, reports
from treelm_core.stages.budget import Budget
from treelm_core.stages.compile import CompileJob
from treelm_core.stages.config import BuildConfig
from treelm_core.stages.count import CountJob
from treelm_core.stages.journal import Runner, SharedRound
from treelm_core.stages.mixture import store_mixture
from treelm_core.stages.model_folder import sweep_model
from treelm_core.stages.output import Output, installed_version
from treelm_core.stages.parsed import lack_sources, with_places
from treelm_core.stages.rounds import ModelJob
from treelm_core.stages.running import StageRunner, Work
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import (
    MANIFEST,
    VERSIONS,
    Manifest,
    earlier_manifest,
    fingerprint,
    read_manifest,
)
from treelm_core.storage.manifest_writer import replaceable_manifest, write_manifest
from treelm_core.symbols.spelling import TEXT_VERSION

log = logging.getLogger("treelm")


@dataclass
class Build:
    """Input: files and a config. Output: `parsed`, `counts/NAME` and `models/NAME` in one folder.

    Call `parse`, `count` and `compile` in that order, while the output is claimed. Each compares a
    key of its inputs and settings with the stored one, and runs its jobs only if they differ.
    """

    output: Output
    config: BuildConfig
    open_runner: Callable[[int], AbstractContextManager[Runner]]
    """Opens a runner with so many workers."""
    force: bool = False
    """Run each stage even if it is up to date."""

    def __post_init__(self) -> None:
        self._stages = StageRunner(self.output, self.open_runner)

    def close(self) -> None:
        self._stages.close()

    def _job(self, title: str, key: str) -> tuple[str, Output, Budget, Folder, str]:
        """The fields that every job has."""
        work = self.output.work_of(title) / fingerprint(key, installed_version(), self.force)
        return title, self.output, self.config.budget, work, key

    def outline(self, stage: str, tokens: int = 0) -> list[SharedRound]:
        """A stage's rounds in a first build from so many tokens, without touching any file."""
        if stage == "parse":
            job = parse.ParseJob(*self._job("parse", ""), self.config.reading, True, None, [], [])
            return journal.shared_rounds([journal.steps_of(job, parse.ROUNDS)])
        corpus = {"corpus": {"tokens": tokens}, "shards": [{"name": "", "tokens": tokens}]}
        steps = []
        for name, settings in self.config.models.items():
            fields = self._job(f"{stage} {name}", "")
            if stage == "count":
                counting = CountJob(*fields, name, settings, corpus)
                steps.append(journal.steps_of(counting, count.rounds(counting)))
            else:
                compiling = CompileJob(*fields, name, settings, {})
                steps.append(journal.steps_of(compiling, compile.rounds(compiling)))
        return journal.shared_rounds(steps)

    def parse(self, sources: list[Source], hidden: list[str]) -> None:
        """Bring the stored parses up to date. The `hidden` files are only reported."""
        folder = self.output.parsed
        earlier = replaceable_manifest(folder, "parsed")
        is_same_corpus = bool(parse.successors(earlier, sources))
        need_trees = any(map(_needs_trees, self.config.models.values()))
        tokeniser = self.config.tokeniser
        if tokeniser and tokeniser.makes_pieces:
            if need_trees:
                raise TreelmError(
                    f"trees need whole words, which the tokeniser {tokeniser.name} does not give. "
                    "Add --model ngram, or leave out --tokeniser."
                )
        elif is_same_corpus and (not tokeniser or tokeniser.name == earlier["corpus"]["tokeniser"]):
            # Parses cost more than all else, so a build that needs none does not throw them away.
            need_trees |= earlier["need_trees"]
        parser = wanted_parser(self.config.common.get("parser"))
        reading = self.config.reading
        stored_tokeniser = tokeniser.store(folder) if tokeniser else {}
        judged = fingerprint(list(map(astuple, sources)), asdict(reading))
        is_raw = earlier.get("is_raw")
        if earlier.get("judged") != judged:
            is_raw = parse.is_corpus_raw(sources, reading, self.output.inputs)
        settings = fingerprint(
            asdict(reading), stored_tokeniser, is_raw, TEXT_VERSION, need_trees, _parser_key(parser)
        )
        stored = set() if self.force else parse.stored_shards(folder)
        packs = parse.pack_sources(sources, settings, earlier, stored)
        key = fingerprint([pack.key for pack in packs], hidden)
        took = reports.UP_TO_DATE
        is_whole = stored.issuperset(shard["name"] for shard in earlier.get("shards", ()))
        if not (earlier.get("key") == key and is_whole and all(pack.cut for pack in packs)):
            job = parse.ParseJob(
                *self._job("parse", key),
                reading=reading,
                tokeniser=stored_tokeniser,
                is_raw=is_raw,
                judged=judged,
                need_trees=need_trees,
                parser=parser,
                packs=packs,
                hidden=hidden,
                force_spacy=self.config.common.get("force_spacy", False) or is_spacy_forced(),
                parser_bytes=parser_bytes(parser),
                is_forced=self.force,
                times_forced=earlier.get("times_forced", 0) + int(self.force and bool(earlier)),
            )
            workers = job.budget.parsing_workers(job.parser_bytes)
            took = self._stages.run("parse", [Work(job, parse.ROUNDS)], workers)
            # Fresh workers give the parser's memory back.
            self.close()
        self.output.drop_work("parse")
        manifest = read_manifest(folder, "parsed")
        parse.sweep(folder, manifest)
        reports.parsed(folder, manifest, took)
        if earlier and not is_same_corpus:
            log.info(f"This corpus has replaced another in {self.output.root}.")

    def count(self) -> None:
        """Bring the counts of the config's models up to date."""
        if not self.output.parsed.has(MANIFEST):
            raise TreelmError(
                f"{self.output.root} holds no parsed corpus. "
                f"First run: treelm parse INPUT... -o {self.output.root}"
            )
        parsed = read_manifest(self.output.parsed, "parsed")
        for name, settings in self.config.models.items():
            if _needs_trees(settings) and not all(s["trees"] for s in parsed["shards"]):
                raise TreelmError(
                    f"{name} needs trees, but {self.output.parsed} holds only tokens. "
                    f"Parse again with --model {settings.kind}, or count with --model ngram."
                )
        sentences = parsed["corpus"]["sentences"]
        models = {
            name: with_tags_for(kind_of(settings).settings_for(sentences), parsed["shards"])
            for name, settings in self.config.models.items()
        }
        jobs = [job for item in models.items() if (job := self._count_job(*item, parsed))]
        works = [Work(job, count.rounds(job)) for job in jobs]
        took = self._stages.run("count", works, self.config.budget.workers)
        for name, settings in models.items():
            self.output.drop_work(f"count {name}")
            folder = self.output.counts(name)
            counts = read_manifest(folder, "counts")
            count.sweep(folder, counts)
            # A later compile without options goes by the settings that were asked for last.
            if read_settings(counts, folder) != settings:
                changes = {"version": VERSIONS["counts"], **settings_fields(settings)}
                write_manifest(folder, "counts", counts | changes)
            reports.counted(name, counts, _took(name, jobs, took))
            if settings[VOCABULARY]:
                reports.warn_of_unlisted_words(name, folder, counts)

    def _count_job(self, name: str, settings: Settings, parsed: Manifest) -> CountJob | None:
        """None if the counts are up to date. Otherwise they are cleared."""
        folder = self.output.counts(name)
        shards = sorted(shard["name"] for shard in parsed["shards"])
        key = fingerprint(shards, _corpus_key(parsed), count_key(settings))
        if times_forced := parsed.get("times_forced"):
            key = fingerprint(key, times_forced)
        corpus = {"corpus": parsed["corpus"], "shards": parsed["shards"]}
        if KINDS[settings.kind].reads >= Reads.SOURCES:
            corpus_folder, placed = with_places(parsed)
            corpus = {"corpus": parsed["corpus"] | {"folder": corpus_folder}, "shards": placed}
            key = fingerprint(key, corpus_folder, [shard["places"] for shard in placed])
            if warning := lack_sources(parsed):
                log.warning(warning)
        earlier = replaceable_manifest(folder, "counts")
        if not self.force and earlier.get("key") == key and count.is_whole(folder, earlier):
            return None
        folder.remove(MANIFEST)
        job = CountJob(*self._job(f"count {name}", key), name, settings, corpus)
        if listed := settings[VOCABULARY]:
            job = replace(job, word_list=self.config.word_lists[listed])
        if not job.work.names():
            count.clear(folder)
        return job

    def compile(self, everything_counted: bool) -> list[str]:
        """Compile the config's models or, if it names none, perhaps all that have counts."""
        config = self.config
        counted = self.output.counted()
        names = list(config.named_models or (counted if everything_counted else config.models))
        missing = [name for name in names if name not in counted]
        if missing or not names:
            models = f" of {', '.join(missing)}" if missing else ""
            raise TreelmError(
                f"{self.output.root} holds no counts{models}. "
                f"First run: treelm count {self.output.root}"
            )
        parsed = earlier_manifest(self.output.parsed, "parsed")
        jobs = []
        for name in names:
            counts = read_manifest(self.output.counts(name), "counts")
            settings = self._compile_settings(name, counts)
            if parsed and _corpus_key(parsed) != _corpus_key(counts):
                log.warning(f"{name} was counted from an earlier corpus than {self.output.parsed}.")
            if job := self._compile_job(name, settings, counts):
                jobs.append(job)
        workers = config.budget.workers_for(max(map(compile.largest_partition, jobs), default=0))
        if workers < config.budget.workers:
            self.close()
        works = [Work(job, compile.rounds(job)) for job in jobs]
        took = self._stages.run("compile", works, workers)
        for name in names:
            self.output.drop_work(f"compile {name}")
            folder = self.output.model(name)
            model = read_manifest(folder, "model")
            sweep_model(folder, model)
            reports.compiled(name, folder, model, _took(name, jobs, took))
        for name, mixing in config.mixtures.items():
            folders = map(self.output.model, mixing.weights)
            parts = [(folder, read_manifest(folder, "model")) for folder in folders]
            replaceable_manifest(self.output.model(name), "model")
            store_mixture(self.output.model(name), mixing, parts)
            log.info(f"mix {name}: {', '.join(mixing.weights)} in {self.output.model(name)}")
        return [*names, *config.mixtures]

    def _compile_settings(self, name: str, counts: Manifest) -> Settings:
        """Those of the counts, with any changes that need no new count."""
        counted_as = read_settings(counts, self.output.counts(name))
        options = self.config.named_models.get(name, self.config.common)
        settings = settings_of(options.get("kind", counted_as.kind), counted_as.values | options)
        changes = [("kind", counted_as.kind, settings.kind)]
        for setting in KINDS[settings.kind].takes:
            if setting.stage != "compile":
                changes.append((setting.name, counted_as[setting], settings[setting]))
        for key, before, now in changes:
            if before != now:
                raise TreelmError(
                    f"{name} was counted with {key} {before}, not {now}. "
                    "Count it again with that setting."
                )
        return replace(settings, events_version=counted_as.events_version)

    def _compile_job(self, name: str, settings: Settings, counts: Manifest) -> CompileJob | None:
        """None if the model is up to date."""
        folder = self.output.model(name)
        key = fingerprint(counts["key"], compile_key(settings))
        if any(chain.holds_whole_counts for chain in kind_of(settings).chains):
            # Format version 1 rounded them, so such a model is out of date.
            key = fingerprint(key, "exact counts")
        if settings[QUANTISE]:
            # Before format version 3, such tables were larger.
            key = fingerprint(key, "nested")
        earlier = replaceable_manifest(folder, "model")
        # Checking every byte of a remote model would mean fetching it.
        is_current = not self.force and earlier.get("key") == key
        if is_current and is_intact(folder, earlier, thoroughly=not folder.is_remote):
            return None
        # The work so far is of use only if the counts are still divided as they were.
        title, output, budget, work, _ = self._job(
            f"compile {name}", fingerprint(key, counts["chains"])
        )
        return CompileJob(title, output, budget, work, key, name, settings, counts)


def _took(name: str, jobs: Sequence[ModelJob], took: str) -> str:
    return took if any(job.name == name for job in jobs) else reports.UP_TO_DATE


def _needs_trees(settings: Settings) -> bool:
    return KINDS[settings.kind].reads >= Reads.TREES


def _corpus_key(manifest: Manifest) -> dict[str, Any]:
    """Without what the first release lacks and shards' names cover."""
    later = "text_version", "folder"
    corpus = {name: value for name, value in manifest["corpus"].items() if name not in later}
    if corpus["parser"]:
        corpus["parser"] = {key: corpus["parser"][key] for key in ("name", "identity")}
    return corpus


def _parser_key(parser: str | None) -> str | None:
    """What tells parsers apart. One that only a cluster's workers have goes by its name."""
    try:
        return choose_parser(parser).digest
    except TreelmError:
        return parser
