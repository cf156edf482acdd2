"""The notes under a comparison's table: what was done, in words that are true of each row."""

from collections import Counter
from collections.abc import Iterable, Sequence

from denoise.learning.atoms import PATCH_SIZES, STARTS
from denoise.report.cases import Label, folder_of
from denoise.report.peers import PEERS
from denoise.report.protocol import Protocol
from denoise.report.rows import READY_MADE
from denoise.simulate.noise import KINDS


def describe(
    protocol: Protocol, tested: Sequence[Label], trained: Sequence[Label], finishing: Sequence[str]
) -> list[str]:
    """Say what was done, one topic to an item. `finishing` has the items on fine-tuning."""
    return [
        _tested(protocol, tested),
        *([_learning(protocol, trained, tested), *finishing] if trained else []),
        *([_stacks(protocol)] if any(map(_is_stack, tested)) else []),
        _noise(protocol, tested),
        *_ready_made(protocol),
        _scores(protocol),
    ]


def count_of(labels: Sequence[Label]) -> str:
    """Such as "1 stack and 2 images"."""
    kinds = Counter("stack" if _is_stack(label) else "image" for label in labels)
    return " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in kinds.items())


def _tested(protocol: Protocol, tested: Sequence[Label]) -> str:
    words = f"Tested on {_listing(tested)}."
    if outside := protocol.names("dictionary", "denoiser"):
        words += f" Nothing checks whether {_joined(outside)} may have seen them before."
    return words


def _learning(protocol: Protocol, trained: Sequence[Label], tested: Sequence[Label]) -> str:
    recipe = protocol.recipe
    source = f"Learned from {_listing(trained)}, kept apart from the test"
    learned = [row for row in protocol.rows if row.is_learned and row.source != "dct"]
    if not learned:
        return f"{source}."
    size = recipe.patch_size or PATCH_SIZES[1]
    in_colour = not recipe.patch_size and all(
        any(label.channels == 3 for label in labels) for labels in (trained, tested)
    )
    words = (
        f"{source}: {recipe.n_atoms} atoms, up to {recipe.n_patches} patches of {size}×{size}"
        + (f" ({PATCH_SIZES[3]}×{PATCH_SIZES[3]} if in colour)" if in_colour else "")
        + f", sparsity {recipe.sparsity}, {recipe.n_iter} iterations, --init {recipe.init}."
    )
    if len(learned) > 1:
        names = _joined(row.name for row in learned)
        words += f" {names} have the same patches, and start from the same {STARTS[recipe.init]}."
    has_blocks = any(isinstance(row.source, str) and "blotless" in row.source for row in learned)
    if recipe.block_size and has_blocks:
        words += f" BLOTLESS updates blocks of up to {recipe.block_size} atoms."
    if plain := protocol.names("update"):
        words += f" The atoms of {_joined(plain)} are applied with OMP."
    return words


def _stacks(protocol: Protocol) -> str:
    flat = [
        row.name
        for row in protocol.rows
        if row.kind == "denoiser" or (row.kind == "peer" and not PEERS[row.source].takes_stacks)
    ]
    return (
        "A stack counts as one image, with the PSNR of all its pixels and its planes' mean "
        f"SSIM. Denoised plane by plane: {_joined([*flat, 'every row with OMP'])}."
    )


def _noise(protocol: Protocol, tested: Sequence[Label]) -> str:
    if protocol.reference is not None:
        words = "The images' own noise, scored against their clean references."
    else:
        own_units = protocol.sigmas or all(label.peak == 255 for label in tested)
        units = "the images' units" if own_units else "255ths of each image's range"
        words = (
            f"The same {KINDS[protocol.noise]} noise for every method, σ in {units}; "
            "nothing is rounded or clipped. The images themselves count as clean."
        )
    if not protocol.blind:
        return f"{words} Every method is told σ."
    words += " The dictionaries estimate the noise."
    if told := protocol.names("peer", "denoiser"):
        words += f" Its true root mean square is told to {_joined(told)}."
    return words


def _ready_made(protocol: Protocol) -> list[str]:
    parts = [
        f"{row.name} is {READY_MADE[row.source].description}"
        for row in protocol.rows
        if row.kind == "ready-made"
    ]
    return [f"Not learned from these images: {'; '.join(parts)}."] if parts else []


def _scores(protocol: Protocol) -> str:
    seed, trials = protocol.recipe.seed, protocol.trials
    words = "Figures are means per image, with PSNR in dB. Seconds are those of denoising, "
    if protocol.threads == 1:
        words += "without learning or compiling, on one thread."
    else:
        words += (
            f"without learning or compiling, on up to {protocol.threads} threads for the "
            "dictionaries and one for other methods."
        )
    if own := protocol.names("denoiser"):
        words += f" For {_joined(own)}, BLAS is held to one thread, but other libraries are not."
    if trials == 1:
        return f"{words} One trial, seed {seed}."
    return (
        f"{words} {trials} trials, seeds {seed} to {seed + trials - 1}; "
        "± is the standard deviation between them."
    )


def _is_stack(label: Label) -> bool:
    return len(label.digests) > 1


def _joined(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _listing(labels: Sequence[Label]) -> str:
    files = list(dict.fromkeys(label.file for label in labels))
    folders = list(dict.fromkeys(map(folder_of, labels)))
    names = files if "." in folders else folders
    which = ", ".join(names) if len(names) <= 5 else f"{names[0]} to {names[-1]}"
    return f"{count_of(labels)} ({which})" if names is files else f"{count_of(labels)} (in {which})"
