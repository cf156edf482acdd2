"""A folder of slices is one volume."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import denoise
from denoise.io import read

pydicom = pytest.importorskip("pydicom")


@pytest.fixture
def scan(run_apply, noisy_ramp):
    """Write sagittal slices at these positions into `in`, under names that are out of order."""

    def scan(positions, prefix="I", series="1.2.3", slopes=None):
        Path("in").mkdir(exist_ok=True)
        names, stored = [], []
        for index, position in enumerate(positions):
            slope = slopes[index] if slopes else 1
            stored.append(np.round(noisy_ramp(seed=index)[0] / slope).astype("u2"))
            dataset = pydicom.Dataset()
            dataset.SOPClassUID, dataset.SeriesInstanceUID = pydicom.uid.CTImageStorage, series
            dataset.set_pixel_data(stored[-1], "MONOCHROME2", 16)
            dataset.ImageOrientationPatient = [0, 1, 0, 0, 0, 1]
            dataset.ImagePositionPatient = [position, 3, 4]
            dataset.InstanceNumber, dataset.RescaleSlope = index + 1, slope
            names.append(f"{prefix}{7 * index % 11}")
            pydicom.dcmwrite(f"in/{names[-1]}", dataset, enforce_file_format=True)
        return names, np.stack(stored)

    return scan


def volume(folder, names, suffix=""):
    return np.stack([read(f"{folder}/{name}{suffix}").pixels for name in names])


def series_in(folder):
    return {pydicom.dcmread(path).SeriesInstanceUID for path in Path(folder).iterdir()}


def test_slices_are_denoised_as_the_volume_would_be_and_stay_one_series(run_apply, scan):
    names, noisy = scan([0, 2, 4, 6, 8])
    result = run_apply("in", "-o", "out", "--sigma", 10)
    assert result.out.startswith(f"{Path('in/I0')} and 4 more of its series -> out: ")
    assert "5 denoised" in result.err
    assert_array_equal(volume("out", names), denoise.apply(noisy, sigma=10, axes="ZYX"))
    for name in names:
        before, after = (pydicom.dcmread(f"{folder}/{name}") for folder in ("in", "out"))
        assert after.ImagePositionPatient == before.ImagePositionPatient
        assert after.SourceImageSequence[0].ReferencedSOPInstanceUID == before.SOPInstanceUID
    assert read("out/I7").metadata.provenance["settings"]["sigma"] == 10
    run_apply("in", "-o", "other", "--sigma", 9)
    assert [len(series_in(folder)) for folder in ("out", "other")] == [1, 1]
    assert len(series_in("in") | series_in("out") | series_in("other")) == 3


@pytest.mark.parametrize(
    ("positions", "sizes", "note"),
    [
        ([0, 1, 3, 4], [4], "a slice is missing"),
        ([0, 1, 2, 7, 12], [5], "slices are missing"),
        ([0, 1, 2.4, 3], [4], "uneven, from 0.6 to 1.4 mm"),
        ([0, 1, 2, 40, 41], [3, 2], "in 2 parts"),
        ([0, 1, 2, 0, 1, 2], [6], ""),
        ([0, 1, 2, 0, 1], [3, 2], ""),
        ([5, 5, 5], [3], ""),
    ],
)
def test_odd_spacing_does_something_sensible_and_says_so(run_apply, scan, positions, sizes, note):
    names, noisy = scan(positions)
    result = run_apply("in", "-o", "out", "--sigma", 0, "--json")
    firsts = [record["series"] for record in result.records]
    assert [firsts.count(first) for first in dict.fromkeys(firsts)] == sizes
    assert note in result.err
    assert_array_equal(volume("out", names), noisy)


def test_two_series_stay_apart_and_a_damaged_slice_fails_alone(run_apply, scan):
    scan([0, 1, 2, 3], "A")
    scan([0, 1], "B", "1.2.4")
    Path("in/A7").write_bytes(Path("in/A7").read_bytes()[:-100])
    result = run_apply("in", "-o", "out", "--sigma", 0, status=1)
    assert [line.split(" of ")[0][3:] for line in result.out.splitlines()] == [
        "A0 and 2 more",
        "B0 and 1 more",
    ]
    assert f"1 failed: {Path('in/A7')}" in result.err
    assert len(series_in("out")) == 2


def test_slices_with_their_own_slopes_are_mixed_in_real_units(run_apply, scan, noisy_ramp):
    slopes = [0.1, 0.2, 0.05, 0.4]
    names, _ = scan([0, 1, 2, 3], slopes=slopes)
    run_apply("in", "-o", "out", "--sigma", 10, "--planes", "together")
    real = volume("out", names) * np.reshape(slopes, (4, 1, 1))
    assert (np.std(real - noisy_ramp()[1], axis=(1, 2)) < 3).all()


def test_a_resumed_series_gets_the_slices_that_it_lacks(run_apply, scan, files_in):
    scan([0, 1, 2, 3])
    run_apply("in", "-o", "out", "--sigma", 10)
    whole = files_in("out")
    Path("out/I7").unlink()
    assert (
        "1 denoised, 3 skipped"
        in run_apply("in", "-o", "out", "--sigma", 10, "--skip-existing").err
    )
    assert files_in("out") == whole


def test_each_slice_has_its_own_residual(run_apply, scan):
    names, noisy = scan([0, 1, 2])
    run_apply("in", "-o", "out", "--sigma", 10, "--also", "residual")
    assert_array_equal(volume("out", names) + volume("out", names, ".residual.tif"), noisy)


def test_a_real_series_gains_from_its_neighbours(run_apply, data):
    run_apply(data / "series/ct", "-o", "out")
    slices = sorted(
        map(pydicom.dcmread, Path("out").iterdir()), key=lambda s: s.ImagePositionPatient[2]
    )
    truth = tifffile.imread(data / "series/ct_truth.tif").astype(float)
    error = np.mean(np.square([each.pixel_array for each in slices] - truth))
    assert 10 * np.log10(truth.max() ** 2 / error) > 48.5
    assert len(series_in("out")) == 1
