"""The model kinds by name."""

from treelm_core.models.dependency import Dependency, LabelledDependency
from treelm_core.models.dop import Dop, MlDop
from treelm_core.models.gap import Gap
from treelm_core.models.headlex import HeadLexicalised
from treelm_core.models.hindle import Hindle
from treelm_core.models.kind import Kind
from treelm_core.models.ngram import Ngram
from treelm_core.models.pmi import Pmi
from treelm_core.models.settings import Settings
from treelm_core.models.treelet import Pcfg, Treelet, TreeletRule, TreeletTrans

KINDS: dict[str, type[Kind]] = {
    "ngram": Ngram,
    "dep": Dependency,
    "dep-labelled": LabelledDependency,
    "treelet": Treelet,
    "treelet-rule": TreeletRule,
    "treelet-trans": TreeletTrans,
    "pcfg": Pcfg,
    "headlex": HeadLexicalised,
    "pmi": Pmi,
    "gap": Gap,
    "hindle": Hindle,
    "dop": Dop,
    "ml-dop": MlDop,
}
EXTENSIONS = tuple(dict.fromkeys(name for kind in KINDS.values() for name in kind.extensions))
DEFAULT_KINDS = ("treelet", "dep-labelled", "ngram")


def kind_of(settings: Settings) -> Kind:
    return KINDS[settings.kind](settings)
