import gzip
import shutil
import tarfile
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

import denoise
from denoise import DenoiseError
from denoise.io import archives, limits, read_all

NAMES = ["s1/1.pgm", "s1/2.pgm", "s1/10.pgm", "s2/1.pgm", "s10/1.pgm"]
JUNK = ["README", ".DS_Store", "s1/Thumbs.db", "__MACOSX/s1/._1.pgm", "s2/._1.pgm", "notes.txt"]


@pytest.fixture
def faces(tmp_path):
    folder = tmp_path / "faces"
    for number, name in reversed(list(enumerate(NAMES + JUNK))):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"P5 2 1 255\n%c\0" % number if name in NAMES else b"BMW")
    return folder


def write_tar(path, mode, contents, **options):
    with tarfile.open(path, mode, **options) as archive:
        for number, content in enumerate(contents):
            entry = tarfile.TarInfo(f"{number}.pgm")
            entry.size = len(content)
            archive.addfile(entry, BytesIO(content))


def packed(folder, kind):
    return folder if kind == "folder" else Path(shutil.make_archive(folder, kind, folder))


@pytest.mark.parametrize("kind", ["folder", "zip", "tar", "gztar", "xztar"])
def test_folders_and_archives_give_the_same_order_without_junk(faces, kind, monkeypatch):
    monkeypatch.setattr(archives, "TAR_WINDOW_BYTES", 20)
    images = list(read_all([packed(faces, kind)]))
    assert [image.name for image in images] == NAMES
    assert [image.pixels[0, 0] for image in images] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [("s*/1.pgm", NAMES[:1] + NAMES[3:]), ("**/*.pgm", NAMES), ("s1/?.pgm", ["1.pgm", "2.pgm"])],
)
def test_patterns_are_expanded(faces, pattern, names):
    assert [image.name for image in read_all(faces / pattern)] == names


def test_links_are_followed_but_no_folder_is_entered_twice(faces, tmp_path):
    shutil.copytree(faces / "s2", tmp_path / "elsewhere")
    (faces / "latest").symlink_to(faces / "s2")
    (faces / "s11").symlink_to(tmp_path / "elsewhere")
    (faces / "s12").symlink_to(tmp_path / "elsewhere")
    (faces / "s1" / "up").symlink_to(faces)
    assert [image.name for image in read_all(faces)] == [*NAMES, "s11/1.pgm"]


@pytest.mark.parametrize("kind", ["folder", "zip", "gztar"])
def test_a_bad_image_is_named_and_can_be_passed_over(faces, kind):
    (faces / "s1/2.pgm").write_bytes(b"")
    path, errors = packed(faces, kind), []
    with pytest.raises(DenoiseError, match=r"2\.pgm: the file is empty"):
        list(read_all(path))
    assert len(list(read_all(path, on_error=errors.append))) == 4
    assert [str(error).split(": ")[0] for error in errors] == [str(path / "s1/2.pgm")]


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_a_truncated_archive_is_refused(faces, kind):
    path = packed(faces, kind)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(DenoiseError, match=f"{path.name}: truncated or damaged"):
        list(read_all(path))


@pytest.mark.parametrize("end", [1024, 1024 + 100, 2048 + 512 + 5])
def test_a_tar_that_is_cut_anywhere_gives_no_image(tmp_path, end):
    write_tar(path := tmp_path / "a.tar", "w", [b"P5 2 1 255\n\1\2"] * 4)
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(DenoiseError, match=r"a\.tar: truncated"):
        next(read_all(path))


@pytest.mark.parametrize("name", ["a.tgz", "a.zip"])
def test_a_changed_pixel_fails_the_archives_checksum(tmp_path, name):
    """Nothing is compressed, so that only the checksum can tell; and the TIFF has a tail."""
    tifffile.imwrite(image := BytesIO(), np.full((4, 4), ord("p"), "u1"))
    content, path = image.getvalue() + bytes(10_000), tmp_path / name
    if name == "a.zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("1.tif", content)
    else:
        write_tar(path, "w:gz", [content], compresslevel=0)
    path.write_bytes(path.read_bytes().replace(b"pppp", b"pqpp", 1))
    with pytest.raises(DenoiseError, match="CRC"):
        next(read_all(path))


@pytest.mark.parametrize("kind", [tarfile.REGTYPE, tarfile.GNUTYPE_LONGNAME])
def test_gigabytes_in_a_tiny_tar_are_refused_by_their_header(tmp_path, kind):
    """Only the header is there, so any attempt to unpack the rest would end otherwise."""
    entry = tarfile.TarInfo("1.png")
    entry.type, entry.size = kind, 3_900_000_000
    (tmp_path / "a.tgz").write_bytes(gzip.compress(entry.tobuf() + bytes(10_000)))
    with pytest.raises(DenoiseError, match=r"over 200 times its size|header of 3,900,000,000"):
        next(read_all(tmp_path / "a.tgz"))


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_large_members_and_hard_links_are_read(faces, kind, monkeypatch):
    monkeypatch.setattr(archives, "MEMORY_BYTES", 5)
    (faces / "s10/2.pgm").hardlink_to(faces / "s1/2.pgm")
    assert [image.pixels[0, 0] for image in read_all(packed(faces, kind))] == [0, 1, 2, 3, 4, 1]


@pytest.mark.parametrize("limit", ["MAX_MEMBERS", "MAX_MEMBER_BYTES", "MAX_ARCHIVE_BYTES"])
@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_past_a_limit_gives_not_even_its_first_image(faces, kind, limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(DenoiseError, match="has over 5 "):
        next(read_all(packed(faces, kind)))


def test_a_zip_of_too_many_members_is_refused_without_loading_their_list(faces, monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 5)  # end it as a large one is ended
    path = packed(faces, "zip")
    monkeypatch.setattr(limits, "MAX_MEMBERS", 5)
    monkeypatch.delattr(zipfile, "ZipFile")
    with pytest.raises(DenoiseError, match="over 5 members"):
        next(read_all(path))


def test_a_folder_without_images_is_refused(tmp_path):
    with pytest.raises(DenoiseError, match="no images"):
        list(read_all(tmp_path))


def test_faces_come_with_their_subjects(faces):
    images, subjects = denoise.load_orl(packed(faces, "zip"))
    assert images.shape == (5, 1, 2)
    assert subjects.tolist() == [1, 1, 1, 2, 10]
    with pytest.raises(DenoiseError, match="no subject folders"):
        denoise.load_orl(faces / "s1")


def test_a_mixed_folder_trains_on_one_scale(tmp_path, random_pixels):
    """Faint 8-bit stripes must count beside 16-bit ones that run the other way."""
    across = np.tile(random_pixels(40), (30, 1))
    PIL.Image.fromarray(np.dstack([across] * 3)).save(tmp_path / "a.png")
    tifffile.imwrite(tmp_path / "b.tif", np.tile(random_pixels((50, 1), "u2"), 24))
    dictionary = denoise.learn([tmp_path], n_atoms=8, sparsity=2, n_patches=400, n_iter=5)
    down, along = (np.diff(dictionary.atoms, axis=axis).std(axis=(1, 2, 3)) for axis in (1, 2))
    assert min((down > along).sum(), (down < along).sum()) >= 3


def test_both_orl_zips_and_their_folders_give_one_dictionary(data, tmp_path):
    paths = sorted((data / "orl").glob("*.zip"))
    for path in paths:
        shutil.unpack_archive(path, tmp_path / path.stem)
    paths += [tmp_path / path.stem for path in paths]
    first, *others = (
        denoise.learn([path], n_patches=500, n_iter=2, plain=True).atoms for path in paths
    )
    assert len(others) == 3
    for atoms in others:
        np.testing.assert_array_equal(atoms, first)
