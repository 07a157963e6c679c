"""The flags that say where a study's solves run."""

import json
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ...core.checks import counted, whole_number
from ...core.errors import InputError
from ..output import say

_SECONDS_TO_CONNECT = 10


@dataclass(frozen=True)
class WorkerFlags:
    """The keyword ``executor``."""

    jobs: Annotated[int | None, Option(metavar="N", help="Solve in so many local processes.")] = (
        None
    )
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or its .json file.")
    ] = None

    @contextmanager
    def executor(self) -> Iterator[Executor | None]:
        """Yield the executor, or None to solve in this process. Local workers end with it."""
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("both --jobs and --scheduler were given; give only one of them")
        if self.scheduler is not None:
            with _connected(self.scheduler) as client:
                yield client.get_executor()
        elif self.jobs is not None:
            import loky

            from ...parallel.local_workers import LocalWorkers

            jobs = whole_number("--jobs", self.jobs, 1)
            cores = loky.cpu_count()
            if jobs > cores:
                say(f"note: this machine offers {counted(cores, 'core')}, so --jobs is {cores}")
            with LocalWorkers(min(jobs, cores)) as workers:
                yield workers
        else:
            yield None


def _address_in(file: Path) -> str:
    """Dask would wait for a missing file, and fail obscurely on one that is not its own."""
    try:
        return str(json.loads(file.read_bytes())["address"])
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(
            f"{file} holds no scheduler's address; `dask scheduler --scheduler-file` writes it"
        ) from None


def _connected(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install the extra dask, or: pip install 'dask[distributed]'"
        ) from None
    connect: Any = distributed.Client
    if address.endswith(".json"):
        address = _address_in(Path(address))
    try:
        client = connect(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); start one with `dask scheduler`, "
            "and give the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None
    if not client.nthreads():
        say("note: the cluster has no workers yet; waiting for `dask worker` to start one")
    return client
