"""What a release has stored opens in every later one. tests/stored/N* are builds in version N."""

import json
import shutil

import pytest

import treelm
from tests.support.building import ROOT, cli

STORED = ROOT / "tests" / "stored"
QUERY = treelm.Trees.from_ptb(
    "(S (NP (DT the) (NN fox)) (VP (VBD barked) (NP-TMP (NN today))) (. .))"
)


def scores(out):
    return {path.name: treelm.load(path).score(QUERY) for path in (out / "models").iterdir()}


@pytest.fixture(params=sorted(path.name for path in STORED.iterdir() if path.is_dir()))
def out(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / "out")


def expected(out):
    return pytest.approx(json.loads((out / "scores.json").read_text()), abs=1e-5)


def test_models_open(out):
    assert scores(out) == expected(out)


def test_counts_compile(out):
    shutil.rmtree(out / "models")
    cli("compile", out, "--config", out / "recipe.toml")
    assert scores(out) == expected(out)


def test_parses_count(out):
    shutil.rmtree(out / "models")
    shutil.rmtree(out / "counts")
    cli("count", out, "--config", out / "recipe.toml")
    cli("compile", out, "--config", out / "recipe.toml")
    assert scores(out) == expected(out)
