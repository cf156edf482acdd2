"""MRC and NIfTI, through their own libraries."""

import gzip
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from denoise import DenoiseError
from denoise.io import Image, read, write

mrcfile = pytest.importorskip("mrcfile")
nibabel = pytest.importorskip("nibabel")

AFFINE = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 5], [0, 0, 0, 1]])


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "<u2", "<f2", "<f4", ">f4"])
@pytest.mark.parametrize("shape", [(9, 8), (3, 9, 8), (2, 3, 9, 8)])
def test_mrc_keeps_its_values_and_headers(run_apply, random_pixels, dtype, shape):
    pixels = random_pixels(shape, dtype[-2:]).astype(dtype)
    with mrcfile.new("a.mrc", pixels) as before:
        before.voxel_size, before.header.origin = (1.5, 2, 3), (4, 5, 6)
        before.set_extended_header(np.frombuffer(b"tilt angles.", "V1"))
    run_apply("a.mrc", "--sigma", 0)
    with mrcfile.open("a.denoised.mrc") as after:
        assert_array_equal(after.data, pixels, strict=True)
        assert after.voxel_size.item() == (1.5, 2, 3)
        assert after.header.origin.item() == (4, 5, 6)
        assert after.extended_header.tobytes() == b"tilt angles."
        assert "BLOTLESS" in after.get_labels()[1]


def test_mrc_has_the_statistics_of_its_new_values(run_apply, noisy_ramp):
    mrcfile.write("a.map.gz", noisy_ramp((3, 24, 32))[0].astype("f4"))
    run_apply(".", "--sigma", 10)
    assert mrcfile.validate("a.denoised.map.gz", sys.stderr)
    assert mrcfile.read("a.denoised.map.gz").std() < mrcfile.read("a.map.gz").std()


def test_mrc_of_imod_may_be_unsigned_and_have_no_signature(tmp_path):
    mrcfile.write(path := tmp_path / "a.st", np.full((4, 4), -56, "i1"))
    content = bytearray(path.read_bytes())
    content[152:160], content[208:216] = struct.pack("<2i", 1146047817, 0), bytes(8)
    path.write_bytes(content)
    assert_array_equal(read(path).pixels, np.full((4, 4), 200, "u1"), strict=True)


@pytest.mark.parametrize("kind", ["Nifti1", "Nifti2"])
@pytest.mark.parametrize(("name", "dtype"), [("a.nii", ">i2"), ("a.nii.gz", "<f4")])
def test_nifti_keeps_its_values_orientation_and_extensions(
    run_apply, random_pixels, kind, name, dtype
):
    header = getattr(nibabel, f"{kind}Header")(endianness=dtype[0])
    header.set_data_dtype(dtype)
    header.extensions.append(nibabel.nifti1.Nifti1Extension("afni", b"<notes/>"))
    pixels = random_pixels((9, 8, 3, 2), dtype[1:])
    getattr(nibabel, f"{kind}Image")(pixels, AFFINE, header).to_filename(name)
    assert read(name).axes == "TZYX"
    run_apply(name, "--sigma", 0)
    before, after = nibabel.load(name), nibabel.load(name.replace("a.", "a.denoised."))
    assert_array_equal(after.dataobj, pixels)
    assert after.header == before.header
    assert [e.content[:13] for e in after.header.extensions] == [b"<notes/>", b"Denoised with"]


def test_scaled_nifti_is_denoised_in_its_units_and_stored_as_before(run_apply, noisy_ramp):
    noisy, clean = (values * 0.01 for values in noisy_ramp())
    nibabel.Nifti1Image(noisy, AFFINE, dtype="i2").to_filename("a.nii")
    run_apply("a.nii", "--sigma", 0.1)
    before, after = nibabel.load("a.nii"), nibabel.load("a.denoised.nii")
    assert (after.get_data_dtype(), after.dataobj.slope) == ("i2", before.dataobj.slope)
    assert np.std(after.get_fdata() - clean) < 0.05

    run_apply("a.nii", "--sigma", 0, "--dtype", "float64", "-o", "b.nii")
    assert nibabel.load("b.nii").get_data_dtype() == "f8"
    assert_allclose(nibabel.load("b.nii").get_fdata(), before.get_fdata(), 1e-6)


def test_other_formats_convert_to_mrc_and_nifti(tmp_path, random_pixels):
    pixels = random_pixels((4, 9, 8, 3))
    write(tmp_path / "a.nii", Image(pixels, "ZYXS"))
    assert_array_equal(np.asarray(nibabel.load(tmp_path / "a.nii").dataobj)["G"], pixels[..., 1].T)
    assert_array_equal(read(tmp_path / "a.nii").pixels, pixels)
    write(tmp_path / "a.mrc", Image(pixels[..., 0], "ZYX"))
    assert_array_equal(mrcfile.read(tmp_path / "a.mrc"), pixels[..., 0])


@pytest.mark.parametrize("name", ["a.mrc", "a.nii", "a.fits", "a.nii.gz"])
def test_a_stack_is_streamed_within_the_limit_and_refused_if_cut(run_apply, random_pixels, name):
    write(name, Image(random_pixels((12, 30, 30), "i2"), "ZYX"))
    run_apply(name, "--sigma", 0, "--max-pixels", 900, "-o", "out/")
    assert "900 pixels" in run_apply(name, "--max-pixels", 899, status=1).err
    Path(name).write_bytes(Path(name).read_bytes()[:-3000])
    assert "truncated" in run_apply(name, status=1).err


def test_a_gzipped_file_with_a_wrong_checksum_is_refused(tmp_path, random_pixels):
    write(tmp_path / "a.nii", Image(random_pixels((9, 9)), "YX"))
    packed = bytearray(gzip.compress((tmp_path / "a.nii").read_bytes(), compresslevel=0))
    packed[-20] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(packed)
    with pytest.raises(DenoiseError, match="CRC"):
        read(tmp_path / "a.nii.gz")
