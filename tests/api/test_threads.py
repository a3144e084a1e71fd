import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import ctwimg
from ctwimg._base import cores

from ..pictures import assert_same, photo

LATE = """
import atexit, threading, ctwimg
from PIL import Image

image = Image.open("a.png")
image.load()

def late():
    threading.main_thread().join()
    image.save("thread.ctwi")

threading.Thread(target=late).start()
atexit.register(image.save, "atexit.ctwi")
"""


def test_saving_after_the_main_thread_has_ended(tmp_path):
    Image.fromarray(photo(99, 99)).save(tmp_path / "a.png")
    assert not subprocess.run([sys.executable, "-c", LATE], cwd=tmp_path, capture_output=True).stderr
    for name in ("thread", "atexit"):
        assert_same(np.asarray(Image.open(tmp_path / f"{name}.ctwi")), photo(99, 99))


def test_work_goes_on_when_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    monkeypatch.setattr("threading.Thread.start", refuse)
    assert_same(ctwimg.decode(ctwimg.encode(photo(99, 99))), photo(99, 99))


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("3:cpu,cpuacct:/docker/x", {"cpu,cpuacct/cpu.cfs_quota_us": "8", "cpu,cpuacct/cpu.cfs_period_us": "2"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_container_s_quota_limits_the_threads(tmp_path, monkeypatch, groups, files, expected):
    for name, text in (
        {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    quotas = cores.cpu_quotas(tmp_path)
    monkeypatch.setattr(cores, "cpu_quotas", lambda root: quotas)
    monkeypatch.setattr("os.process_cpu_count", lambda: 64, raising=False)
    assert cores.usable_cores() == expected
