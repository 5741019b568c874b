"""Runs each stage if what it depends on has changed, and says what it did."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import asdict, astuple, dataclass
from typing import Any

from treelm_core.corpus.sources import Source
from treelm_core.errors import TreelmError
from treelm_core.models.registry import KINDS
from treelm_core.models.settings import Settings
from treelm_core.parsing.choice import choose_parser
from treelm_core.reader.files import check_files, stored_files
from treelm_core.stages import compile, count, parse
from treelm_core.stages.output import Output
from treelm_core.stages.progress import Progress
from treelm_core.stages.recipe import Recipe, settings_of
from treelm_core.stages.rounds import Round, Runner
from treelm_core.storage.manifest import (
    MANIFEST,
    Manifest,
    earlier_manifest,
    fingerprint,
    read_manifest,
    write_manifest,
)

log = logging.getLogger("treelm")
_LISTED = 20
_UP_TO_DATE = "up to date"


@dataclass
class Build:
    output: Output
    recipe: Recipe
    open_runner: Callable[[int], AbstractContextManager[Runner[Any]]]
    """Opens a runner with so many workers."""
    progress: Progress

    def __post_init__(self) -> None:
        self._open = ExitStack()
        self._runner: Runner[Any] | None = None

    def close(self) -> None:
        self._open.close()
        self._runner = None

    def _run(self, name: str, job: object, rounds: Sequence[Round[Any]], workers: int) -> str:
        """Run a job, and say how long it took."""
        start = time.perf_counter()
        self._runner = self._runner or self._open.enter_context(self.open_runner(workers))
        self.output.clear_work()
        self.progress.job(name)
        self._runner(job, rounds)
        self.progress.job(None)
        self.output.clear_work()
        return f"in {time.perf_counter() - start:.1f} s"

    def parse(self, sources: list[Source], hidden: list[str]) -> None:
        recipe, folder = self.recipe, self.output.parsed
        earlier = earlier_manifest(folder, "parsed")
        need_trees = any(KINDS[model.kind].needs_trees for model in recipe.models.values())
        # Parses cost more than all else, so a build that needs none does not throw them away.
        earlier_paths = {path for pack in earlier.get("packs", ()) for path in pack}
        if any(source.path in earlier_paths for source in sources):
            need_trees |= all(shard["trees"] for shard in earlier["shards"])
        key = fingerprint(list(map(astuple, sources)), hidden, asdict(recipe.reading), need_trees)
        took = _UP_TO_DATE
        if not (earlier.get("key") == key and self._parses_stand(earlier)):
            packs = parse.pack_sources(sources, self.output)
            job = parse.ParseJob(
                self.output, recipe.reading, need_trees, recipe.parser, packs, hidden, key
            )
            took = self._run("parse", job, parse.ROUNDS, recipe.budget.parsing_workers)
            # Fresh workers give the parser's memory back.
            self.close()
        manifest = read_manifest(folder, "parsed")
        _report_reading(manifest, f"{folder / parse.REJECTS}")
        shards, corpus = len(manifest["shards"]), manifest["corpus"]
        size = f"{corpus['sentences']:,} sentences, {corpus['tokens']:,} tokens, {shards:,} shard"
        reused = shards - manifest["newly_parsed"] if took != _UP_TO_DATE else 0
        size += "s" * (shards > 1) + f" ({reused:,} reused)" * bool(reused)
        log.info(f"parse: {size}, {took}")

    def _parses_stand(self, earlier: Manifest) -> bool:
        digest = earlier["parser_digest"]
        if digest and digest != choose_parser(self.recipe.parser).digest:
            return False
        return all(
            self.output.parsed.has(f"{shard['name']}.parquet") for shard in earlier["shards"]
        )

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
            self._count(name, settings, parsed)

    def _count(self, name: str, settings: Settings, parsed: Manifest) -> None:
        folder, budget = self.output.counts(name), self.recipe.budget
        shards = sorted(shard["name"] for shard in parsed["shards"])
        key = fingerprint(shards, parsed["corpus"], settings.for_counting())
        earlier, took = earlier_manifest(folder, "counts"), _UP_TO_DATE
        if earlier.get("key") == key and all(map(folder.has, count.stored_names(earlier))):
            # A later compile without options goes by the settings that were asked for last.
            if Settings.from_json(earlier["settings"]) != settings:
                write_manifest(folder, "counts", earlier | {"settings": vars(settings)})
        else:
            folder.remove(MANIFEST)
            (self.output.root / "counts").remove(name)
            corpus = {"corpus": parsed["corpus"], "shards": parsed["shards"]}
            job = count.CountJob(self.output, name, settings, budget, corpus, key)
            took = self._run(f"count {name}", job, count.rounds(job), budget.workers)
        parts = [p for parts in read_manifest(folder, "counts")["chains"].values() for p in parts]
        events, rows = (sum(part[field] for part in parts) for field in ("events", "rows"))
        log.info(f"count {name}: {events:,} events, {rows:,} distinct, {took}")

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
        return names

    def _compile(self, name: str, settings: Settings, counts: Manifest) -> None:
        folder, took = self.output.model(name), _UP_TO_DATE
        key = fingerprint(counts["key"], vars(settings))
        if not self._model_stands(name, key):
            job = compile.CompileJob(self.output, name, settings, counts, key)
            workers = self.recipe.budget.workers_for(compile.largest_part(job))
            if workers < self.recipe.budget.workers:
                self.close()
            took = self._run(f"compile {name}", job, compile.rounds(job), workers)
        model = read_manifest(folder, "model")
        entries = sum(sum(table["entries"]) for table in model["tables"].values())
        size = sum(facts["bytes"] for facts in stored_files(model))
        how = settings.smoothing + ", pruned" * any(settings.prune) + ", 8-bit" * settings.quantise
        made = f"{entries:,} entries ({how}), {size / 1e6:,.1f} MB in {folder}"
        log.info(f"compile {name}: {made}, {took}")

    def _model_stands(self, name: str, key: str) -> bool:
        earlier = earlier_manifest(self.output.model(name), "model")
        if earlier.get("key") != key:
            return False
        try:
            check_files(self.output.model(name), earlier, thoroughly=True)
        except TreelmError:
            return False
        return True


def _report_reading(manifest: Manifest, rejects: str) -> None:
    skipped = [f"skipped {name}: it is hidden, or is not text." for name in manifest["skipped"]]
    for notes in (manifest["notes"], skipped):
        for note in notes[:_LISTED]:
            log.warning(note)
        if len(notes) > _LISTED:
            log.warning(f"and {len(notes) - _LISTED:,} more like it, which the manifest lists.")
    if "ptb" in (formats := manifest["corpus"]["formats"]) and set(formats) - {"ptb", "tokens"}:
        log.warning("the corpus mixes Penn trees with dependency trees, whose labels differ.")
    if reasons := manifest["rejects"]:
        by_reason = "; ".join(f"{count:,}: {reason}" for reason, count in reasons.items())
        log.warning(
            f"{sum(reasons.values()):,} record(s) set aside ({by_reason}). "
            f"The first is {manifest['first_reject']}. All are in {rejects}."
        )
