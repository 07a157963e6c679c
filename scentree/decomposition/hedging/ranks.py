"""The processes of ``mpiexec``, and how they fail together instead of waiting for each other."""

import os
import pickle
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import InputError, SolveError

_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
EXTRA = "install scentree with its extra 'mpi' (`pip install mpi-sppy mpi4py` adds the same)"


def launched_ranks() -> int:
    """Return how many processes ``mpiexec`` started, without loading MPI; 1 without it."""
    sizes = (os.environ.get(name, "") for name in _SIZE_VARIABLES)
    return max((int(size) for size in sizes if size.isdecimal()), default=1)


def world() -> Any:
    """Return the communicator of all ranks, or say what to install."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if getattr(error, "name", None) == "mpi4py":
            raise InputError(f"mpi-sppy needs mpi4py; {EXTRA}") from None
        raise no_library() from error
    if MPI.COMM_WORLD.size == 1 < launched_ranks():
        raise InputError(
            f"mpiexec started {launched_ranks()} ranks, but each finds itself alone; use the "
            f"mpiexec of the library that mpi4py has loaded, {MPI.get_vendor()[0]}"
        )
    return MPI.COMM_WORLD


def no_library() -> InputError:
    """Return the error for an mpi4py that cannot load MPI."""
    mend = "run `pip install mpich`, which brings mpiexec too"
    for library in Path("/usr/lib").glob("*/libmpich.so.12"):
        link = library.with_name("libmpi.so.12")
        mend += f", or give the system's MPICH the name that mpi4py seeks: `ln -s {library} {link}`"
    return InputError(f"mpi4py found no MPI library; {mend}")


@contextmanager
def together(ranks: Any) -> Iterator[None]:
    """Raise on every rank if the block raises on one. The block must not communicate."""
    own = None
    try:
        yield
    except Exception as error:
        own = error
    sent = None if own is None else _portable(own)
    errors = [error for error in ranks.allgather(sent) if error is not None]
    if errors:
        shared = own or errors[0]
        vars(shared)["on_every_rank"] = True
        raise shared


@contextmanager
def never_alone(ranks: Any) -> Iterator[None]:
    """End all ranks on an error that the others have not heard of, since they would wait."""
    try:
        yield
    except Exception as error:
        if ranks.size > 1 and not hasattr(error, "on_every_rank"):
            os.write(2, traceback.format_exc().encode())
            ranks.Abort(1)
        raise


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return SolveError(f"another rank failed: {error!r}")
    return error
