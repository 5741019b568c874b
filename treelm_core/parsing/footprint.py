"""How much memory a process needs for a parser. Nothing here imports spaCy."""

from pathlib import Path

from treelm_core.errors import TreelmError
from treelm_core.parsing.choice import choose_parser
from treelm_core.parsing.engine import caches
from treelm_core.parsing.pipeline_files import PipelineFiles

_MB = 1 << 20

# Resident sizes, rounded up from measurements with en_core_web_sm and en_core_web_md.
_LIBRARIES = 170 * _MB
_LARGEST_SHARD = 70 * _MB
_SPACY_BATCHES_AND_NEW_STRINGS = 230 * _MB

# Resident bytes for each byte of a file. The last two are hash tables once they are loaded.
_PER_COMPONENT_BYTE = 3
_PER_VECTOR_KEY_BYTE = 10
_PER_STRING_BYTE = 14


def resident_bytes(name: str) -> int:
    """What a worker needs to parse with this pipeline, a package or a folder, once caches are full.

    Only loading tells whether the engine or spaCy will run it, so this is the larger of the two.
    """
    files = PipelineFiles.of(name)
    vocabulary = files.folder / "vocab"
    components = sum(_size(files.folder / component) for component in files.factories)
    loaded = (
        _PER_COMPONENT_BYTE * components
        + _size(vocabulary / "vectors")
        + _PER_VECTOR_KEY_BYTE * _size(vocabulary / "key2row")
        + _PER_STRING_BYTE * _size(vocabulary / "lookups.bin")
    )
    strings = _PER_STRING_BYTE * _size(vocabulary / "strings.json")
    on_engine = caches.ALL_BYTES
    if files.needs_stored_strings:
        on_engine += strings
    on_spacy = strings + _SPACY_BATCHES_AND_NEW_STRINGS
    return _LIBRARIES + loaded + max(on_engine, on_spacy) + _LARGEST_SHARD


def _size(path: Path) -> int:
    """The bytes of a file, or of all in a folder."""
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())


def parser_bytes(parser: str | None) -> int:
    """A worker's memory for the parser, or 0 if this machine does not have it."""
    try:
        return resident_bytes(choose_parser(parser).name)
    except TreelmError:
        return 0
