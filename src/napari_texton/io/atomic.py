"""Replace a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]

_REMEDIES = {
    errno.ENOENT: "Create its folder first, or choose another.",
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EFBIG: "Choose a disk that takes larger files.",
    errno.EISDIR: "Give the name of a file.",
}


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, and move what was written there to `path`.

    If the block raises, or the process dies, `path` stays as it was. The temporary
    file is hidden, lies beside the target and has its extension. A symbolic link is
    followed, and the target's permissions are kept.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    temporary = target.parent / f".writing-{secrets.token_hex(6)}{target.suffix[:16]}"
    try:
        _require_writable(target)
        _create(temporary, like=target)
        yield temporary
        _flush(temporary, os.O_RDWR)
        temporary.replace(target)
    except OSError as error:
        raise _named(error, Path(path)) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # not every system can flush a folder
        _flush(target.parent, os.O_RDONLY)


def require_no_input(target: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse a result's name if it is that of a file that the result is made from."""
    if target.is_file() and any(
        path is not None and path.exists() and path.samefile(target) for path in inputs
    ):
        raise ValueError(
            f"The result would replace {target}, which is one of its inputs. Give it "
            "another name."
        )


def _require_writable(target: Path) -> None:
    """A rename would replace a read-only file or a device without a word."""
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "It is a folder")
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "It is not an ordinary file")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "It is read-only")


def _create(temporary: Path, like: Path) -> None:
    temporary.touch(exist_ok=False)
    with suppress(OSError):  # no target yet, or a disk without permissions
        shutil.copymode(like, temporary)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _named(error: OSError, path: Path) -> OSError:
    """The same kind of error, about the target and not the temporary file."""
    cause = (error.strerror or str(error)).rstrip(".")
    remedy = _REMEDIES.get(error.errno or 0, "Choose another name or folder.")
    kind = type(error) if type(error).__module__ == "builtins" else OSError
    named = kind(f"Cannot write {path}: {cause}. {remedy}")
    named.errno = error.errno
    return named
