import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

import denoise
from denoise import DenoiseError, Dictionary
from denoise.dictionary import FORMAT_VERSION, MAX_ATOMS, MAX_MEMBERS, MAX_UNPACKED_BYTES

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_a_file_comes_back_whole(tmp_path):
    original = Dictionary.builtin(3)
    original.save(tmp_path / "copy.npz")
    copy = Dictionary.load(tmp_path / "copy.npz")
    assert copy.recipe == original.recipe
    np.testing.assert_equal([copy.atoms, copy.tuning], [original.atoms, original.tuning])


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_still_opens_and_means_the_same(version):
    dictionary = Dictionary.load(FIXTURES / f"dictionary-v{version}.npz")
    assert dictionary.atoms.shape == (20, 4, 4, 1)
    assert dictionary.recipe["method"] == "blotless"
    with np.load(FIXTURES / f"dictionary-v{version}-results.npz") as then:
        for engine in ("omp", "tuned"):
            now = denoise.apply(then["noisy"], dictionary, 20, engine)
            assert np.sqrt(np.mean((now - then[engine]) ** 2)) < 0.2


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "mine.npz").write_text("mine")
    with pytest.raises(DenoiseError, match="exists"):
        Dictionary.dct().save(tmp_path / "mine.npz")
    assert (tmp_path / "mine.npz").read_text() == "mine"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": FORMAT_VERSION + 1}, "newer release"),
        ({"format_version": "one"}, "not a dictionary"),
        ({"recipe": np.array([{}], object)}, "pickled"),
        ({"recipe": "{"}, "damaged"),
        ({"atoms": np.full((MAX_ATOMS + 1, 2, 2, 1), 0.5, "f4")}, "too large"),
        ({"atoms": np.ones((3, 4))}, "shape"),
        ({"atoms": np.full((3, 4, 4, 1), np.nan)}, "finite"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, changes, cause):
    good = {"format_version": 1, "recipe": "{}", "atoms": Dictionary.dct().atoms}
    np.savez(tmp_path / "bad.npz", **good | changes)
    with pytest.raises(DenoiseError, match=rf"bad\.npz: .*{cause}"):
        Dictionary.load(tmp_path / "bad.npz")


def test_cut_or_altered_files_open_or_are_refused(tmp_path):
    whole, rng, refused = (FIXTURES / "dictionary-v1.npz").read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=60):
        for content in (whole[:place], whole[:place] + b"\xff" + whole[place + 1 :]):
            (tmp_path / "bad.npz").write_bytes(content)
            try:
                Dictionary.load(tmp_path / "bad.npz")
            except DenoiseError:
                refused += 1
    assert refused > 90


@pytest.mark.parametrize(
    ("count", "size"), [(MAX_MEMBERS + 1, 0), (257, MAX_UNPACKED_BYTES // 256)]
)
def test_an_oversized_file_is_refused(tmp_path, count, size):
    with zipfile.ZipFile(tmp_path / "huge.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for index in range(count):
            file.writestr(f"{index}.npy", bytes(size))
    with pytest.raises(DenoiseError, match="too large"):
        Dictionary.load(tmp_path / "huge.npz")


@pytest.mark.parametrize("packing", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_member_that_lies_about_its_size_takes_no_memory(tmp_path, packing):
    with (
        zipfile.ZipFile(tmp_path / "false.npz", "w", packing) as archive,
        archive.open("atoms.npy", "w") as file,
    ):
        header = {"descr": "<f4", "fortran_order": False, "shape": (2**28,)}
        np.lib.format.write_array_header_1_0(file, header)
    tracemalloc.start()
    with pytest.raises(DenoiseError, match="damaged"):
        Dictionary.load(tmp_path / "false.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def test_the_built_in_ones_are_small_tuned_and_from_blotless():
    files = (Path(denoise.__file__).parent / "dictionaries").glob("*.npz")
    assert sum(file.stat().st_size for file in files) <= 10e6
    for channels in (1, 3):
        dictionary = Dictionary.builtin(channels)
        assert (dictionary.channels, dictionary.is_tuned) == (channels, True)
        assert dictionary.recipe["method"] == "blotless"
