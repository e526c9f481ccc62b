"""How kernels are compiled and cached."""

import ast
import atexit
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.util import resolve_name
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.misc import unliteral

from phytowalk_runtime.garbage import without_collecting
from phytowalk_runtime.locks import held

_LOCKED: set[Path] = set()
_ROOT = Path(__file__).resolve().parent.parent
_KERNEL_PACKAGES = ("phytowalk_runtime", "forcing", "eulerian_fields", "lagrangian")

# Not all of fastmath: reordered arithmetic would spoil `exp32`, and infinities are used.
# Without numba's reference counting a kernel cannot allocate, and threads share no counters.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "_nrt": False}


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Every name that may be a module: what is taken from a package may be one too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (origin := resolve_name("." * node.level + (node.module or ""), package))
            yield from (f"{origin}.{alias.name}" for alias in node.names)


def _file_of(module: str, root: Path) -> Path | None:
    path = root.joinpath(*module.split("."))
    return next((file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()), None)


def _hash_and_imports(module: str, root: Path) -> tuple[str, list[str]]:
    """The imports are kept beside the kernels, since parsing every module would slow each start by a fifth."""
    file = _file_of(module, root)
    assert file
    digest = hashlib.sha256(module.encode() + (source := file.read_bytes())).hexdigest()
    if not (listing := _cache_root() / "imports" / digest).exists():
        names = _imports(source, ".".join(file.parent.relative_to(root).parts))
        listing.parent.mkdir(exist_ok=True)
        (draft := listing.with_suffix(f".{uuid4().hex}")).write_text(" ".join(n for n in names if _file_of(n, root)))
        draft.replace(listing)
    return digest, listing.read_text().split()


_read_once = cache(_hash_and_imports)


def source_digest(module: str, root: Path = _ROOT) -> str:
    """A hash of a module's source and of every module of ours that it imports, however indirectly."""
    hashes: dict[str, str] = {}
    pending, read = [module], _read_once if root == _ROOT else _hash_and_imports
    while pending:
        if (name := pending.pop()) not in hashes:
            hashes[name], imported = read(name, root)
            pending += [other for other in imported if other.partition(".")[0] in _KERNEL_PACKAGES]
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
