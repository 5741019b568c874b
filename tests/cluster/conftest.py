import os
import sys
import uuid

import boto3
import psutil
import pytest

from tests.support import corpora
from tests.support.building import cli
from tests.support.servers import free_port, serving


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    interfaces = [name for name, state in psutil.net_if_stats().items() if state.isup]
    assert interfaces == ["lo"], "run these tests with make test-cluster or make test-flink"
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.lower().endswith("_proxy") or name.startswith(("AWS_", "GOOGLE_")):
                patch.delenv(name)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("TREELM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def endpoint(tmp_path_factory, _isolated):
    port, log = free_port(), tmp_path_factory.mktemp("moto") / "log"
    with serving([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], port, log):
        yield f"http://127.0.0.1:{port}"


class Bucket:
    def __init__(self, endpoint):
        self.name = f"bucket-{uuid.uuid4().hex[:8]}"
        self.url = f"s3://{self.name}"
        self.flags = [
            *(f"--s3_endpoint_url={endpoint}", "--s3_region_name=us-east-1"),
            *("--s3_access_key_id=dummy-id", "--s3_secret_access_key=dummy-secret"),
        ]
        self.environment = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "dummy-id",
            "AWS_SECRET_ACCESS_KEY": "dummy-secret",
        }
        session = boto3.Session("dummy-id", "dummy-secret", region_name="us-east-1")
        self.files = session.resource("s3", endpoint_url=endpoint).create_bucket(Bucket=self.name)

    def put(self, key, content):
        self.files.put_object(Key=key, Body=content)

    def upload(self, folder, prefix):
        for path in folder.iterdir():
            self.put(f"{prefix}/{path.name}", path.read_bytes())

    def keys(self, prefix=""):
        return [found.key for found in self.files.objects.filter(Prefix=prefix)]

    def download(self, prefix, folder):
        for key in self.keys(prefix + "/"):
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            (folder / key).write_bytes(self.files.Object(key).get()["Body"].read())
        return folder / prefix


@pytest.fixture
def bucket(endpoint):
    return Bucket(endpoint)


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for n in range(6):
        (folder / f"{n}.ptb").write_text(corpora.ptb(corpora.penn_trees(300, seed=n)))
    return folder


@pytest.fixture(scope="session")
def undisturbed(corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    cli("build", corpus, "-o", out, "--workers", 2)
    return out
