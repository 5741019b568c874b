"""Dataflow by dry run, with no credentials and no socket."""

import logging
import re
import socket

import pytest
from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner

import treelm
from tests.support.building import cli
from treelm_pipelines.launch import split_arguments

IMAGE = "registry.example/treelm:1"
FLAGS = [
    *("--project=some-project", "--region=europe-west4", "--temp_location=gs://bucket/tmp"),
    *(f"--sdk_container_image={IMAGE}", "--dry_run=True"),
]


@pytest.fixture
def jobs(monkeypatch):
    made, attempts, run = [], [], DataflowRunner.run_pipeline

    def refuse(*arguments, **options):
        attempts.append(arguments)
        raise AssertionError("a dry run reached out")

    def keep(*arguments, **options):
        result = run(*arguments, **options)
        made.append(result.job)
        return result

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(DataflowRunner, "run_pipeline", keep)
    yield made
    assert not attempts


def test_a_dry_run_makes_every_job(jobs, caplog):
    caplog.set_level(logging.INFO, "treelm")
    flags = [*FLAGS, "--max_num_workers=7", "--job_name=news"]
    configs = ["compact", "dataflow"]
    assert not treelm.build("gs://bucket/in", "gs://bucket/out", config=configs, beam_options=flags)
    assert [job.proto.name[:-7] for job in jobs] == [
        "news-parse",
        *(
            f"news-{s}-{m}"
            for s in ("count", "compile")
            for m in ("ngram", "dep-labelled", "treelet")
        ),
    ]
    for job in jobs:
        graph, options = job.proto_pipeline, job.options.get_all_options()
        assert re.fullmatch(r"[a-z][-a-z0-9]*[a-z0-9]", job.proto.name)
        assert (options["max_num_workers"], options["machine_type"]) == (7, "n2-standard-4")
        [environment] = graph.components.environments.values()
        assert IMAGE.encode() in environment.payload
        assert graph.ByteSize() < 1_000_000
    names = {step.unique_name for step in jobs[0].proto_pipeline.components.transforms.values()}
    assert {"shard/spread", "parse/work", "parse/finish"} <= names
    assert "nothing was read, written or submitted" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["--config", "dataflow", "--dry_run=True", "--region=europe-west4"],
            "needs --project PROJECT, --temp_location gs://BUCKET/tmp, --sdk_container_image IMAGE",
        ),
        (["--config", "dataflow", *FLAGS, "--temp_location=tmp"], "needs --temp_location gs://"),
        (["--config", "dataflow", *FLAGS, "-o", "out"], "workers cannot reach out"),
        (["--config", "dataflow", *FLAGS, "--project=123"], "Beam refuses its options"),
        (["--runner=PortableRunner"], "--job_endpoint HOST:PORT, --environment_config IMAGE"),
        (["--runner=FlinkRunner", "--flink_master=localhost:1"], "--environment_config IMAGE"),
        (["--config", "flink"], "needs --flink_master HOST:PORT"),
        (["--runner=DataflowRunner", *FLAGS, "--memory", "64G"], "Give both, or neither"),
        (["--dry_run=True"], "only DataflowRunner has a --dry_run"),
    ],
)
def test_what_is_missing_is_named_before_any_work(tmp_path, arguments, message):
    command = "build", "gs://bucket/in", "-o", "gs://bucket/out", *arguments
    [line] = cli(*command, cwd=tmp_path, status=2).stderr.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_an_input_may_be_spelt_like_an_options_value():
    options = ["--job_name", "news", "--region=r"]
    assert split_arguments([*options, "news", "--oder=3"]) == (options, ["news", "--oder=3"])
