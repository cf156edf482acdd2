"""Files from instruments and newer cameras, compared through their own libraries."""

import re
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_equal


def by_astropy(path):
    with pytest.importorskip("astropy.io.fits").open(path, memmap=False) as units:
        cards = [card.image for unit in units for card in unit.header.cards]
        own = [card for card in cards if not re.match(r'HISTORY .*(":|\} *$)', card)]  # not JSON
        return [np.array(unit.data) for unit in units], own


def by_mrcfile(path):
    with pytest.importorskip("mrcfile").open(path) as mrc:
        return mrc.data.copy(), mrc.voxel_size.item(), mrc.nstart.item()


def by_nibabel(path):
    image = pytest.importorskip("nibabel").load(path)
    return image.get_fdata(), image.header.binaryblock


def by_pydicom(path):
    dataset = pytest.importorskip("pydicom").dcmread(path)
    return dataset.pixel_array, list(dataset.PixelSpacing), list(dataset.ImagePositionPatient)


def by_imagecodecs(path):
    return imagecodecs.jpegxl_decode(Path(path).read_bytes())


def nd2_scenes(path):
    with pytest.importorskip("nd2").ND2File(path) as nd2:
        return [(nd2.asarray(), nd2.voxel_size().x)]


def lif_scenes(path):
    with pytest.importorskip("liffile").LifFile(path) as lif:
        return [(image.asarray(), 1e6 * np.diff(image.coords["X"])[0]) for image in lif.images]


def czi_scenes(path):
    with pytest.importorskip("czifile").CziFile(path) as czi:
        scaling = tifffile.xml2dict(czi.metadata())["ImageDocument"]["Metadata"]["Scaling"]
        if hasattr(czi, "scenes"):
            scenes = [scene.asarray() for scene in czi.scenes.values()]
        else:
            scenes = np.moveaxis(czi.asarray(), czi.axes.index("S"), 0)
        step = 1e6 * float(scaling["Items"]["Distance"][0]["Value"])
        return [(scene.squeeze(), step) for scene in scenes]


@pytest.mark.parametrize(
    ("pattern", "reader"),
    [
        ("science/*.fits", by_astropy),
        ("science/*.map", by_mrcfile),
        ("science/*.nii.gz", by_nibabel),
        ("science/*.dcm", by_pydicom),
        ("newer/*.jxl", by_imagecodecs),
    ],
)
def test_sigma_zero_gives_back_values_and_calibration(run_apply, data, pattern, reader):
    records = run_apply(data / "formats" / pattern, "--sigma", 0, "-o", "o", "--json").records
    assert records
    for record in records:
        assert_equal(reader(record["output"]), reader(record["input"]))


@pytest.mark.parametrize(
    ("suffix", "reader"), [("nd2", nd2_scenes), ("lif", lif_scenes), ("czi", czi_scenes)]
)
def test_every_scene_reaches_the_ome_tiff(run_apply, data, suffix, reader):
    pattern = data / f"formats/science/*.{suffix}"
    records = run_apply(pattern, "--sigma", 0, "-o", "o", "--json").records
    assert records
    for record in records:
        with tifffile.TiffFile(record["output"]) as tiff:
            described = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
            described = described if isinstance(described, list) else [described]
            scenes = zip(reader(record["input"]), tiff.series, described, strict=True)
            for (pixels, step), series, image in scenes:
                assert_equal(series.asarray(), pixels)
                assert image["Pixels"]["PhysicalSizeX"] == pytest.approx(step)
