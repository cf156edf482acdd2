"""ENVI, through the library spectral."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import denoise
from denoise.io import read
from denoise.io.formats import envi as ours
from denoise.io.formats import slabs

envi = pytest.importorskip("spectral.io.envi")


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("byteorder", [0, 1])
def test_a_cube_keeps_its_layout_and_header(
    run_apply, noisy_ramp, monkeypatch, interleave, byteorder
):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 4000)
    monkeypatch.setattr(ours, "STEP_BYTES", 2000)
    noisy = noisy_ramp((24, 32, 5))[0].astype("i2")
    metadata = {"wavelength": ["400", "450", "500", "550", "600"], "description": "a = b"}
    envi.save_image("a.hdr", noisy, interleave=interleave, byteorder=byteorder, metadata=metadata)
    run_apply("a.hdr", "--sigma", 10)
    assert Path("a.denoised.hdr").read_text().startswith(Path("a.hdr").read_text())
    after = envi.open("a.denoised.hdr")
    assert_array_equal(after.open_memmap(), denoise.apply(noisy, sigma=10, axes="YXE"))
    assert after.metadata["denoise history"].startswith("Denoised with BLOTLESS")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("data", "header"),
    [("a.DAT", "a.HDR"), ("a.bil", "a.bil.hdr"), ("a", "a.hdr"), ("a.rfl", "a.rfl.hdr")],
)
def test_a_header_is_read_whatever_its_case_spacing_and_line_ends(
    run_apply, random_pixels, end, data, header
):
    values = random_pixels((6, 5, 7), "u2")
    Path(data).write_bytes(b"own" + values.astype(">u2").tobytes())
    lines = [
        "envi ",
        "Description = {",
        " lines = 1 }",
        "; bands = 9",
        "SAMPLES=7",
        "\tLines  =  6",
    ]
    lines += [
        "Bands\t= 5",
        "Data  Type = 12",
        "InterLeave = BIL ",
        "Byte Order=1",
        "header offset= 3",
    ]
    Path(header).write_bytes(end.join([*lines, "Data Ignore Value = 0"]).encode())
    image = read(header)
    assert_array_equal(image.pixels, values.transpose(1, 0, 2), strict=True)
    assert (image.axes, image.nodata) == ("EYX", 0)
    result = run_apply(".", "--sigma", 0, "--json")
    (record,) = result.records
    assert "Passed over" not in result.err
    assert Path(record["output"]).read_bytes() == Path(data).read_bytes()
    assert read(record["output"]).metadata.provenance == record["provenance"]


def test_a_new_type_and_the_extras_get_headers_of_their_own(run_apply, noisy_ramp):
    envi.save_image("a.hdr", noisy := noisy_ramp((24, 32, 2))[0])
    run_apply("a.img", "--sigma", 10, "--dtype", "float32", "-o", "b.hdr", "--also", "residual")
    clean, residual = (envi.open(name).open_memmap() for name in ("b.hdr", "b.residual.hdr"))
    assert clean.dtype == "f4"
    assert np.allclose(clean + residual, noisy)


def test_neither_file_of_a_pair_is_lost(run_apply, noisy_ramp, files_in):
    envi.save_image("a.hdr", noisy_ramp((24, 32, 2))[0])
    Path("b.hdr").write_text("ENVI")
    before = files_in(".")
    assert "no data file" in run_apply("b.hdr", status=1).err
    assert "b.hdr: already exists" in run_apply("a.hdr", "-o", "b.img", status=1).err
    assert "is the input" in run_apply("a.hdr", "-o", "a.hdr", status=1).err
    assert "header of an input" in run_apply("a.hdr", "-o", "a.dat", "--overwrite", status=2).err
    assert files_in(".") == before
    Path("a.img").write_bytes(before["a.img"][:-1])
    assert "shorter than its header" in run_apply("a.img", status=1).err
