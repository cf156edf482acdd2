"""Files whose headers say something that is easy to miss."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from denoise import DenoiseError
from denoise.io import Image, read, write

IMOD_STAMP = struct.pack("<i", 1146047817)


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
def test_what_xarray_wrote_as_missing_stays_missing(run_apply, noisy_ramp, zarr_format, dtype):
    xarray = pytest.importorskip("xarray")
    values = noisy_ramp()[0].astype(float)
    values[5:12, 8:20] = np.nan
    encoding = {"sst": {"dtype": dtype, "_FillValue": -9999}}
    dataset = xarray.Dataset({"sst": (("y", "x"), values)})
    dataset.to_zarr("a.zarr", encoding=encoding, zarr_format=zarr_format, consolidated=False)
    run_apply("a.zarr/sst", "--sigma", 10, "-o", "a.zarr/sst", "--overwrite")
    clean = xarray.open_zarr("a.zarr", consolidated=False).sst.values
    assert_array_equal(np.isnan(clean), np.isnan(values))
    assert np.nanstd(clean - noisy_ramp()[1]) < 5


def test_the_fill_value_of_a_plain_zarr_is_data(tmp_path):
    zarr = pytest.importorskip("zarr")
    zarr.create_array(tmp_path / "a.zarr", data=np.ones((8, 8), "u1"), zarr_format=2, fill_value=0)
    assert read(tmp_path / "a.zarr").nodata is None


def test_a_cut_zarr_chunk_is_named(run_apply, random_pixels):
    zarr = pytest.importorskip("zarr")
    zarr.create_array("a.zarr", data=random_pixels((32, 32)), chunks=(16, 16))
    Path("a.zarr/c/1/0").write_bytes(Path("a.zarr/c/1/0").read_bytes()[:50])
    assert "a.zarr: chunk c/1/0: truncated or damaged" in run_apply("a.zarr", status=1).err


def test_mrc_bytes_are_unsigned_if_the_range_says_so_and_come_back_so(run_apply):
    mrcfile = pytest.importorskip("mrcfile")
    pixels = np.arange(55, 255, dtype="u1").reshape(10, 20)
    with mrcfile.new("a.mrc", pixels.view("i1")) as file:
        file.header.dmin, file.header.dmax = 55, 254
    assert_array_equal(read("a.mrc").pixels, pixels, strict=True)
    run_apply("a.mrc", "--sigma", 0)
    assert Path("a.denoised.mrc").read_bytes()[152:160] == IMOD_STAMP + bytes(4)
    assert_array_equal(read("a.denoised.mrc").pixels, pixels, strict=True)


def test_signed_bytes_are_flagged_for_imod(run_apply):
    mrcfile = pytest.importorskip("mrcfile")
    mrcfile.write("a.mrc", pixels := np.arange(-32, 32, dtype="i2").reshape(8, 8))
    content = Path("a.mrc").read_bytes()
    Path("a.mrc").write_bytes(content[:152] + IMOD_STAMP + content[156:])
    run_apply("a.mrc", "--sigma", 0, "--dtype", "int8")
    assert Path("a.denoised.mrc").read_bytes()[152:160] == IMOD_STAMP + b"\1\0\0\0"
    assert_array_equal(read("a.denoised.mrc").pixels, pixels)


def test_the_images_of_an_mrc_stack_are_mixed_only_if_asked(run_apply, noisy_ramp):
    mrcfile = pytest.importorskip("mrcfile")
    with mrcfile.new("a.mrc", np.float32([noisy_ramp(seed=seed)[0] for seed in range(4)])) as file:
        file.set_image_stack()
    for flags, planes in {
        "": "apart",
        "--planes together": "together",
        "--axes ZYX": "together",
    }.items():
        (record,) = run_apply("a.mrc", "--json", "--overwrite", *flags.split()).records
        assert record["planes"] == planes


@pytest.mark.parametrize("cards", [{"EXTTYPE": "VARIANCE"}, {"EXTNAME": "CCD_1-1.FLG"}])
def test_variance_and_flags_in_fits_are_copied(run_apply, noisy_ramp, cards):
    fits = pytest.importorskip("astropy.io.fits")
    pixels = noisy_ramp()[0].astype("f4")
    units = [fits.PrimaryHDU(pixels), fits.ImageHDU(pixels, fits.Header(cards))]
    fits.HDUList(units).writeto("a.fits")
    run_apply("a.fits", "--sigma", 10)
    assert not np.array_equal(fits.getdata("a.denoised.fits", 0), pixels)
    assert_array_equal(fits.getdata("a.denoised.fits", 1), pixels)


def test_a_grey_avif_is_written_without_loss(tmp_path, noisy_ramp, monkeypatch):
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(noisy_ramp()[0], 100))
    encode, levels = imagecodecs.avif_encode, []

    def watched(pixels, level, **options):  # Older imagecodecs ignores the level for grey.
        levels.append(level)
        return encode(pixels, level, **options)

    monkeypatch.setattr(imagecodecs, "avif_encode", watched)
    write(tmp_path / "b.avif", read(tmp_path / "a.avif"))
    assert levels == [100]
    assert_array_equal(read(tmp_path / "b.avif").pixels, noisy_ramp()[0])


@pytest.mark.parametrize(("shape", "dtype"), [((24, 32), "u2"), ((24, 32, 3), "u1")])
def test_jpeg_xl_works_without_libjxl(run_apply, random_pixels, monkeypatch, shape, dtype):
    monkeypatch.setattr("denoise.io.formats.jxl.libjxl._library", lambda: None)
    pixels = random_pixels(shape, dtype)
    Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True))
    assert "colour profile" in run_apply("a.jxl", "--sigma", 0).err
    after = imagecodecs.jpegxl_decode(Path("a.denoised.jxl").read_bytes())
    assert_array_equal(after, pixels, strict=True)


def test_a_plain_pgm_cut_inside_its_last_number_is_refused(tmp_path):
    (path := tmp_path / "a.pgm").write_text("P2 2 1 255 17 200")
    assert read(path).pixels.tolist() == [[17, 200]]
    path.write_text("P2 2 1 255 17 20")
    with pytest.raises(DenoiseError, match="last number"):
        read(path)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".pgm", ".fits", ".nii", ".mrc", ".jxl"])
def test_a_big_endian_image_is_written_and_an_empty_one_refused(tmp_path, random_pixels, suffix):
    pixels = random_pixels((9, 8), "u2")
    write(tmp_path / f"a{suffix}", Image(pixels.astype(">u2"), "YX"))
    assert_array_equal(read(tmp_path / f"a{suffix}").pixels, pixels)
    with pytest.raises(DenoiseError, match="no pixels"):
        write(tmp_path / f"b{suffix}", Image(pixels[:0], "YX"))


def test_a_real_nd2_in_colour_has_red_first(data):
    assert read(data / "misread/red.nd2").pixels[0, 0].tolist() == [200, 20, 10]


@pytest.mark.parametrize("start", [b"\0\0\0\x18ftypmp42", b"RIFF\0\0\0\0AVI ", b"\x1aE\xdf\xa3"])
def test_a_video_gets_advice_that_fits(run_apply, start):
    Path("a.film").write_bytes(start + bytes(99))
    assert "Export its frames as a TIFF stack" in run_apply("a.film", status=1).err
