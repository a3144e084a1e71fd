"""fsspec's own tests, and what its other file systems offer."""

import os
import pickle
import uuid
from datetime import UTC, datetime

import fsspec
import pytest
from fsspec.tests import abstract

import ctwimg

from ..pictures import photo, pillow_file

PNG = pillow_file(photo(), "PNG")


class Fixtures(abstract.AbstractFixtures):
    @pytest.fixture(params=["file", "memory", pytest.param("s3", marks=pytest.mark.slow)])
    def kind(self, request):
        return request.param

    @pytest.fixture
    def fs(self, kind, request, tmp_path_factory):
        if kind == "s3":
            url, options = f"s3://{request.getfixturevalue('bucket')}", request.getfixturevalue("s3_options")
            return fsspec.filesystem("ctwi", fo=url, target_options=options)
        url = tmp_path_factory.mktemp("store") if kind == "file" else f"memory://{uuid.uuid4().hex}"
        return fsspec.filesystem("ctwi", fo=url)

    @pytest.fixture
    def fs_path(self):
        return "top"

    @pytest.fixture
    def fs_join(self):
        return lambda *parts: "/".join(parts)

    @pytest.fixture
    def supports_empty_directories(self, kind):
        return kind != "s3"


class TestCopy(abstract.AbstractCopyTests, Fixtures):
    pass


class TestGet(abstract.AbstractGetTests, Fixtures):
    pass


class TestPut(abstract.AbstractPutTests, Fixtures):
    pass


class TestPipe(abstract.AbstractPipeTests, Fixtures):
    pass


class TestOpen(abstract.AbstractOpenTests, Fixtures):
    pass


@pytest.mark.parametrize("name", ["a.png", "a.txt"])
def test_times_and_keys_follow_the_stored_file(store, name):
    below, ours = store
    system, data = ours(), PNG if name == "a.png" else b"text"
    system.pipe(name, data)
    (stored,) = below.find("")
    assert system.modified(name) == below.fs.modified(f"{below.path}/{stored}")
    assert abs((datetime.now(UTC) - system.created(name)).total_seconds()) < 600
    key = system.ukey(name)
    system.ls("")
    assert system.ukey(name) == key and system.info(name)["stored_size"] == below.size(stored)
    system.pipe(name, data + b"more")
    assert system.ukey(name) != key


def test_an_open_file_is_pickled_with_its_position(store):
    system = store[1]()
    system.pipe("a.png", PNG)
    with system.open("a.png") as file:
        file.seek(9)
        pickled = pickle.dumps(file)
    assert pickle.loads(pickled).read() == PNG[9:]
    system.pipe("a.png", PNG + b"more")
    with pytest.raises(ctwimg.CtwiError, match="changed"):
        pickle.loads(pickled)


@pytest.mark.parametrize("cache", ["blockcache", "filecache", "simplecache"])
def test_fsspecs_caches_lie_over_it(tmp_path, cache):
    fsspec.filesystem("ctwi", fo=tmp_path / "store").pipe("a.png", PNG)
    for _ in range(2):
        options = {cache: {"cache_storage": str(tmp_path / "cache")}}
        with fsspec.open(f"{cache}::ctwi://a.png::file://{tmp_path / 'store'}", **options) as file:
            file.seek(100)
            assert file.read(50) == PNG[100:150] and file.read() == PNG[150:]


@pytest.mark.parametrize(
    "options", [{"fo": "store"}, {"fo": "file://store"}, {"fo": "store", "target_protocol": "file"}]
)
def test_a_relative_root_is_fixed_when_it_is_given(tmp_path, monkeypatch, options):
    systems = []
    for place in ("first", "second"):
        os.makedirs(tmp_path / place / "store")
        (tmp_path / place / "store" / place).touch()
        monkeypatch.chdir(tmp_path / place)
        systems.append(fsspec.filesystem("ctwi", **options))
    pickled = pickle.dumps(systems[0])
    type(systems[0]).clear_instance_cache()
    assert [each.ls("", detail=False) for each in (*systems, pickle.loads(pickled))] == [
        ["first"],
        ["second"],
        ["first"],
    ]


@pytest.mark.parametrize("way", ["invalidate_cache", "of the folder", "refresh"])
def test_a_refresh_reaches_the_store_below(bucket, s3_options, way):
    other = fsspec.filesystem("s3", skip_instance_cache=True, **s3_options)
    other.pipe(f"{bucket}/u/a.txt", b"a")
    system = fsspec.filesystem("ctwi", fo=f"s3://{bucket}", target_options=s3_options)
    assert system.ls("u", detail=False) == ["u/a.txt"]
    other.pipe(f"{bucket}/u/b.ctwi", ctwimg.compress(b"b", name="b.bin"))
    assert system.ls("u", detail=False) == ["u/a.txt"]
    if way != "refresh":
        system.invalidate_cache("u" if way == "of the folder" else None)
    assert system.ls("u", detail=False, refresh=way == "refresh") == ["u/a.txt", "u/b.bin"]
