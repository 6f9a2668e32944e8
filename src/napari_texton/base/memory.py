"""Refuse work that cannot fit in memory, before any of it is allocated."""

from functools import cache
from pathlib import Path

_ALWAYS_FITS = 2**26
_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)


@cache
def memory_limit() -> int:
    """Bytes of memory of this machine, or of the container if that has fewer."""
    import psutil

    limit = int(psutil.virtual_memory().total)
    for name in _CONTAINER_LIMITS:
        try:
            limit = min(limit, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return limit


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise a ValueError if `what` needs more bytes, `size`, than the machine has."""
    if size > _ALWAYS_FITS and size > memory_limit():
        raise ValueError(
            f"{what} is too large: it needs about {size / 2**30:,.1f} GiB of memory, "
            f"and this machine has {memory_limit() / 2**30:,.1f} GiB. {remedy}"
        )
