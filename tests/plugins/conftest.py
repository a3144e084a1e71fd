import uuid

import fsspec
import pytest

from tools.s3 import s3_server


@pytest.fixture(scope="session")
def s3_options():
    with s3_server() as options:
        yield options


@pytest.fixture
def bucket(s3_options):
    name = f"b{uuid.uuid4().hex}"
    fsspec.filesystem("s3", **s3_options).mkdir(name)
    return name


@pytest.fixture(params=["file", "memory", "s3"])
def store(request, tmp_path):
    """An empty store, as a file system of its own, and a function that lays ours over it."""
    url, options = {"file": str(tmp_path), "memory": f"memory://{uuid.uuid4().hex}"}.get(request.param), {}
    if not url:
        url, options = f"s3://{request.getfixturevalue('bucket')}", request.getfixturevalue("s3_options")
    below, root = fsspec.url_to_fs(url, skip_instance_cache=True, use_listings_cache=False, **options)

    def ours(**own):
        return fsspec.filesystem("ctwi", fo=url, target_options=options, **{"effort": "fast"} | own)

    return fsspec.filesystem("dir", path=root, fs=below), ours
