"""The path that FlinkRunner takes, with Beam's own job service in Flink's place.

The workers are processes of a pool. They have an installed copy of treelm, and can see neither the
checkout's sources nor the driver's files, so all that they share with the driver is the S3 server.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import treelm
from tests.support.building import ROOT, all_counts, build, cli, leftovers, model_files
from tests.support.servers import TREELM, free_port, serving, wait_until

RUNNERS = "apache_beam.runners"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The pool's process, and the flags that send a build there."""
    logs, service, pool = tmp_path_factory.mktemp("cluster"), free_port(), free_port()
    hidden = [*(ROOT / name for name in ("treelm", "treelm_core", "pipelines")), logs.parent]
    hide = "".join(f"mount -t tmpfs none '{folder}' && " for folder in hidden)
    workers = f"{hide}exec python -m {RUNNERS}.worker.worker_pool_main --service_port={pool}"
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": os.environ["WORKERS_PACKAGE"],
    }
    jobs = [sys.executable, "-m", f"{RUNNERS}.portability.local_job_service_main", "-p", service]
    with (
        serving(jobs, service, logs / "jobs", cwd=logs),
        serving(
            ["unshare", "--mount", "sh", "-c", workers],
            pool,
            logs / "pool",
            cwd="/",
            env=environment,
        ) as process,
    ):
        yield (
            process,
            [
                *("--runner=PortableRunner", f"--job_endpoint=localhost:{service}"),
                *("--environment_type=EXTERNAL", f"--environment_config=localhost:{pool}"),
                "--direct_num_workers=2",
            ],
        )


def command(bucket, cluster, *more):
    return [
        "build",
        f"{bucket.url}/in",
        "-o",
        f"{bucket.url}/out",
        *bucket.flags,
        *cluster[1],
        *more,
    ]


def assert_same(bucket, local, tmp_path, sentences):
    out = bucket.download("out", tmp_path)
    assert all_counts(out) == all_counts(local)
    assert model_files(out) == model_files(local)
    for name in model_files(local):
        theirs, ours = (
            treelm.load(o / "models" / name).score_many(sentences) for o in (out, local)
        )
        assert theirs.tolist() == ours.tolist()
    return out


def test_prose_gives_the_counts_and_scores_of_a_local_build(bucket, cluster, tmp_path):
    prose = ROOT / "examples/village.txt"
    bucket.put("in/village.txt", prose.read_bytes())
    assert cli(*command(bucket, cluster), timeout=900).stderr.count("submitting treelm-") == 7
    build(prose, tmp_path / "local")
    out = assert_same(bucket, tmp_path / "local", tmp_path, ["The fox barked.", "A hen saw it."])
    assert not leftovers(out)


@pytest.mark.parametrize("victim", ["worker", "driver"])
def test_a_kill_in_mid_job(bucket, cluster, corpus, held_out, tmp_path, victim):
    """The job of a dead driver goes on, and is still at work when the next build starts."""
    bucket.upload(corpus, "in")
    arguments = command(bucket, cluster, "--model=treelet")
    with subprocess.Popen([*TREELM, *arguments], stderr=subprocess.PIPE, text=True) as driver:
        try:
            wait_until(lambda: bucket.keys("out/counts/treelet/words-"), 600)
            newest = max(cluster[0].children(), key=lambda worker: worker.create_time())
            (newest if victim == "worker" else driver).kill()
            _, errors = driver.communicate(timeout=240)
        finally:
            driver.kill()
    if victim == "worker":
        assert driver.returncode == 1
        assert "'count treelet' failed on the cluster" in errors.splitlines()[-1]
    assert "count treelet: resuming" in cli(*arguments, timeout=900).stderr
    build(corpus, tmp_path / "local", "treelet")
    assert_same(bucket, tmp_path / "local", tmp_path, held_out)


def test_bad_input_is_explained_as_it_is_locally(bucket, cluster):
    bucket.put("in/a.txt.gz", b"\x1f\x8b\x08\0\0\0\0\0\0\0cut short")
    errors = cli(*command(bucket, cluster), status=2, timeout=300).stderr
    assert "a.txt.gz ends early or is damaged" in errors.splitlines()[-1]


def test_a_folder_that_the_workers_cannot_see(cluster, corpus, tmp_path):
    errors = cli("build", corpus, "-o", tmp_path, *cluster[1], status=1, timeout=300).stderr
    assert "a worker cannot see that folder" in errors.splitlines()[-1]
