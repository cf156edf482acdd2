"""What a file says of how its pixels were made."""

import numpy as np
import PIL.Image
import pytest
from astropy.io import fits

from denoise.io import read
from denoise.io.exif import upright


@pytest.mark.parametrize(
    ("cards", "pattern"),
    [
        ({}, None),
        ({"BAYERPAT": "NONE"}, None),
        ({"BAYERPAT": "RGGB"}, "RGGB"),
        ({"BAYERPAT": "RGGB", "XBAYROFF": 1}, "GRBG"),
        ({"BAYERPAT": "RGGB", "YBAYROFF": 1}, "GBRG"),
        ({"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP"}, "GBRG"),
    ],
)
def test_a_fits_header_declares_its_mosaic(tmp_path, cards, pattern):
    fits.writeto(tmp_path / "a.fits", np.zeros((8, 8), "i2"), fits.Header(cards))
    assert read(tmp_path / "a.fits").mosaic == pattern


def test_a_jpeg_declares_its_tables_and_subsampling_also_when_turned(tmp_path):
    luma, chroma = np.arange(1, 65).reshape(8, 8), np.full((8, 8), 9)
    exif = PIL.Image.Exif()
    exif[0x112] = 6  # to be turned clockwise
    tables = [luma.ravel().tolist(), chroma.ravel().tolist()]
    picture = PIL.Image.new("RGB", (30, 20))
    picture.save(tmp_path / "a.jpg", qtables=tables, subsampling="4:2:2", exif=exif)

    image = read(tmp_path / "a.jpg")
    assert np.array_equal(image.quantisation.tables, [luma, chroma, chroma])
    assert image.quantisation.subsampling == ((1, 1), (1, 2), (1, 2))
    turned = upright(image).quantisation
    assert np.array_equal(turned.tables[0], luma.T)
    assert (turned.subsampling[1], turned.origin) == ((2, 1), (0, 20))
