"""An S3 server on loopback, and the manual's Dask recipe, for the tests and the benchmark."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_MANUAL = Path(__file__).resolve().parents[1] / "docs" / "stores.md"


@contextmanager
def s3_server() -> Iterator[dict[str, Any]]:
    """Gives s3fs's options."""
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        yield {"endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}", "key": "dummy", "secret": "dummy"}
    finally:
        server.stop()


def recipe() -> Callable[..., dict[str, BaseException]]:
    """`compress_store`, as the manual has it."""
    names: dict[str, Any] = {"__name__": "recipe"}
    exec(re.findall(r"(?ms)^```python\n(.*?)^```", _MANUAL.read_text("utf-8"))[-1], names)
    function: Callable[..., dict[str, BaseException]] = names["compress_store"]
    return function
