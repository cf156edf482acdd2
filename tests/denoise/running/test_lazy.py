from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import denoise

da = pytest.importorskip("dask.array")
zarr = pytest.importorskip("zarr")


@pytest.mark.parametrize(
    ("shape", "chunks", "channel_axis"),
    [
        ((2200, 20), (300, 7), None),  # three chunks of rows
        ((12, 2050, 3), (12, 999, 1), -1),  # a last chunk thinner than the margin
        ((2, 3, 20, 24), (1, 2, 9, 9), 0),
    ],
)
def test_a_dask_array_gives_the_in_memory_result(noisy_ramp, shape, chunks, channel_axis):
    noisy = noisy_ramp(shape)[0].astype("f4")
    lazy = denoise.apply(da.from_array(noisy, chunks), channel_axis=channel_axis)
    assert isinstance(lazy, da.Array)
    assert (lazy.shape, lazy.dtype) == (shape, noisy.dtype)
    assert_array_equal(lazy.compute(), denoise.apply(noisy, channel_axis=channel_axis))


def test_only_a_sample_is_computed_until_the_result_is_asked_for(noisy_ramp):
    touched = set()

    def load(block_id):
        touched.add(block_id)
        return noisy_ramp()[0][None]

    stack = da.map_blocks(load, chunks=((1,) * 100, 24, 32), meta=np.empty((0, 0, 0), "u1"))
    denoise.apply(stack)
    assert 0 < len(touched) < 30


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_array_keeps_its_storage_and_attributes(run_apply, noisy_ramp, version):
    noisy = noisy_ramp((3, 1100, 16))[0].astype("u2")
    storage = {"chunks": (2, 200, 16), "zarr_format": version, "fill_value": 7}
    storage |= {"shards": (2, 600, 16)} if version == 3 else {}
    before = zarr.create_array("in/a.zarr", data=noisy, attributes={"unit": "nm"}, **storage)
    run_apply("in", "--fast", "--report", "page.html")
    after = zarr.open_array("in/a.denoised.zarr")
    kept = after.metadata.to_dict()
    assert kept["attributes"].pop("history").startswith("Denoised with BLOTLESS")
    assert kept == before.metadata.to_dict()
    assert_array_equal(after[...], denoise.apply(noisy, fast=True))
    run_apply("in", "--sigma", 0, "--overwrite")
    assert_array_equal(zarr.open_array("in/a.denoised.zarr")[...], noisy)
    assert sorted(path.name for path in Path("in").iterdir()) == ["a.denoised.zarr", "a.zarr"]


def test_named_axes_are_heeded_in_any_order(run_apply, noisy_ramp):
    noisy = noisy_ramp((24, 32, 2))[0]
    zarr.create_array("a.zarr", data=noisy, dimension_names=("y", "x", "c"))
    run_apply("a.zarr")
    assert_array_equal(
        zarr.open_array("a.denoised.zarr")[...], denoise.apply(noisy, channel_axis=2)
    )


def test_zarr_converts_to_and_from_tiff(run_apply, noisy_ramp):
    noisy = noisy_ramp((2, 24, 32, 4))[0]
    tifffile.imwrite("a.tif", noisy, photometric="rgb", metadata={"axes": "TYXS"})
    run_apply("a.tif", "-o", "direct.tif")
    run_apply("a.tif", "--sigma", 0, "-o", "a.zarr")
    run_apply("a.zarr", "-o", "b.zarr")
    run_apply("a.zarr", "-o", "b.tif")
    assert_array_equal(tifffile.imread("b.tif"), tifffile.imread("direct.tif"))
    assert_array_equal(zarr.open_array("b.zarr")[...], tifffile.imread("direct.tif"))


def test_an_ome_zarr_group_lends_its_array_axes(run_apply, noisy_ramp):
    scales = [{"axes": [{"name": name} for name in "cyx"]}]
    group = zarr.create_group("a.zarr", zarr_format=2, attributes={"multiscales": scales})
    group.create_array("0", data=noisy_ramp((2, 24, 32))[0])
    assert len(run_apply("a.zarr/0", "-o", "b.zarr", "--json").records[0]["noise"]) == 2


def test_a_damaged_chunk_leaves_no_output(run_apply, noisy_ramp):
    zarr.create_array("a.zarr", data=noisy_ramp((40, 24, 32))[0], chunks=(1, 24, 32))
    Path("a.zarr/c/0/0/0").write_bytes(b"?")
    (line,) = run_apply("a.zarr", "--sigma", 0, status=1).err.splitlines()
    assert line.startswith("a.zarr: ")
    assert [path.name for path in Path().iterdir()] == ["a.zarr"]


@pytest.mark.parametrize("memory", [0, 2**20])
def test_deep_chunks_are_decoded_once_on_the_way_to_a_tiff(
    run_apply, noisy_ramp, monkeypatch, memory
):
    noisy = noisy_ramp((20, 24, 32))[0]
    zarr.create_array("a.zarr", data=noisy, chunks=(16, 24, 20))
    reads, get = [], zarr.Array.__getitem__

    def counted(array, box):
        reads.append(get(array, box))
        return reads[-1]

    monkeypatch.setattr(zarr.Array, "__getitem__", counted)
    monkeypatch.setattr("denoise.running.spill.MEMORY", memory)
    run_apply("a.zarr", "-o", "b.tif", "--fast", "--planes", "apart")
    assert sum(piece.size for piece in reads) == noisy.size
    assert_array_equal(tifffile.imread("b.tif"), denoise.apply(noisy, fast=True))
