"""A model's chains as ARPA files."""

import re
from pathlib import Path

from treelm_core.errors import TreelmError
from treelm_core.models.ngram import Ngram
from treelm_core.reader.engine import Engine
from treelm_core.storage.array_file import damaged
from treelm_core.storage.writing import created, require_file_name
from treelm_core.tables.arpa_out import NgramExport, TreeExport


def export_arpa(engine: Engine, path: Path, chain: str | None = None) -> list[Path]:
    """Write one chain to `path`, or several beside it, each with its name before the suffix."""
    chains = [engine.chain(chain)] if chain else engine.kind.chains
    if not (chains := [each for each in chains if not each.holds_counts]):
        raise TreelmError(
            f"{chain or engine.folder} holds counts, which ARPA cannot. Read them from the Parquet."
        )
    require_file_name(path)
    if str(path) == "-" and len(chains) > 1:
        raise TreelmError("standard output takes one chain. Name it with --chain.")
    export = NgramExport if isinstance(engine.kind, Ngram) else TreeExport
    written = []
    for each in chains:
        name = re.sub(r"(\.arpa)?(\.gz)?$", rf".{each.name}\g<0>", path.name, count=1)
        written.append(path.with_name(name) if len(chains) > 1 else path)
        table = engine.table(each.name)
        alphabets = [engine.lexicon.alphabets[slot.alphabet] for slot in each.slots]
        with created(written[-1]) as file:
            try:
                file.writelines(export(table, alphabets).text())
            except (ValueError, IndexError) as error:
                raise damaged(table.path) from error
    return written
