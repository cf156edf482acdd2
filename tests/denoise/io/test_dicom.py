from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from denoise.io import read

pydicom = pytest.importorskip("pydicom")
uid = pydicom.uid


def scan(pixels, photometric="MONOCHROME2", bits=None, **attributes):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    dataset.ImageType, dataset.PatientName = ["ORIGINAL", "PRIMARY", "AXIAL"], "Doe^Jane"
    dataset.set_pixel_data(pixels, photometric, bits or 8 * pixels.itemsize)
    dataset.update(attributes)
    return dataset


def save(dataset, name):
    pydicom.dcmwrite(name, dataset, enforce_file_format=True)


def test_a_series_without_suffixes_comes_back_as_one_derived_series(run_apply, noisy_ramp):
    Path("in").mkdir()
    for number in (1, 2):
        noisy = noisy_ramp(seed=number)[0].astype("i2")
        save(scan(noisy, PixelSpacing=[0.5, 0.7], RescaleIntercept=-1024), f"in/1.2.3.{number}")
    Path("in/DICOMDIR").write_bytes(bytes(128) + b"DICM")
    run_apply("in", "-o", "out")
    before, first, second = map(pydicom.dcmread, ("in/1.2.3.1", "out/1.2.3.1", "out/1.2.3.2"))
    assert first.SeriesInstanceUID == second.SeriesInstanceUID != before.SeriesInstanceUID
    assert len({dataset.SOPInstanceUID for dataset in (before, first, second)}) == 3
    assert first.SOPInstanceUID.is_valid
    assert first.file_meta.MediaStorageSOPInstanceUID == first.SOPInstanceUID
    assert first.SourceImageSequence[0].ReferencedSOPInstanceUID == before.SOPInstanceUID
    assert first.ImageType == ["DERIVED", "PRIMARY", "AXIAL"]
    for keyword in ("PatientName", "PixelSpacing", "RescaleIntercept"):
        assert first[keyword] == before[keyword]
    assert np.std(first.pixel_array - noisy_ramp()[1]) < 5


@pytest.mark.parametrize(
    ("shape", "dtype", "photometric"),
    [((9, 7), "u1", "MONOCHROME1"), ((3, 9, 7), "i2", "MONOCHROME2"), ((2, 9, 7, 3), "u1", "RGB")],
)
@pytest.mark.parametrize("syntax", ["Implicit", "Big", "Deflated", "RLE", "JPEG", "LS", "2000"])
def test_every_encoding_gives_its_values_back(
    run_apply, random_pixels, shape, dtype, photometric, syntax
):
    bits = 12 if dtype == "i2" else 8
    pixels = random_pixels(shape, dtype) >> (8 * np.dtype(dtype).itemsize - bits)
    dataset = scan(pixels, photometric, bits)
    frames = pixels.view(f"u{pixels.itemsize}") & (2**bits - 1)
    frames = frames if len(shape) > 2 else [frames]
    encoders = {
        "JPEG": lambda frame: imagecodecs.jpeg8_encode(frame, lossless=True, bitspersample=bits),
        "LS": imagecodecs.jpegls_encode,
        "2000": lambda frame: imagecodecs.jpeg2k_encode(frame, codecformat="j2k"),
    }
    if syntax in encoders:
        dataset.PixelData = pydicom.encaps.encapsulate([bytes(encoders[syntax](f)) for f in frames])
    elif syntax == "RLE":
        dataset.compress(uid.RLELossless)
    elif syntax == "Big":
        dataset.PixelData = pixels.byteswap().tobytes()
    dataset.file_meta.TransferSyntaxUID = {
        "Implicit": uid.ImplicitVRLittleEndian,
        "Big": uid.ExplicitVRBigEndian,
        "Deflated": uid.DeflatedExplicitVRLittleEndian,
        "RLE": uid.RLELossless,
        "JPEG": uid.JPEGLosslessSV1,
        "LS": uid.JPEGLSLossless,
        "2000": uid.JPEG2000Lossless,
    }[syntax]
    save(dataset, "a.dcm")
    run_apply("a.dcm", "--sigma", 0)
    after = pydicom.dcmread("a.denoised.dcm")
    assert_array_equal(after.pixel_array, pixels)
    assert (after.PhotometricInterpretation, after.BitsStored) == (photometric, bits)


@pytest.mark.parametrize("is_range", [False, True])
def test_padding_stays_and_does_not_spread(run_apply, noisy_ramp, is_range):
    noisy, clean = noisy_ramp()
    pixels = noisy.astype("i2")
    pixels[:6] = -2000 + is_range * np.arange(32)
    dataset = scan(pixels)
    dataset.add_new("PixelPaddingValue", "US", 65536 - 2000)
    if is_range:
        dataset.add_new("PixelPaddingRangeLimit", "SS", -1900)
    save(dataset, "a.dcm")
    image = read("a.dcm")
    assert image.nodata == -2000
    assert not is_range or image.mask.sum() == 6 * 32
    run_apply("a.dcm", "--sigma", 10)
    after = pydicom.dcmread("a.denoised.dcm").pixel_array
    assert_array_equal(after[:6], pixels[:6])
    assert np.std((after - clean)[6:]) < 5


def with_palette(indices, table):
    dataset = scan(indices, "PALETTE COLOR")
    for colour, values in zip(("Red", "Green", "Blue"), table.T, strict=True):
        dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        dataset.add_new(f"{colour}PaletteColorLookupTableData", "OW", values.tobytes())
    return dataset


def test_a_palette_is_expanded(run_apply, random_pixels):
    indices, table = random_pixels((9, 8)), random_pixels((256, 3), "u2")
    save(with_palette(indices, table), "a.dcm")
    assert "palette" in run_apply("a.dcm", "--sigma", 0).err
    assert_array_equal(pydicom.dcmread("a.denoised.dcm").pixel_array, table[indices])


def test_what_cannot_be_done_gets_one_line(run_apply):
    np.save("a.npy", np.ones((9, 9), "u1"))
    assert "only a DICOM input" in run_apply("a.npy", "-o", "a.dcm", status=1).err
    save(scan(np.ones((9, 9), "u1"), Rows=60000, Columns=60000), "b.dcm")
    assert "3,600,000,000 pixels" in run_apply("b.dcm", status=1).err


def test_the_sign_of_jpeg_2000_is_the_highest_bit_of_its_stream(tmp_path):
    pixels = np.linspace(-1898, 1900, 64 * 64).astype("i2").reshape(64, 64)
    dataset = scan(pixels)
    stream = imagecodecs.jpeg2k_encode(
        pixels.view("u2") & 0x1FFF, codecformat="j2k", bitspersample=13
    )
    dataset.PixelData = pydicom.encaps.encapsulate([bytes(stream)])
    dataset.file_meta.TransferSyntaxUID = uid.JPEG2000Lossless
    save(dataset, tmp_path / "a.dcm")
    assert_array_equal(read(tmp_path / "a.dcm").pixels, pixels)


@pytest.mark.parametrize(("name", "inverted"), [("a.png", True), ("a.tif", True), ("a.npy", False)])
def test_white_at_zero_is_inverted_for_a_picture(run_apply, random_pixels, name, inverted):
    pixels = random_pixels((9, 8), "u2") >> 4
    save(scan(pixels, "MONOCHROME1", 12), "a.dcm")
    run_apply("a.dcm", "--sigma", 0, "-o", name)
    assert_array_equal(read(name).pixels, 4095 - pixels if inverted else pixels)


def test_frames_with_their_own_slopes_are_mixed_in_real_units(run_apply, noisy_ramp):
    slopes = np.array([0.1, 0.2, 0.05, 0.4])[:, None, None]
    real = np.stack([noisy_ramp(seed=seed)[0] for seed in range(4)])
    stored = (real / slopes).round().astype("u2")
    stored[:, 0, 0] = 0
    dataset = scan(stored, PerFrameFunctionalGroupsSequence=[])
    dataset.add_new("PixelPaddingValue", "US", 0)
    for slope in slopes.flat:
        group, item = pydicom.Dataset(), pydicom.Dataset()
        item.RescaleSlope, item.RescaleIntercept = slope, 0
        group.PixelValueTransformationSequence = [item]
        dataset.PerFrameFunctionalGroupsSequence.append(group)
    save(dataset, "a.dcm")
    assert "real units" in run_apply("a.dcm", "--sigma", 10, "--planes", "together").err
    after = pydicom.dcmread("a.denoised.dcm").pixel_array
    assert not after[:, 0, 0].any()
    assert (np.std((after * slopes - noisy_ramp()[1])[:, 1:], axis=(1, 2)) < 3).all()


def test_the_palette_of_ultrasound_becomes_rgb_of_8_bits(run_apply, random_pixels):
    indices, table = random_pixels((9, 8)), random_pixels((256, 3))
    dataset = with_palette(indices, 257 * table.astype("u2"))
    dataset.SOPClassUID = uid.UltrasoundImageStorage
    save(dataset, "a.dcm")
    run_apply("a.dcm", "--sigma", 0)
    assert_array_equal(pydicom.dcmread("a.denoised.dcm").pixel_array, table[indices], strict=True)
