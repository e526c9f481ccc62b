"""How kernels are compiled and cached."""

import atexit
import hashlib
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.misc import unliteral

from phytowalk_runtime.garbage import without_collecting
from phytowalk_runtime.locks import held

_LOCKED: set[Path] = set()
_ROOT = Path(__file__).resolve().parent.parent
_OWN_IMPORT = re.compile(r"^from ((?:phytowalk_runtime|forcing|eulerian_fields|lagrangian)[.\w]+) import", re.MULTILINE)

# Not all of fastmath: reordered arithmetic would spoil `exp32`, and infinities are used.
# Without numba's reference counting a kernel cannot allocate, and threads share no counters.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "_nrt": False}


def _hash_and_imports(path: Path) -> tuple[str, list[str]]:
    source = path.read_text(encoding="utf-8")
    return hashlib.sha256(source.encode()).hexdigest(), _OWN_IMPORT.findall(source)


_read_once = cache(_hash_and_imports)


def source_digest(module: str, root: Path = _ROOT) -> str:
    """A hash of a module's source and of every module of ours that it imports, however indirectly."""
    hashes: dict[str, str] = {}
    pending, read = [module], _read_once if root == _ROOT else _hash_and_imports
    while pending:
        if (name := pending.pop()) not in hashes:
            path = root.joinpath(*name.split("."))
            hashes[name], imported = read(path / "__init__.py" if path.is_dir() else path.with_suffix(".py"))
            pending += imported
    return hashlib.sha256(repr(sorted(hashes.items())).encode()).hexdigest()[:16]


@cache
def _cache_root() -> Path:
    """Never inside the package, which may be read-only."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(numba.config.CACHE_DIR or user_cache, "phytowalk")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        message = f"{root} cannot be written to ({error.strerror}), so every run compiles afresh. Set NUMBA_CACHE_DIR."
        logging.getLogger("phytowalk").warning(message)
        root = Path(tempfile.mkdtemp(prefix="phytowalk-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


@cache
def _cache_folder(module: str) -> Path:
    return _cache_root() / (source_digest(module) + "-checked" * bool(numba.config.BOUNDSCHECK))


def is_in_cache(module: str, function: str) -> bool:
    return any(_cache_folder(module).glob(f"*/*.{function}-*.nbi"))


def _for_any_constant(dispatcher: Any) -> Any:
    """numba would compile a function afresh for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, keywords: template(tuple(map(unliteral, kinds)), keywords)
    return dispatcher


def _in_turn(compile_kernel: Callable[[Any], Any], folder: Path, signature: Any) -> Any:
    """numba's cache is not safe against two writers, such as the jobs of an array.

    Imports have no cycle, so nor do these locks.
    """
    with global_compiler_lock:
        if folder in _LOCKED:
            return compile_kernel(signature)
        _LOCKED.add(folder)
        try:
            with held(folder / "lock", wait=True), without_collecting():
                return compile_kernel(signature)
        finally:
            _LOCKED.remove(folder)


def cached(function: Callable[..., Any], module: str, **options: bool) -> Any:
    """Compile a function, and cache it on disk with a module's kernels.

    numba notices an edit only in the function's own file, so the cache folder is named after all that it imports.
    """
    # Left unset, forceinline is inherited from whichever caller compiles first, and results' last bits with it.
    folder, options = _cache_folder(module), options | {"forceinline": False}
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher = numba.njit(cache=True, no_cfunc_wrapper=True, **options, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous
    dispatcher.compile = partial(_in_turn, dispatcher.compile, folder)
    return _for_any_constant(dispatcher)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile and cache a function that releases the GIL."""
    return cached(function, function.__module__, nogil=True)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper of kernels into its callers, so that their loops can be vectorised."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _for_any_constant(numba.njit(**options, **_OPTIONS)(function))
