"""How every Numba kernel is compiled and cached."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

# A kernel's code holds that of all it calls, but Numba looks for edits only in the kernel's own file.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("[_a-z]*.py")))
).hexdigest()[:16]


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        # In the name, not the index: Numba writes the index first, which could then vouch for old code.
        return f"{super().get_filename_base(fullname, abiflags)}.{_SOURCES}"


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first load all that it needs to compile, and SciPy with it. Cached code needs neither.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # on a full disk the kernel must still run
            for path in Path(self.cache_path).glob("*.nb[ic]"):
                if _SOURCES not in path.name:
                    path.unlink(missing_ok=True)
            super().save_overload(sig, data)


def kernel(function: F, **options: bool) -> F:
    """Compile on first use: cached, serial and without the GIL, so that a thread pool can share it.

    There is no ``fastmath``, which would let results depend on the CPU's vector width.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # no writable cache folder anywhere: compile in every process
        compiled._cache = _Cache(function)  # where ``cache=True`` puts Numba's own
    return cast(F, compiled)


def can_cache() -> bool:
    """Whether there is a folder in which another process could leave kernels for this one."""
    return isinstance(getattr(kernel(can_cache), "_cache", None), _Cache)


def bare_kernel(function: F) -> F:
    """A kernel whose caller makes all its arrays. Without reference counts, it compiles sooner."""
    return kernel(function, _nrt=False)


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, compiling: Callable[[], None]) -> None:
        self._compiling = compiling

    def on_start(self, _: object) -> None:
        self._compiling()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def on_compiling(compiling: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, calls ``compiling`` for each kernel that is not in the cache."""
    with event.install_listener("numba:compile", _Listener(compiling)):
        yield
