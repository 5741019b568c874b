"""KenLM for trees: count-based syntactic language models. This is the whole public API."""

from treelm._build import build, import_arpa
from treelm._explanation import Explanation
from treelm._model import Model, NgramModel, load
from treelm._trees import Trees
from treelm_core.errors import TreelmError
from treelm_core.reader.surprisal import TokenScore

__version__ = "0.1.0"
__all__ = [
    "Explanation",
    "Model",
    "NgramModel",
    "TokenScore",
    "TreelmError",
    "Trees",
    "build",
    "import_arpa",
    "load",
]
