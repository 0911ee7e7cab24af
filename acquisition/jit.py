"""How every numba kernel of the project is compiled and cached.

numba's own cache runs damaged machine code unchecked, lets two processes mix up their entries,
and misses a change to a helper in another file. Here each of these costs only a compile.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
_DIGEST_BYTES = 32


def kernel(function: F) -> F:
    """Compile on first use: cached, without the GIL, and with fast maths."""
    # Unless it is stated, forceinline is inherited from an `inlined` caller, and compiles crawl.
    dispatcher: Any = numba.njit(forceinline=False, **_OPTIONS)(function)
    with suppress(RuntimeError):  # Raised when no cache folder can be written.
        dispatcher._cache = _CheckedCache(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """Part of a kernel that is copied into each caller, so constant arguments shape its loops."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


class _CheckedCache(FunctionCache):
    """One file per signature and processor, sealed with a digest of itself and of its source."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would load all of its compiler here, and SciPy. Finished code needs only this.
        rtsys.initialize(target_context)
        with suppress(Exception):
            stored = self._path(sig, target_context.codegen()).read_bytes()
            seal, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if seal == self._seal(sig, payload):
                return self._impl.rebuild(target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            if not self._impl.check_cachable(data):
                return
            self._impl.locator.ensure_cache_path()
            payload, path = dumps(self._impl.reduce(data)), self._path(sig, data.codegen)
            partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
            try:
                partial.write_bytes(self._seal(sig, payload) + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        key = hashlib.sha256(repr((_described(sig), codegen.magic_tuple())).encode()).hexdigest()
        return Path(self.cache_path, f"{self._impl.filename_base}.{key[:16]}.nbc")

    def _seal(self, sig: Any, payload: bytes) -> bytes:
        source = list(_contents(self._py_func, frozenset(), set()))
        made_from = (numba.__version__, _OPTIONS, _described(sig), source)
        return hashlib.sha256(repr(made_from).encode() + payload).digest()


def _described(sig: Any) -> list[tuple[str, object]]:
    return [(str(kind), getattr(kind, "fields", None)) for kind in getattr(sig, "args", sig)]


def _contents(thing: Any, names: frozenset[str], seen: set[object]) -> Iterator[object]:
    """The code and constants that numba bakes in for `thing`, wherever they are defined.

    `names` are those used by the code that refers to it, so any attribute it takes is among them.
    """
    thing = getattr(thing, "py_func", None) or getattr(thing, "_defn", None) or thing
    if isinstance(thing, ModuleType):
        if _is_ours(thing.__name__) and (thing, names) not in seen:
            seen.add((thing, names))
            for name in sorted(names & vars(thing).keys()):
                yield from _contents(vars(thing)[name], names, seen)
    elif inspect.isfunction(thing):
        yield thing.__qualname__
        if _is_ours(thing.__module__) and thing not in seen:
            seen.add(thing)
            codes = list(_nested(thing.__code__))
            names = frozenset(name for code in codes for name in code.co_names)
            yield [(code.co_code, code.co_names) for code in codes]
            used = [thing.__globals__[name] for name in sorted(names & thing.__globals__.keys())]
            used += [cell.cell_contents for cell in thing.__closure__ or ()]
            used += [thing.__defaults__, *(code.co_consts for code in codes)]
            yield from _contents(used, names, seen)
    elif isinstance(thing, list | tuple):
        yield len(thing)
        for item in thing:
            yield from _contents(item, names, seen)
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, hashlib.sha256(thing.tobytes()).digest()
    elif isinstance(thing, type):
        yield thing.__qualname__, getattr(thing, "_fields", None)
    elif isinstance(thing, frozenset):
        yield sorted(map(repr, thing))
    elif " at 0x" not in repr(thing):  # An address differs from run to run.
        yield thing


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_ours(module: str | None) -> bool:
    return str(module).partition(".")[0] not in _LIBRARIES
