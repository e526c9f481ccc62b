"""How kernels are compiled and cached."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

_ROOT = Path(__file__).resolve().parent.parent
_OWN_IMPORT = re.compile(r"^from ((?:forcing|eulerian_fields|lagrangian)\.\w+) import", re.MULTILINE)

# Not all of fastmath: reordered arithmetic would spoil `exp32`, and infinities are used.
# Without numba's reference counting a kernel cannot allocate, and threads share no counters.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "_nrt": False}


def source_digest(module: str, root: Path = _ROOT) -> str:
    """A hash of a module's source and of every module of ours that it imports, however indirectly."""
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name] = root.joinpath(*name.split(".")).with_suffix(".py").read_text(encoding="utf-8")
            pending += _OWN_IMPORT.findall(sources[name])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


@cache
def _cache_folder(module: str) -> str:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    checked = "-checked" if numba.config.BOUNDSCHECK else ""
    return os.path.join(numba.config.CACHE_DIR or user_cache, "phytowalk", source_digest(module) + checked)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function that releases the GIL, and cache it on disk.

    numba notices an edit only in the function's own file, so the cache folder is named after all that it imports.
    """
    folder = _cache_folder(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return numba.njit(cache=True, nogil=True, **(_OPTIONS | options))(function)
    finally:
        numba.config.CACHE_DIR = previous


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper of kernels into its callers, so that their loops can be vectorised."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
