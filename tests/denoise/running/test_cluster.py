import os
import socket
from pathlib import Path

import PIL.Image
import pytest
from numpy.testing import assert_array_equal

import denoise

distributed = pytest.importorskip("distributed")
zarr = pytest.importorskip("zarr")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2}
    # Even without a dashboard the scheduler takes a port for HTTP; let it be a free one.
    status = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        threads_per_worker=1, scheduler_kwargs=status, **options
    ) as local:
        yield local


@pytest.fixture
def batch(run_apply, noisy_ramp):
    Path("in").mkdir()
    for number in range(12):
        PIL.Image.fromarray(noisy_ramp(seed=number)[0]).save(f"in/{number}.png")
    run_apply("in", "-o", "local")


def test_a_cluster_gives_the_same_files_and_names_a_bad_one(run_apply, files_in, cluster, batch):
    Path("in/bad.png").write_bytes(b"")
    flags = ["--scheduler", cluster.scheduler_address, "--json", "--report", "page.html"]
    records = run_apply("in", "-o", "out", *flags, status=1).records
    assert files_in("out") == files_in("local")
    assert len(records) == 13
    assert [r["input"] for r in records if r["status"] == "failed"] == [str(Path("in/bad.png"))]
    assert "11.png" in Path("page.html").read_text(encoding="utf-8")


def test_a_zarr_array_is_denoised_by_the_workers(run_apply, noisy_ramp, cluster):
    noisy = noisy_ramp((2100, 16))[0]
    zarr.create_array("a.zarr", data=noisy, chunks=(500, 16))
    with (
        distributed.Client(cluster, set_as_default=False) as client,
        distributed.get_task_stream(client) as stream,
    ):
        run_apply("a.zarr", "--scheduler", cluster.scheduler_address)
    assert any(
        "run_chunk" in str(task["key"]) or "store" in str(task["key"]) for task in stream.data
    )
    assert_array_equal(zarr.open_array("a.denoised.zarr")[...], denoise.apply(noisy))


def test_every_file_arrives_although_a_worker_dies(run_apply, files_in, cluster, batch, tmp_path):
    def die_while_writing(mark):
        """Whichever worker first comes to finish its third file ends abruptly instead."""
        sync, calls = os.fsync, []

        def fsync(descriptor):
            calls.append(descriptor)
            if len(calls) == 3 and not mark.exists():
                mark.touch()
                os._exit(1)
            sync(descriptor)

        os.fsync = fsync

    with distributed.Client(cluster, set_as_default=False) as client:
        client.run(die_while_writing, tmp_path / "died")
    result = run_apply("in", "-o", "out", "--scheduler", cluster.scheduler_address)
    assert Path("died").exists()
    assert "12 denoised, 0 skipped, 0 failed" in result.err
    assert files_in("out") == files_in("local")


def test_inputs_are_not_replaced_on_a_cluster(run_apply, cluster, batch):
    flags = ["--overwrite", "--scheduler", cluster.scheduler_address]
    assert "twice" in run_apply("in", "-o", "in", *flags, status=1).err


def test_an_address_without_a_scheduler_gets_one_line(run_apply, batch, monkeypatch):
    monkeypatch.setattr("denoise.running.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        (line,) = run_apply("in", "--scheduler", address, status=1).err.splitlines()
    assert line.startswith(f"{address}: no Dask scheduler")
