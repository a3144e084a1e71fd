"""The manual's Dask recipe, from one bucket into another, with one worker and with two."""

import time
from pathlib import Path

from ..s3 import recipe, s3_server

_COPIES = 4


def report(folder: Path) -> None:
    import fsspec
    from dask.distributed import Client, LocalCluster

    files = {f"{copy}/{path.name}": path.read_bytes() for copy in range(_COPIES) for path in sorted(folder.iterdir())}
    print(f"{len(files)} files, {sum(map(len, files.values())):,} bytes\n")
    print("| Workers | First run s | Again s |\n|--:|--:|--:|")
    with s3_server() as options:
        s3 = fsspec.filesystem("s3", **options)
        s3.mkdir("photos")
        s3.pipe({f"photos/{name}": data for name, data in files.items()})
        for workers in (1, 2):
            url, seconds = f"s3://archive{workers}", []
            s3.mkdir(url)
            cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
            with cluster, Client(cluster) as client:
                for _ in range(2):
                    start = time.perf_counter()
                    failures = recipe()(client, "s3://photos", url, **options)
                    seconds.append(time.perf_counter() - start)
            if failures or fsspec.filesystem("ctwi", fo=url, target_options=options).cat(list(files)) != files:
                raise SystemExit("a file did not survive the round trip")
            print(f"| {workers} | {seconds[0]:.1f} | {seconds[1]:.1f} |")
