"""HDF5, with NWB and Imaris, through h5py."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.transform import downscale_local_mean

import denoise
from denoise.io import read
from denoise.io.formats import slabs

h5py = pytest.importorskip("h5py")


@pytest.fixture
def film(noisy_ramp):
    return np.stack([noisy_ramp(seed=seed)[0] for seed in range(5)]).astype("u2")


@pytest.mark.parametrize("dtype", [None, "float32"])
def test_the_one_image_is_denoised_and_the_rest_is_kept(run_apply, film, dtype):
    with h5py.File("a.h5", "w", userblock_size=512) as root:
        data = root.create_dataset("scan/film", data=film, chunks=(2, 8, 8), compression="gzip")
        root["time"], root["table"], root.attrs["who"] = np.arange(5), np.ones((99, 3)), "me"
        root["time"].make_scale()
        data.dims[0].attach_scale(root["time"])
        data.attrs["gain"], root["latest"] = np.float32(2.5), h5py.SoftLink("/scan/film")
    result = run_apply("a.h5", "--sigma", 10, *(["--dtype", dtype] if dtype else []))
    assert result.out.startswith("a.h5 (/scan/film) -> a.denoised.h5: ")
    with h5py.File("a.denoised.h5") as root:
        data = root["latest"]
        expected = denoise.apply(film, sigma=10, axes="TYX", dtype=dtype)
        assert_array_equal(data, expected, strict=True)
        assert (data.chunks, data.compression, data.attrs["gain"]) == ((2, 8, 8), "gzip", 2.5)
        assert_array_equal(data.dims[0][0], np.arange(5))
        assert (root.attrs["who"], root["table"].shape, root.userblock_size) == ("me", (99, 3), 512)


@pytest.mark.parametrize("axes", ["TZYX", "YXZT", "TYXZ", "YTXS"])
@pytest.mark.parametrize("chunks", [None, (2, 3, 2, 2), (1, 1, 4, 3)])
def test_slabs_give_the_pages_of_any_layout_in_any_room(monkeypatch, random_pixels, axes, chunks):
    values = random_pixels((5, 7, 6, 3), "u2")
    pages = values.transpose(sorted(range(4), key=lambda i: "YXS".find(axes[i])))
    with h5py.File("memory", "w", driver="core", backing_store=False) as root:
        source = root.create_dataset("source", data=values.astype(">u2"), chunks=chunks)
        for room in (1, 200, 700, 10**6):
            monkeypatch.setattr(slabs, "SLAB_BYTES", room)
            image = slabs.streamed(source, axes, "a.h5", lambda _: None)
            assert_array_equal(image.loaded().pixels, pages, strict=True)
            target = root.create_dataset_like(str(room), source)
            slabs.fill(target, axes, image.pages())
            assert_array_equal(target, values)


def test_several_images_are_listed_and_one_can_be_named(run_apply, film):
    with h5py.File("a.h5", "w") as root:
        root["red"], root["deep/green"] = film, film.transpose(1, 2, 0)
    assert "/deep/green (24×32×5), /red (5×24×32)" in run_apply("a.h5", status=1).err
    assert "/red (5×24×32)" in run_apply("a.h5", "--dataset", "blue", status=1).err
    flags = ("--dataset", "deep/green", "--axes", "YXT", "--also", "residual")
    run_apply("a.h5", "--sigma", 10, *flags)
    with h5py.File("a.denoised.h5") as clean, h5py.File("a.residual.h5") as residual:
        assert_array_equal(clean["red"], film)
        green = clean["deep/green"][...]
        assert_array_equal(green.transpose(2, 0, 1), denoise.apply(film, sigma=10, axes="TYX"))
        assert_array_equal(green + residual["deep/green"], film.transpose(1, 2, 0))
    assert_array_equal(read("a.h5", dataset="red").pixels, film)


def test_nothing_in_another_file_is_read_or_written(run_apply, film, files_in):
    with h5py.File("other.h5", "w") as other:
        other["film"] = film
    film.tofile("other.raw")
    with h5py.File("a.h5", "w") as root:
        root["link"], root["soft"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("link/film")
        root.create_dataset("raw", film.shape, "u2", external=[("other.raw", 0, film.nbytes)])
        layout = h5py.VirtualLayout(film.shape, "u2")
        layout[...] = h5py.VirtualSource("other.h5", "film", film.shape)
        root.create_virtual_dataset("virtual", layout)
    before = files_in(".")
    assert "not followed" in run_apply("a.h5", status=1).err
    for name in ("link/film", "soft", "raw", "virtual"):
        assert "lies in another file" in run_apply("a.h5", "--dataset", name, status=1).err
    assert files_in(".") == before


def test_in_a_folder_a_file_of_tables_is_passed_over_but_a_cut_one_fails(run_apply, film):
    for name, values in {"a.h5": film, "cut.h5": film, "table.h5": np.ones((99, 3))}.items():
        with h5py.File(name, "w") as root:
            root["x"] = values
    Path("cut.h5").write_bytes(Path("cut.h5").read_bytes()[:-100])
    err = run_apply(".", "--sigma", 0, status=1).err
    assert "cut.h5: truncated or damaged" in err
    assert "not read: 1 .h5" in err


def test_in_nwb_the_series_outranks_traces_and_summary_images(run_apply, film):
    with h5py.File("a.nwb", "w") as root:
        root.attrs["nwb_version"] = "2.7.0"
        root["acquisition/scan/data"], root["acquisition/probe/data"] = film, np.ones((99, 64))
        root["acquisition/scan"].attrs["neurodata_type"] = "TwoPhotonSeries"
        root["processing/mean"] = film.mean(axis=0)
        root["processing/mean"].attrs["neurodata_type"] = "GrayscaleImage"
    image = read("a.nwb")
    assert (image.metadata.format, image.metadata.dataset) == ("NWB", "/acquisition/scan/data")
    assert image.axes == "TYX"
    np.save("b.npy", film)
    assert "only NWB" in run_apply("b.npy", "-o", "b.nwb", status=1).err


def letters(value):
    return np.frombuffer(str(value).encode(), "S1")


def test_imaris_gets_new_levels_and_histograms(run_apply, film):
    with h5py.File("a.ims", "w") as root:
        root.attrs["ImarisDataSet"] = letters("ImarisDataSet")
        for level, channel in np.ndindex(2, 2):
            values = film[:4][:: 1 << level, :: 1 << level, :: 1 << level] + 20 * channel
            group = root.create_group(
                f"DataSet/ResolutionLevel {level}/TimePoint 0/Channel {channel}"
            )
            group.create_dataset("Data", data=np.pad(values, (0, 3)), chunks=(2, 8, 8))
            group["Histogram"] = np.zeros(256, "u8")
            sizes = dict(zip(("ImageSizeZ", "ImageSizeY", "ImageSizeX"), values.shape, strict=True))
            for key, value in (sizes | {"HistogramMin": 0, "HistogramMax": 256}).items():
                group.attrs[key] = letters(value)
        info = root.create_group("DataSetInfo/Image")
        for axis in range(3):
            info.attrs[f"ExtMin{axis}"], info.attrs[f"ExtMax{axis}"] = letters(0), letters(48)
    assert read("a.ims").metadata.scene.steps == {"X": 1.5, "Y": 2, "Z": 12}
    run_apply("a.ims", "--sigma", 10)
    with h5py.File("a.denoised.ims") as root:
        full, half = (root[f"DataSet/ResolutionLevel {k}/TimePoint 0/Channel 1"] for k in (0, 1))
        clean = full["Data"][:4, :24, :32]
        assert_array_equal(clean, denoise.apply(film[:4] + 20, sigma=10, axes="ZYX"))
        assert not full["Data"][4:].any()
        assert_allclose(half["Data"][:2, :12, :16], downscale_local_mean(clean, 2), atol=0.5)
        assert_array_equal(full["Histogram"], np.bincount(clean.ravel(), minlength=256))
