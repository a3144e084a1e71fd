"""What is written is judged by what the store below holds."""

import gc
import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest
import tifffile
from dask.distributed import Client, LocalCluster

import ctwimg
from ctwimg._archive import contents, folder, spool
from ctwimg._plugins.fsspec_parts import files, remote
from ctwimg._plugins.fsspec_parts.local import LocalStore
from tools.s3 import recipe

from ..pictures import assert_same, noise, photo, pillow_file

PNG, JPEG, EDITED = pillow_file(photo(), "PNG"), pillow_file(photo(), "JPEG"), pillow_file(photo()[::-1], "PNG")
BARE = ctwimg.encode(photo(), effort="fast")


def packed(data, name):
    return ctwimg.compress(data, name=name, effort="fast")


def held(below):
    """Each stored file: as it is or, for an archive, as its original's name and bytes."""
    found = {name: below.cat_file(name) for name in below.find("")}
    return {
        name: (ctwimg.inspect(data).original.name, ctwimg.restore(data))
        if name.endswith(".ctwi") and data != BARE
        else data
        for name, data in found.items()
    }


def test_images_are_compressed_and_the_rest_is_not(store, tmp_path_factory):
    below, ours = store
    source = tmp_path_factory.mktemp("source") / "a.jpg"
    source.write_bytes(JPEG)
    system = ours(recovery=10)
    with system.open("u/a.png", "wb", effort="default", recovery=0) as file:
        file.write(PNG)
    system.put(str(source), "u/")
    others = {"a.txt": b"text", "empty.png": b"", "cut.png": PNG[:99], "bare.ctwi": BARE}
    system.pipe(others)
    assert held(below) == others | {"u/a.png.ctwi": ("a.png", PNG), "u/a.jpg.ctwi": ("a.jpg", JPEG)}
    facts = [ctwimg.inspect(below.cat_file(f"u/a.{kind}.ctwi")) for kind in ("png", "jpg")]
    assert [(each.effort, each.version == 4) for each in facts] == [("default", False), ("fast", True)]
    system.pipe("huge.png", PNG, limits=ctwimg.Limits(pixels=9))
    assert below.cat_file("huge.png") == PNG


def test_a_writer_that_seeks_and_text(tmp_path):
    with fsspec.open(f"ctwi://a.tif::file://{tmp_path}", "wb", effort="fast") as file:
        tifffile.imwrite(file, photo())
    with fsspec.open(f"ctwi://u/a.txt::file://{tmp_path}", "wt") as file:
        file.write("text")
    assert_same(ctwimg.decode((tmp_path / "a.tif.ctwi").read_bytes()), photo())
    assert (tmp_path / "u/a.txt").read_text() == "text"


@pytest.mark.parametrize(
    ("before", "name", "data", "after"),
    [
        ({"a.ctwi": (PNG, "a.png")}, "a.png", EDITED, {"a.ctwi": ("a.png", EDITED)}),
        ({"a.ctwi": (PNG, "a.png")}, "a.png", b"text", {"a.png": b"text"}),
        ({"a.png": b"text"}, "a.png", PNG, {"a.png.ctwi": ("a.png", PNG)}),
        ({"b.ctwi": (PNG, "a.png")}, "a.png", EDITED, {"b.ctwi": ("a.png", EDITED)}),
        ({"a.ctwi": (JPEG, "a.jpg")}, "a.png", PNG, {"a.ctwi": ("a.jpg", JPEG), "a.png.ctwi": ("a.png", PNG)}),
        ({"a.png.ctwi": (JPEG, "b.jpg")}, "a.png", PNG, {"a.png.ctwi": ("b.jpg", JPEG), "a.png": PNG}),
        ({"a.png": PNG, "a.ctwi": (PNG, "a.png")}, "a.png", EDITED, {"a.png": EDITED, "a.ctwi": ("a.png", PNG)}),
        ({"a.ctwi": (PNG, "a.png")}, "a.ctwi", BARE, {"a.ctwi": ("a.png", PNG), "a.ctwi.ctwi": ("a.ctwi", BARE)}),
        ({}, "a.ctwi", packed(PNG, "b.png"), {"a.ctwi.ctwi": ("a.ctwi", packed(PNG, "b.png"))}),
        ({}, "a" * 251 + ".png", PNG, {"a" * 251 + ".png": PNG}),
        ({}, "a[1]*.png".replace("*", "" if os.name == "nt" else "*"), PNG, None),
    ],
    ids=lambda value: "" if isinstance(value, bytes | dict) else str(value)[:9],
)
def test_a_write_replaces_only_what_had_its_name(store, before, name, data, after):
    below, ours = store
    for place, content in before.items():
        below.pipe_file(place, packed(*content) if isinstance(content, tuple) else content)
    ours().pipe_file(name, data)
    assert held(below) == (after or {f"{name}.ctwi": (name, data)}) and ours().cat_file(name) == data


@pytest.mark.parametrize("was_there", [False, True])
def test_the_place_is_chosen_again_if_another_writer_comes_between(store, monkeypatch, was_there):
    below, ours = store
    place, compress_file = "a.ctwi" if was_there else "a.png.ctwi", contents.compress_file
    if was_there:
        below.pipe_file(place, packed(EDITED, "a.png"))

    def intruding(*args, **options):
        monkeypatch.undo()
        below.pipe_file(place, packed(JPEG, "other.jpg"))
        return compress_file(*args, **options)

    monkeypatch.setattr(contents, "compress_file", intruding)
    ours().pipe("a.png", PNG)
    assert ours().cat(["a.png", "other.jpg"]) == {"a.png": PNG, "other.jpg": JPEG} and len(held(below)) == 2


def test_writers_of_one_stem_do_not_clash(store):
    below, ours = store
    writes = [("a.png", PNG), ("a.jpg", JPEG), ("a.png", EDITED), ("a.jpg", JPEG)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda write: ours().pipe(*write), writes))
    assert held(below) in [{"a.png.ctwi": ("a.png", data), "a.jpg.ctwi": ("a.jpg", JPEG)} for data in (PNG, EDITED)]


@pytest.mark.filterwarnings("ignore:.*was not stored")
@pytest.mark.parametrize("mode", ["wb", "wt"])
@pytest.mark.parametrize("way", ["fsspec.open", "open", "transaction", "never closed"])
def test_an_exception_stores_nothing(tmp_path, mode, way):
    (tmp_path / "a").write_bytes(b"old")
    system, data = fsspec.filesystem("ctwi", fo=tmp_path), b"new" if mode == "wb" else "new"
    with pytest.raises(KeyError):
        if way == "transaction":
            with system.transaction:
                with system.open("a", mode) as file:
                    file.write(data)
                raise KeyError
        if way == "never closed":
            system.open("a", "wb").write(b"new")
            gc.collect()
            raise KeyError
        with system.open("a", mode) if way == "open" else fsspec.open(f"ctwi://a::file://{tmp_path}", mode) as file:
            file.write(data)
            raise KeyError
    assert os.listdir(tmp_path) == ["a"] and (tmp_path / "a").read_bytes() == b"old"


def test_a_handler_of_an_exception_may_write(tmp_path):
    try:
        raise KeyError
    except KeyError:
        with fsspec.open(f"ctwi://log::file://{tmp_path}", "wt") as file:
            file.write("it failed")
    assert (tmp_path / "log").read_text() == "it failed"


def test_a_failure_while_storing_leaves_the_old_file(store, monkeypatch):
    below, ours = store
    ours().pipe("a.png", PNG)

    def failing(parts, percent):
        yield parts[0]
        raise OSError("the disk is full")

    monkeypatch.setattr(contents, "protect_parts", failing)
    with pytest.raises(OSError, match="full"):
        ours().pipe("a.png", EDITED)
    assert held(below) == {"a.png.ctwi": ("a.png", PNG)}


def test_large_files_are_spooled(store, monkeypatch):
    below, ours = store
    for module, name in ((files, "_IN_MEMORY"), (remote, "HELD_WHOLE"), (spool, "_IN_MEMORY")):
        monkeypatch.setattr(module, name, 1000)
    block = noise(1 << 16, "u1").tobytes()
    with ours().open("a.bin", "wb") as file:
        tracemalloc.start(25)
        for _ in range(100):
            file.write(block)
        under_our_calls = tracemalloc.Filter(True, os.path.join(os.path.dirname(ctwimg.__file__), "*"), all_frames=True)
        spooling = tracemalloc.take_snapshot().filter_traces([under_our_calls])  # other threads allocate too
        tracemalloc.stop()
    ours().pipe("a.png", PNG)
    assert 0 < sum(trace.size for trace in spooling.traces) < 1 << 20
    assert held(below) == {"a.bin": block * 100, "a.png.ctwi": ("a.png", PNG)}


def test_moving_keeps_the_coding_and_the_recovery_record(store, monkeypatch):
    below, ours = store
    ours(effort="default", recovery=20).pipe({"u/a.png": PNG, "u/v/a.txt": b"text"})
    size = below.size("u/a.png.ctwi")
    monkeypatch.setattr(contents, "compress_file", None)
    system = ours()
    system.mv("u/a.png", "u/b.png")
    system.mv("u", "w", recursive=True)
    system.mv("w/b.png", "./w/b.png")
    assert held(below) == {"w/b.png.ctwi": ("b.png", PNG), "w/v/a.txt": b"text"} and not system.exists("u")
    moved = bytearray(below.cat_file("w/b.png.ctwi"))
    moved[200] ^= 1
    with pytest.warns(match="repaired"):
        assert ctwimg.restore(moved) == PNG and len(moved) > 0.98 * size
    with pytest.raises(OSError, match="into itself"):
        system.mv("w", "w/v")


def test_a_damaged_or_changed_file_is_not_lost_by_moving_it(store, monkeypatch):
    below, ours = store
    system, damaged = ours(), bytearray(packed(PNG, "a.png"))
    damaged[200] ^= 1
    below.pipe({"a.ctwi": bytes(damaged), "b.txt": b"old"})
    with pytest.raises(ctwimg.CtwiError, match="checksum"):
        system.mv("a.png", "c.png")
    copy = system.copy
    monkeypatch.setattr(
        system, "copy", lambda *args, **options: (copy(*args, **options), below.pipe("b.txt", b"newer"))
    )
    with pytest.raises(ctwimg.CtwiError, match="left alone"):
        system.mv("b.txt", "c.txt")
    assert below.cat(below.find("")) == {"a.ctwi": damaged, "b.txt": b"newer", "c.txt": b"old"}


def test_many_writes_share_a_listing(tmp_path, monkeypatch):
    listings, listing = [], LocalStore.list
    monkeypatch.setattr(folder, "_LISTING_SECONDS", 600)
    monkeypatch.setattr(LocalStore, "list", lambda *args: listings.append(1) or listing(*args))
    fsspec.filesystem("ctwi", fo=tmp_path).pipe({f"{number}.txt": b"" for number in range(20)})
    assert len(listings) == 1 and len(os.listdir(tmp_path)) == 20


def test_removing(store):
    below, ours = store
    system = ours()
    system.pipe({"a.png": PNG, "a.jpg": JPEG, "u/v/b.txt": b""})
    below.pipe({"u/c.png": PNG, "u/c.ctwi": packed(PNG, "c.png")})
    with pytest.raises(OSError):
        system.rm("u")
    system.rm("*.png")
    system.rm("u", recursive=True)
    assert held(below) == {"a.jpg.ctwi": ("a.jpg", JPEG)} and system.ls("", detail=False) == ["a.jpg"]
    with pytest.raises(FileNotFoundError):
        system.rm("a.jpg.ctwi")
    with pytest.raises(FileExistsError):
        system.makedirs("a.jpg", exist_ok=True)


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_links_are_not_followed_and_permissions_stay(tmp_path):
    system = fsspec.filesystem("ctwi", fo=tmp_path)
    system.pipe({"kept/a.png": PNG, "u/b": b"", "v/b": b""})
    for name in "uv":
        (tmp_path / name / "link").symlink_to("../kept")
    (tmp_path / "kept/a.png.ctwi").chmod(0o600)
    system.rm("u", recursive=True)
    system.mv("v", "w")
    system.pipe("kept/a.png", PNG)
    assert system.find("") == ["kept/a.png", "w/b", "w/link/a.png"]
    assert (tmp_path / "kept/a.png.ctwi").stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_the_manuals_recipe_compresses_a_bucket(bucket, s3_options):
    s3 = fsspec.filesystem("s3", skip_instance_cache=True, use_listings_cache=False, **s3_options)
    originals = {f"u/{n}.png": pillow_file(photo()[n:], "PNG") for n in range(12)} | {"u/0.jpg": JPEG, "a.txt": b"a"}
    s3.pipe({f"{bucket}/in/{name}": data for name, data in originals.items()})
    s3.pipe({f"{bucket}/in/blocked": b"a file", f"{bucket}/out/blocked/b": b"in a folder of that name"})
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client, ThreadPoolExecutor(1) as pool:

        def run():
            return recipe()(client, f"s3://{bucket}/in", f"s3://{bucket}/out", **s3_options)

        victim = next(iter(client.run(os.getpid).values()))
        running = pool.submit(run)
        while len(s3.find(f"{bucket}/out")) < 3:
            assert not running.done()
        os.kill(victim, 9)
        assert list(running.result()) == ["blocked"]
        s3.rm(f"{bucket}/out/blocked/b")
        s3.put_tags(f"{bucket}/out/u/3.png.ctwi", {"first": "run"})  # which writing it again would drop
        assert run() == {} and s3.get_tags(f"{bucket}/out/u/3.png.ctwi") == {"first": "run"}
    expected = {f"{name}.ctwi": (name[2:], data) for name, data in originals.items() if name != "a.txt"}
    assert held(fsspec.filesystem("dir", path=f"{bucket}/out", fs=s3)) == expected | {
        "a.txt": b"a",
        "blocked": b"a file",
    }
