"""ℓ1-penalised codes, by coordinate descent on the Gram matrix."""

from blotless.compiling import kernel
from blotless.matrices import Matrix


def improve_lasso(
    samples: Matrix, atoms: Matrix, codes: Matrix, penalty: float, n_sweeps: int
) -> None:
    """Move `codes`, in place, towards the minimum of ``|error|² / 2 + penalty |codes|₁``.

    The atoms have unit length.
    """
    descend((samples - codes @ atoms) @ atoms.T, atoms @ atoms.T, codes, penalty, n_sweeps)


@kernel
def descend(
    correlations: Matrix, gram: Matrix, codes: Matrix, penalty: float, n_sweeps: int
) -> None:
    """`correlations` holds each error's correlation with each atom, and is kept up to date."""
    for i in range(len(codes)):
        for _ in range(n_sweeps):
            for atom in range(len(gram)):
                free = codes[i, atom] + correlations[i, atom]
                shrunk = free - min(max(free, -penalty), penalty)
                change = shrunk - codes[i, atom]
                if change != 0:
                    codes[i, atom] = shrunk
                    for other in range(len(gram)):
                        correlations[i, other] -= change * gram[atom, other]
