"""Cuts packs of files into shards of text."""

import hashlib
import json
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from treelm_core.errors import TreelmError
from treelm_core.formats.contents import RECORDS, TOKENISED, contents_of
from treelm_core.formats.decoding import text_files
from treelm_core.formats.passages import Passage, cut
from treelm_core.formats.recognition import members, recognise
from treelm_core.parsing.choice import ParserChoice, choose_parser
from treelm_core.parsing.languages import doubt_of_language
from treelm_core.parsing.sentences import parser_of
from treelm_core.parsing.splitter import needs_spacy
from treelm_core.stages.parse.job import ParseJob
from treelm_core.stages.parse.judging import verdict_on
from treelm_core.stages.parse.packs import Pack
from treelm_core.stages.rounds import Task
from treelm_core.storage.manifest import fingerprint
from treelm_core.symbols.spelling import TEXT_VERSION

_SHARD_WITHOUT_SPACY = 1 << 22
_LAST_SHARDS_PER_SLOT = 16

Missing = dict[str, int]
"""The shards that are yet to be parsed, with their sizes."""


class _Cut(NamedTuple):
    found: dict[str, Any]
    """What becomes the pack's `cut`."""
    missing: Missing
    has_released_names: bool
    path_note: str | None


def plan_cuts(job: ParseJob) -> list[Task]:
    light = job.for_task()
    return [partial(_cut_pack, light, pack) for pack in job.packs if not pack.cut]


def _cut_pack(job: ParseJob, pack: Pack) -> _Cut:
    formats: Counter[str] = Counter()
    containers: Counter[str] = Counter()
    notes = []
    skipped: list[str] = []
    shards = _Shards(job, pack)
    read = partial(recognise, format=job.reading.format, field=job.reading.text_field)
    # The first release's shards are found by their text, which had no column of ids.
    with_ids = job.is_forced or not pack.released
    for source in pack.sources:
        files = text_files(source.path, job.reading.encoding, job.output.inputs, job.keeps)
        for found in members(files, source.path if source.named else None, read, skipped.append):
            contents = contents_of(found, job.reading, with_ids)
            format, doubt = verdict_on(contents, job.tokeniser_name, job.is_raw)
            is_for_spacy = needs_spacy(format, job.need_trees, job.tokeniser_name)
            size = pack.shard_size if is_for_spacy else _SHARD_WITHOUT_SPACY
            is_empty = True
            for passage in cut(found.name, format, contents.blocks, size):
                if not passage.text.isspace():
                    is_empty = False
                    shards.add(replace(passage, field=contents.field), size)
            if not is_empty:
                formats[format] += 1
                containers[_container(found.format, format, contents.field)] += 1
            if doubt:
                notes.append(f"{found.name} is read as {found.format or format}, but {doubt}.")
            if is_for_spacy and not is_empty:
                notes += filter(
                    None, [doubt_of_language(found.name, contents.sample, shards.choice)]
                )
            notes += found.file.notes
    shards.flush()
    found_in_pack = {
        "shards": shards.names,
        "places": shards.places,
        "formats": dict(formats),
        "containers": dict(containers),
        "notes": notes,
        "skipped": skipped,
        "parser": shards.parser and vars(shards.parser),
    }
    path_note = None
    if shards.parser and shards.missing:
        # This worker needs the parser next anyway, and the user hears early if it will be slow.
        path_note = parser_of(shards.parser, job.force_spacy).path_note
    return _Cut(found_in_pack, shards.missing, shards.has_released_names, path_note)


def _container(recognised: str | None, format: str, field: str | None) -> str:
    """Such as `parquet of tokens with the field 'words'`."""
    tokens = " of tokens" if format == TOKENISED and recognised != "vertical" else ""
    return (recognised or format) + tokens + (f" with the field {field!r}" if field else "")


class _Shards:
    """Gathers a pack's passages into shards of one format each."""

    def __init__(self, job: ParseJob, pack: Pack) -> None:
        self.names: list[str] = []
        self.places: list[list[tuple[str, int]]] = []
        """For each shard, the file and the first line of each passage."""
        self.missing: Missing = {}
        self.parser: ParserChoice | None = None
        self.has_released_names = False
        self._job = job
        self._released = pack.released
        self._waiting: dict[str, list[Passage]] = {}
        self._characters: Counter[str] = Counter()

    @property
    def choice(self) -> ParserChoice:
        """The parser, which is chosen once any text needs it."""
        self.parser = self.parser or choose_parser(self._job.parser)
        return self.parser

    def add(self, passage: Passage, size: int) -> None:
        self._waiting.setdefault(passage.format, []).append(passage)
        self._characters[passage.format] += len(passage.text)
        if self._characters[passage.format] >= size:
            self._store(passage.format)

    def flush(self) -> None:
        for format in list(self._waiting):
            self._store(format)

    def _store(self, format: str) -> None:
        passages = self._waiting.pop(format)
        del self._characters[format]
        name = self._name(format, passages)
        self.names.append(name)
        self.places.append([(passage.source, passage.first_line) for passage in passages])
        if not self._job.is_parsed(name):
            content = "".join(json.dumps(vars(passage)) + "\n" for passage in passages)
            (self._job.work / "texts").write(name, content.encode())
            self.missing[name] = len(content)

    def _name(self, format: str, passages: list[Passage]) -> str:
        """It depends on the text and on how that is parsed, but not on where the text lies."""
        job = self._job
        parser = None
        if needs_spacy(format, job.need_trees, job.tokeniser_name):
            parser = self.choice
        has_one_sentence_a_record = format in ("tokens", "lines", TOKENISED) or (
            format in RECORDS and job.reading.annotation_field
        )
        gets_trees = job.need_trees or not has_one_sentence_a_record
        settings = [*job.reading.fields, gets_trees]
        if self._released and not job.tokeniser:
            name = self._released.shard_name(passages, settings, parser)
            if name and job.is_parsed(name):
                self.has_released_names = True
                return name
        texts = [passage.text.encode("utf-8", "surrogatepass") for passage in passages]
        checksums = [hashlib.sha256(text).hexdigest() for text in texts]
        if job.tokeniser:
            settings += [job.tokeniser, job.need_trees]
        settings += [TEXT_VERSION, [passage.field for passage in passages]]
        if any(documents := [passage.document for passage in passages]):
            settings.append(documents)
        return fingerprint(format, checksums, settings, parser and parser.digest)


def keep_cuts(job: ParseJob, results: list[_Cut]) -> ParseJob:
    remaining = iter(results)
    packs = []
    for pack in job.packs:
        if not pack.cut:
            result = next(remaining)
            released = pack.released if result.has_released_names else None
            pack = replace(pack, cut=result.found, released=released)
        packs.append(pack)
    used = (pack.cut["parser"] for pack in packs)
    parsers = {parser["digest"]: parser for parser in used if parser}
    if len(parsers) > 1:
        names = " and ".join(parser["identity"] for parser in parsers.values())
        raise TreelmError(
            f"the corpus would mix the trees of {names}. Give the workers the earlier parser, or "
            "add --force to parse everything with the new one."
        )
    sizes = {name: size for result in results for name, size in result.missing.items()}
    missing = parsing_order(sizes, job.budget.slots)
    path_notes = sorted({result.path_note for result in results if result.path_note})
    return replace(job, packs=packs, missing=missing, path_notes=path_notes)


def parsing_order(sizes: Missing, slots: int) -> list[str]:
    """Of the last few shards the largest go first, so that no worker is left alone with one.

    The others go by their names, which are hashes, so the time so far foretells the time left.
    """
    names = sorted(sizes)
    first_of_last = max(len(names) - _LAST_SHARDS_PER_SLOT * slots, 0)
    return names[:first_of_last] + sorted(names[first_of_last:], key=lambda name: -sizes[name])
