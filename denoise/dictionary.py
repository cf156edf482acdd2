"""The Dictionary, and its file: an .npz with no pickle in it. See docs/dictionaries.md."""

import io
import json
import math
import zipfile
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_write

FORMAT_VERSION = 3
BUILTIN_FILES = {1: "grey.npz", 3: "colour.npz"}
# The limits are over twenty times what the built-in dictionaries need.
MAX_MEMBERS = 4096
MAX_ATOMS = 2**14  # OMP holds every pair's product: a gigabyte for so many.
MAX_UNPACKED_BYTES = 256 * 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Dictionary:
    """Patches that images are made of, and how they were found.

    Attributes
    ----------
    atoms : ndarray of shape (n_atoms, size, size, channels)
        Unit-norm, mean-free patches. There is one channel, or three in opponent colour.
    recipe : dict
        The method, settings and package version that made it.
    tuning : dict of ndarray
        The weights of the tuned engine; empty if it has atoms only.
    name : str
        What messages call it. It is not saved.
    """

    atoms: NDArray[np.float32]
    recipe: dict[str, Any] = field(default_factory=dict)
    tuning: dict[str, NDArray[np.float32]] = field(default_factory=dict)
    name: str = "dictionary"

    def __post_init__(self) -> None:
        atoms = np.ascontiguousarray(self.atoms, np.float32)
        shape = atoms.shape
        if len(shape) != 4 or not atoms.size or shape[1] != shape[2] or shape[3] not in (1, 3):
            raise DenoiseError(f"atoms must have shape (n, size, size, 1 or 3), not {shape}.")
        if not np.allclose(np.linalg.norm(atoms.reshape(len(atoms), -1), axis=1), 1, atol=1e-2):
            raise DenoiseError("atoms must be finite and have unit norm.")
        object.__setattr__(self, "atoms", atoms)

    def __repr__(self) -> str:
        n, size, _, channels = self.atoms.shape
        tuned = ", tuned" if self.is_tuned else ""
        return f"<Dictionary {self.name!r}: {n} atoms of {size}×{size}×{channels}{tuned}>"

    @property
    def patch_size(self) -> int:
        """The side of an atom, in pixels."""
        return self.atoms.shape[1]

    @property
    def channels(self) -> int:
        """1 for a grey dictionary, 3 for a colour one."""
        return self.atoms.shape[3]

    @property
    def is_tuned(self) -> bool:
        """Whether the tuned engine can use it."""
        return bool(self.tuning)

    @property
    def spans_planes(self) -> bool:
        """Whether it has layers in which neighbouring planes help each other."""
        return "volume.analysis0" in self.tuning

    def save(self, path: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the file, whole or not at all."""
        arrays: dict[str, Any] = {f"tuning.{key}": value for key, value in self.tuning.items()}
        with atomic_write(Path(path), overwrite=overwrite) as file:
            np.savez_compressed(
                file,
                format_version=FORMAT_VERSION,
                recipe=json.dumps(self.recipe),
                atoms=self.atoms,
                **arrays,
            )

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Dictionary":
        """Read a file that `save` wrote. No code in it is ever run."""
        try:
            with Path(path).open("rb") as file:
                return replace(_read(file), name=str(path))
        except DenoiseError as error:
            raise DenoiseError(f"{path}: {error}") from None
        except OSError as error:
            raise DenoiseError(f"{path}: {error.strerror or 'cannot be read'}.") from error

    @classmethod
    def builtin(cls, channels: int = 1) -> "Dictionary":
        """Return the tuned grey (1) or colour (3) dictionary that ships with the package."""
        _check_channels(channels)
        return _builtin(channels)

    @classmethod
    def dct(cls, channels: int = 1) -> "Dictionary":
        """Return the overcomplete DCT: 16 × 16 frequencies in grey, 9 × 9 × 3 in colour."""
        _check_channels(channels)
        size, count = (8, 16) if channels == 1 else (6, 9)
        waves = np.cos(np.pi / count * np.outer(np.arange(count), np.arange(size)))
        waves[1:] -= waves[1:].mean(axis=1, keepdims=True)
        waves /= np.linalg.norm(waves, axis=1, keepdims=True)
        varying = np.kron(waves, waves)[1:]  # Patches lose their mean, so the constant is idle.
        atoms = np.kron(varying, np.eye(channels)).reshape(-1, size, size, channels)
        return cls(atoms.astype(np.float32), {"method": "dct"}, name="dct")


def _check_channels(channels: int) -> None:
    if channels not in BUILTIN_FILES:
        raise DenoiseError(f"channels must be 1 or 3, not {channels!r}.")


@cache
def _builtin(channels: int) -> Dictionary:
    path = Path(__file__).parent / "dictionaries" / BUILTIN_FILES[channels]
    return replace(Dictionary.load(path), name=f"built-in {path.stem}")


def _read(file: IO[bytes]) -> Dictionary:
    arrays = _unpack(file)
    version = arrays.get("format_version", np.array(None))
    if version.shape or version.dtype.kind != "i" or version < 1:
        raise DenoiseError("not a dictionary file. Make one with `denoise learn`.")
    if version > FORMAT_VERSION:
        raise DenoiseError(f"a newer release wrote it (format {version}). Upgrade to open it.")
    if arrays.get("atoms", version).shape[:1] > (MAX_ATOMS,):
        raise DenoiseError(f"too large for a dictionary: the limit is {MAX_ATOMS} atoms.")
    tuning = {
        key.removeprefix("tuning."): value
        for key, value in arrays.items()
        if key.startswith("tuning.")
    }
    try:
        return Dictionary(arrays["atoms"], dict(json.loads(str(arrays["recipe"]))), tuning)
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise DenoiseError(f"the dictionary is damaged ({str(error).rstrip('.')}).") from error


def _unpack(file: IO[bytes]) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS or sum(m.file_size for m in members) > MAX_UNPACKED_BYTES:
                raise DenoiseError(
                    f"too large for a dictionary: the limits are {MAX_MEMBERS} arrays and "
                    f"{MAX_UNPACKED_BYTES // 2**20} MB unpacked."
                )
            return {m.filename.removesuffix(".npy"): _read_member(archive, m) for m in members}
    except DenoiseError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds between them.
        if "allow_pickle" in str(error):
            raise DenoiseError("it holds pickled objects, which could run code.") from error
        raise DenoiseError("not a dictionary file, or a damaged one.") from error


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    """Read an array, trusting neither the size that the archive declares nor its own header."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("zipfile unpacks other compressions without a bound")
    with archive.open(member) as packed:
        file = io.BytesIO(packed.read(member.file_size))
    npy = np.lib.format
    first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        file
    )
    if not dtype.hasobject and math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
        raise ValueError("the header declares more than there is")
    file.seek(0)
    return npy.read_array(file)
