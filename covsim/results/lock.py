"""One run at a time in a folder."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from filelock import FileLock, Timeout

from ..errors import CovsimWarning, InputError
from .disk import is_out_of_room


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold its lock, which the system releases however the process ends."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _has_locks(folder):
                stack.enter_context(FileLock(folder / ".lock", timeout=0))
            else:
                message = (
                    f"The file system of '{folder}' has no locks, so covsim cannot tell whether another run is "
                    "writing there. Give each run a folder of its own."
                )
                warnings.warn(message, CovsimWarning, stacklevel=1)
        except Timeout:
            raise InputError(
                f"'{folder}' is in use by another run. Wait for it, or choose another folder with --out."
            ) from None
        except OSError as error:
            if is_out_of_room(error):
                raise
            raise InputError(
                f"'{folder}' cannot be a result folder ({error.strerror}). Choose another with --out."
            ) from None
        yield


def _has_locks(folder: Path) -> bool:
    """Whether a file that nobody else can hold can be locked. On some network file systems it cannot."""
    if sys.platform != "win32":
        import fcntl

        with TemporaryFile(dir=folder) as file:
            try:
                fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True
