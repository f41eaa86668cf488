"""Compiled kernels on disk, in place of Numba's own cache.

That one watches only a kernel's own file, runs whatever bytes it finds, and raises where it cannot write. Here each
signature has one file: a digest, then the code. The digest covers the code and all that it was compiled from, so a
damaged file and a stale one are both simply compiled again.
"""

import hashlib
import os
import pickle
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np
from llvmlite.binding import parse_assembly
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.misc.appdirs import AppDirs

from sqlad.errors import SqladWarning

CONFIG: Any = numba.config
DIGEST_BYTES = hashlib.sha256().digest_size
ENVIRONMENT = (numba.__version__, np.__version__, sys.implementation.cache_tag)
COMPILER = [str(Path(__file__).with_name(name)) for name in ("cache.py", "compiler.py", "lowering.py")]
LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


class KernelCache(NullCache):
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._function: FunctionType = dispatcher.py_func
        # Read now: by the first call, an upgrade may have put other text under the running code.
        _source(self._function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for path in self._paths(signature, context):
            with suppress(OSError):
                stored = path.read_bytes()
                code = stored[DIGEST_BYTES:]
                if stored[:DIGEST_BYTES] == self._digest(path, code):
                    # Numba would refresh the whole context, which imports the compiler: a third of a second.
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            message = f"{self._function.__name__} is compiled on every run: pass its large arrays as arguments"
            warnings.warn(message, numba.NumbaWarning, 1)
            return
        code = serialize.dumps(_runnable(compiled))
        paths = self._paths(signature, compiled.target_context)
        if not any(_write(path, self._digest(path, code) + code) for path in paths):
            _explain_missing_cache()

    def _paths(self, signature: Any, context: Any) -> list[Path]:
        source = Path(self._function.__code__.co_filename)
        variant = ([_spelled(argument) for argument in signature], context.codegen().magic_tuple(), ENVIRONMENT)
        name = f"{source.stem}.{self._function.__name__}-{_short_hash(variant)}.nbc"
        return [folder / name for folder in _folders(source.parent)]

    def _digest(self, path: Path, code: bytes) -> bytes:
        compiler = list(map(_source, COMPILER)), CONFIG.BOUNDSCHECK, int(CONFIG.OPT)
        inputs = (path.name, compiler, *_inputs(self._dispatcher, [], set()))
        return hashlib.sha256(repr(inputs).encode() + code).digest()


def _runnable(compiled: Any) -> tuple[Any, ...]:
    """The arguments of `CompileResult._rebuild`, without what only serves to link the code into other code.

    Numba would store the bitcode too, and the environment of each function in it. Reading them was most of a load.
    """
    library, description = compiled.library, compiled.fndesc
    description.typemap = description.calltypes = None
    # Numba looks for a function in the machine code only if the bitcode defines its name.
    names = parse_assembly(f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}').as_bitcode()
    code = library.name, "object", (library._get_compiled_object(), names)
    return code, description, compiled.environment, compiled.signature, False, (), "", compiled.reload_init, ()


def _folders(package: Path) -> list[Path]:
    """Where Numba would look. A folder that is read-only, as in a container's image, is still read."""
    apart = f"{package.name}_{_short_hash(str(package))}"
    if CONFIG.CACHE_DIR:
        return [Path(CONFIG.CACHE_DIR, apart)]
    return [package / "__pycache__", Path(AppDirs("numba", False).user_cache_dir, apart)]


def _write(path: Path, content: bytes) -> bool:
    draft = path.with_suffix(f".{os.getpid()}.{threading.get_ident()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True


@cache
def _explain_missing_cache() -> None:
    message = "compiled code cannot be saved, so every process compiles it again"
    warnings.warn(f"{message}; set NUMBA_CACHE_DIR to a writable folder to keep it", SqladWarning, 1)


def _inputs(value: Any, names: list[str], seen: set[Any]) -> Iterator[object]:
    """What compiling freezes of a global: a constant's value, or a function's file and all that the function names."""
    if isinstance(value, ModuleType):
        if _is_ours(value.__name__) and (value, *names) not in seen:
            seen.add((value, *names))
            for name in filter(vars(value).__contains__, names):
                yield from _inputs(vars(value)[name], names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for item in value:
            yield from _inputs(item, names, seen)
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield value
    elif callable(value) and not _is_ours(getattr(value, "__module__", None)):
        yield getattr(value, "__name__", None)
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _callable_inputs(value, seen)


def _callable_inputs(value: Any, seen: set[Any]) -> Iterator[object]:
    module = vars(sys.modules[value.__module__])
    yield _source(module.get("__file__", "")), getattr(value, "targetoptions", None)
    functions = [getattr(value, "__wrapped__", value)]
    if not hasattr(value, "py_func") and not isinstance(value, type):
        # An overload's body is some other function of its file.
        functions += [other for other in module.values() if getattr(other, "__globals__", None) is module]
    for function in functions:
        if isinstance(function, FunctionType):
            names = list(_names(function.__code__))
            cells = [cell.cell_contents for cell in function.__closure__ or ()]
            named = [module[name] for name in names if name in module]
            for used in (*named, *cells, function.__defaults__):
                yield from _inputs(used, names, seen)


def _is_ours(module: str | None) -> bool:
    return module is not None and module.partition(".")[0] not in LIBRARIES


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _source(path: str) -> bytes:
    try:
        return hashlib.sha256(Path(path).read_bytes()).digest()
    except OSError:
        return os.urandom(DIGEST_BYTES)  # Code without a file matches nothing stored.


def _spelled(argument: Any) -> object:
    """The name of a named tuple's type leaves out its fields."""
    if isinstance(argument, numba.types.BaseTuple):
        return str(argument), getattr(argument, "fields", None), [_spelled(item) for item in cast(Any, argument)]
    return str(argument)


def _short_hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
