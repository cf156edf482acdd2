from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import denoise
from denoise.io import Image, read, write

fits = pytest.importorskip("astropy.io.fits")

DTYPES = ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
def test_every_type_is_read_and_written_as_astropy_does(tmp_path, random_pixels, dtype, name):
    pixels = random_pixels((2, 5, 7), dtype)
    fits.writeto(tmp_path / "in.fits", pixels)
    assert_array_equal(read(tmp_path / "in.fits").pixels, pixels, strict=True)
    write(tmp_path / name, Image(pixels, "ZYX"))
    assert_array_equal(fits.getdata(tmp_path / name), pixels)
    assert_array_equal(read(tmp_path / name).pixels, pixels, strict=True)


def test_pictures_are_denoised_and_other_units_copied(run_apply, noisy_ramp):
    first, second, errors = (noisy_ramp(seed=seed)[0] for seed in range(3))
    units = [
        fits.PrimaryHDU(header=fits.Header({"OBJECT": "M13"})),
        fits.ImageHDU(first, fits.Header({"CRVAL1": 250.4}), name="SCI", ver=1),
        fits.ImageHDU(errors, name="ERR"),
        fits.ImageHDU(second, name="SCI", ver=2),
        fits.TableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2.5])]),
    ]
    fits.HDUList(units).writeto("a.fits.gz")
    assert "ERR" in run_apply("a.fits.gz", "--sigma", 10).err
    with fits.open("a.denoised.fits.gz") as after:
        after.verify("exception")
        assert_array_equal(after[1].data, denoise.apply(first, sigma=10))
        assert_array_equal(after[2].data, errors)
        assert_array_equal(after[3].data, denoise.apply(second, sigma=10))
        assert after[4].data["flux"].tolist() == [1.5, 2.5]
        assert (after[0].header["OBJECT"], after[1].header["CRVAL1"]) == ("M13", 250.4)
        assert "BLOTLESS" in str(after[1].header["HISTORY"])


@pytest.mark.parametrize("shape", [(5, 7), (3, 5, 7), (1, 4, 3, 3)])
def test_checksums_are_made_anew(run_apply, random_pixels, shape):
    fits.writeto("a.fits", random_pixels(shape), checksum=True)
    run_apply("a.fits", "--sigma", 30)
    with fits.open("a.denoised.fits") as (unit,):
        assert unit.verify_checksum() == unit.verify_datasum() == 1


@pytest.mark.parametrize(("scale", "zero"), [(1, 0), (1, 32768), (0.25, -7.5)])
def test_scaling_and_blanks_are_kept(run_apply, noisy_ramp, scale, zero):
    stored = noisy_ramp()[0].astype("i2")
    stored[:4, :5] = -999
    unit = fits.PrimaryHDU(stored)
    unit.header.update(BSCALE=scale, BZERO=zero, BLANK=-999)
    unit.writeto("a.fits")
    run_apply("a.fits", "--sigma", 10 * scale)
    with fits.open("a.denoised.fits", do_not_scale_image_data=True) as (after,):
        assert [after.header[key] for key in ("BITPIX", "BSCALE", "BZERO")] == [16, scale, zero]
        assert_array_equal(after.data == -999, stored == -999)
        assert np.std((after.data - noisy_ramp()[1])[stored != -999]) < 5

    run_apply("a.fits", "--sigma", 0, "--dtype", "float64", "-o", "b.fits")
    assert fits.getval("b.fits", "BITPIX") == -64
    expected = np.where(stored == -999, np.nan, stored.astype(float) * scale + zero)
    assert_allclose(fits.getdata("b.fits"), expected)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "f4"])
def test_a_compressed_image_comes_back_compressed_without_loss(run_apply, random_pixels, dtype):
    header = fits.Header({"EXPTIME": 30})
    fits.CompImageHDU(random_pixels((20, 24), dtype), header, name="SKY").writeto("a.fits.fz")
    run_apply("a.fits.fz", "--sigma", 0)
    with fits.open("a.denoised.fits.fz") as (_, after):
        assert isinstance(after, fits.CompImageHDU)
        assert (after.name, after.header["EXPTIME"]) == ("SKY", 30)
        assert_array_equal(after.data, fits.getdata("a.fits.fz"), strict=True)


def test_three_planes_are_colour_only_if_the_header_says_so(run_apply, random_pixels):
    pixels = random_pixels((3, 9, 8))
    fits.writeto("a.fits", pixels)
    fits.writeto("b.fits", pixels, fits.Header({"CTYPE3": "RGB"}))
    assert (read("a.fits").axes, read("b.fits").bands) == ("CYX", "RGB")
    run_apply("b.fits", "--sigma", 0)
    assert_array_equal(fits.getdata("b.denoised.fits"), pixels)


def test_faulty_cards_and_missing_padding_are_no_obstacle(run_apply):
    fits.writeto("a.fits", np.ones((4, 4), "u1"), fits.Header({"PLACE": "x"}))
    faulty = b"temp \xb0C = 1,5 / no quotes".ljust(80)
    content = Path("a.fits").read_bytes().replace(b"PLACE   = 'x       '".ljust(80), faulty)
    Path("a.fits").write_bytes(content[: 2880 + 16])
    assert not run_apply("a.fits", "--sigma", 0).err
    assert faulty in Path("a.denoised.fits").read_bytes()


def test_a_file_of_tables_is_refused(run_apply):
    fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5])]).writeto("a.fits")
    assert "no image" in run_apply("a.fits", status=1).err
