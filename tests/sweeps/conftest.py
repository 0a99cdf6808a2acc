import fsspec
import pytest
from processes import LOOPBACK, PYTHON, free_port, is_listening, running, wait_until

import tcx


@pytest.fixture(scope="session")
def s3():
    """A bucket on a local server. Processes started afterwards inherit its address."""
    port = free_port()
    settings = {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://{LOOPBACK}:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": LOOPBACK,
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.delenv("AWS_PROFILE", raising=False)
        with running(*PYTHON, "moto.server", "-H", LOOPBACK, "-p", port):
            wait_until(lambda: is_listening(port))
            fsspec.filesystem("s3").mkdir("bucket")
            yield "s3://bucket"


@pytest.fixture(scope="session")
def write_market():
    def write(target):
        return tcx.synthetic_market(stocks=60, start="2000-01-03", end="2001-12-31", store=target)

    return write
