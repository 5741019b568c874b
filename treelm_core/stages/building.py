"""Runs each stage if what it depends on has changed."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import asdict, dataclass
from typing import Any

from treelm_core.corpus.sources import Source
from treelm_core.errors import TreelmError
from treelm_core.models.registry import KINDS, kind_of
from treelm_core.models.settings import Settings
from treelm_core.parsing.choice import choose_parser, wanted_parser
from treelm_core.reader.combining import store_mixture
from treelm_core.reader.files import is_intact, sweep_model
from treelm_core.stages import compile, count, journal, parse, reports
from treelm_core.stages.budget import Budget
from treelm_core.stages.journal import Runner, Step
from treelm_core.stages.output import Output, installed_version
from treelm_core.stages.progress import Progress
from treelm_core.stages.recipe import Recipe, settings_of
from treelm_core.stages.rounds import Job, Round
from treelm_core.storage.folder import Folder
from treelm_core.storage.manifest import (
    MANIFEST,
    Manifest,
    earlier_manifest,
    fingerprint,
    read_manifest,
    replaceable_manifest,
    write_manifest,
)

log = logging.getLogger("treelm")


@dataclass
class Build:
    output: Output
    recipe: Recipe
    open_runner: Callable[[int], AbstractContextManager[Runner]]
    """Opens a runner with so many workers."""
    progress: Progress

    def __post_init__(self) -> None:
        self._open = ExitStack()
        self._runner: Runner | None = None

    def close(self) -> None:
        self._open.close()
        self._runner = None

    def _job(self, title: str, key: str) -> tuple[Output, Budget, Folder, str]:
        """The fields that every job has."""
        work = self.output.work / _folder_name(title) / fingerprint(key, installed_version())
        return self.output, self.recipe.budget, work, key

    def _run(self, title: str, job: Job, rounds: Sequence[Round[Any]], workers: int) -> str:
        """Run what is left of a job, and say how long it took."""
        began = time.perf_counter()
        self._runner = self._runner or self._open.enter_context(self.open_runner(workers))
        self.progress.job(title)
        if steps := journal.resume(job, rounds):
            log.info(f"{title}: resuming at the round {steps[0].round.title!r}")
            try:
                self._runner(title, steps)
            except FileNotFoundError as error:
                log.warning(f"{title} starts over, as {error.filename} is missing or damaged.")
                self.close()
                self._drop_work(title)
                return self._run(title, job, rounds, workers)
        else:
            self._drop_work(title)
            self._runner(title, journal.start(job, rounds))
        self.progress.job(None)
        return f"in {time.perf_counter() - began:.1f} s"

    def _drop_work(self, title: str) -> None:
        self.output.check_claim()
        self.output.work.remove(_folder_name(title))

    def outline(self, stages: Sequence[str]) -> Iterator[tuple[str, list[Step]]]:
        """The jobs of a first build of a small corpus, without touching any file."""
        if "parse" in stages:
            job = parse.ParseJob(*self._job("parse", ""), self.recipe.reading, True, None, [], [])
            yield "parse", journal.steps_of(job, parse.ROUNDS)
        nothing = {"corpus": {"tokens": 0}, "shards": []}
        for name, settings in self.recipe.models.items() if "count" in stages else ():
            counting = count.CountJob(*self._job(f"count {name}", ""), name, settings, nothing)
            yield f"count {name}", journal.steps_of(counting, count.rounds(counting))
        for name, settings in self.recipe.models.items() if "compile" in stages else ():
            compiling = compile.CompileJob(*self._job(f"compile {name}", ""), name, settings, {})
            yield f"compile {name}", journal.steps_of(compiling, compile.rounds(compiling))

    def parse(self, sources: list[Source], hidden: list[str]) -> None:
        recipe, folder = self.recipe, self.output.parsed
        earlier = replaceable_manifest(folder, "parsed")
        need_trees = any(KINDS[model.kind].needs_trees for model in recipe.models.values())
        # Parses cost more than all else, so a build that needs none does not throw them away.
        earlier_paths = {path for pack in earlier.get("packs", ()) for path in pack["files"]}
        if any(source.path in earlier_paths for source in sources):
            need_trees |= earlier["need_trees"]
        parser = wanted_parser(recipe.parser)
        settings = fingerprint(asdict(recipe.reading), need_trees, _parser_key(parser))
        packs = parse.pack_sources(sources, settings, earlier, parse.stored_shards(folder))
        key, took = fingerprint([pack.key for pack in packs], hidden), reports.UP_TO_DATE
        if not (earlier.get("key") == key and all(pack.cut for pack in packs)):
            common = self._job("parse", key)
            job = parse.ParseJob(*common, recipe.reading, need_trees, parser, packs, hidden)
            took = self._run("parse", job, parse.ROUNDS, recipe.budget.parsing_workers)
            # Fresh workers give the parser's memory back.
            self.close()
        self._drop_work("parse")
        manifest = read_manifest(folder, "parsed")
        parse.sweep(folder, manifest)
        reports.parsed(folder, manifest, took)

    def count(self) -> None:
        if not self.output.parsed.has(MANIFEST):
            raise TreelmError(
                f"{self.output.root} holds no parsed corpus. "
                f"First run: treelm parse INPUT... -o {self.output.root}"
            )
        parsed = read_manifest(self.output.parsed, "parsed")
        for name, settings in self.recipe.models.items():
            if KINDS[settings.kind].needs_trees and not all(s["trees"] for s in parsed["shards"]):
                raise TreelmError(
                    f"{name} needs trees, but {self.output.parsed} holds only tokens. "
                    f"Parse again with --model {settings.kind}, or count with --model ngram."
                )
        for name, settings in self.recipe.models.items():
            self._count(name, kind_of(settings).for_corpus(parsed["corpus"]["sentences"]), parsed)

    def _count(self, name: str, settings: Settings, parsed: Manifest) -> None:
        folder, title = self.output.counts(name), f"count {name}"
        shards = sorted(shard["name"] for shard in parsed["shards"])
        key = fingerprint(shards, parsed["corpus"], settings.for_counting())
        earlier, took = replaceable_manifest(folder, "counts"), reports.UP_TO_DATE
        if not (earlier.get("key") == key and count.is_whole(folder, earlier)):
            folder.remove(MANIFEST)
            corpus = {"corpus": parsed["corpus"], "shards": parsed["shards"]}
            job = count.CountJob(*self._job(title, key), name, settings, corpus)
            if not job.work.names():
                count.clear(folder)
            took = self._run(title, job, count.rounds(job), job.budget.workers)
        self._drop_work(title)
        counts = read_manifest(folder, "counts")
        count.sweep(folder, counts)
        # A later compile without options goes by the settings that were asked for last.
        if Settings.from_json(counts["settings"]) != settings:
            write_manifest(folder, "counts", counts | {"settings": vars(settings)})
        reports.counted(name, counts, took)

    def compile(self, everything_counted: bool) -> list[str]:
        """Compile the recipe's models or, if it names none, perhaps all that have counts."""
        recipe, counted = self.recipe, self.output.counted()
        names = list(recipe.named_models or (counted if everything_counted else recipe.models))
        missing = [name for name in names if name not in counted]
        if missing or not names:
            models = f" of {', '.join(missing)}" if missing else ""
            raise TreelmError(
                f"{self.output.root} holds no counts{models}. "
                f"First run: treelm count {self.output.root}"
            )
        parsed = earlier_manifest(self.output.parsed, "parsed")
        for name in names:
            counts = read_manifest(self.output.counts(name), "counts")
            counted_as = Settings.from_json(counts["settings"])
            settings = settings_of(vars(counted_as) | recipe.named_models.get(name, recipe.common))
            for key, value in settings.for_counting().items():
                if value != getattr(counted_as, key):
                    raise TreelmError(
                        f"{name} was counted with {key} {getattr(counted_as, key)}, not {value}. "
                        "Count it again with that setting."
                    )
            if parsed and parsed["corpus"] != counts["corpus"]:
                log.warning(f"{name} was counted from an earlier corpus than {self.output.parsed}.")
            self._compile(name, settings, counts)
        for name, mixing in recipe.mixtures.items():
            folders = map(self.output.model, mixing.weights)
            parts = [(folder, read_manifest(folder, "model")) for folder in folders]
            replaceable_manifest(self.output.model(name), "model")
            store_mixture(self.output.model(name), mixing, parts)
            log.info(f"mix {name}: {', '.join(mixing.weights)} in {self.output.model(name)}")
        return [*names, *recipe.mixtures]

    def _compile(self, name: str, settings: Settings, counts: Manifest) -> None:
        folder, title, took = self.output.model(name), f"compile {name}", reports.UP_TO_DATE
        key = fingerprint(counts["key"], vars(settings))
        earlier = replaceable_manifest(folder, "model")
        # Checking every byte of a remote model would mean fetching it.
        if not (earlier.get("key") == key and is_intact(folder, earlier, not folder.is_remote)):
            # The work so far is of use only if the counts are still divided as they were.
            output, budget, work, _ = self._job(title, fingerprint(key, counts["chains"]))
            job = compile.CompileJob(output, budget, work, key, name, settings, counts)
            workers = self.recipe.budget.workers_for(compile.largest_part(job))
            if workers < self.recipe.budget.workers:
                self.close()
            took = self._run(title, job, compile.rounds(job), workers)
        self._drop_work(title)
        model = read_manifest(folder, "model")
        sweep_model(folder, model)
        reports.compiled(name, folder, model, took)


def _folder_name(title: str) -> str:
    return title.replace(" ", "-")


def _parser_key(parser: str | None) -> str | None:
    """What tells parsers apart. One that only a cluster's workers have goes by its name."""
    try:
        return choose_parser(parser).digest
    except TreelmError:
        return parser
