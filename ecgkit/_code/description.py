"""Describes functions, and all that they use, as a flat table that any machine can compare.

Your own code is described by its source, and a library's by its name. What cannot be described
gets a random entry, so that it never matches.
"""

import ast
import dataclasses
import glob
import inspect
import json
import os
import re
import sys
import sysconfig
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ecgkit._code import arrays, networks, source

# A label, such as "train > build_network > epochs", and a text or an array's sketch.
Description = dict[str, str | list[float]]

_PACKAGE = Path(__file__).parents[1]
# The package's methods are what a stored table measures, so their code counts. Its training loop
# and its plumbing count by name, or any edit would outdate hours of training.
_METHODS = (
    "ecgkit.models",
    "ecgkit.filters",
    "ecgkit.noise",
    "ecgkit.metrics",
    "ecgkit._synthesis",
)
# These span many modules, or depend on weights and settings, so whole files count.
_DENOISER = ("_denoise/**/*", "filters.py")
_TESTS = [f"evaluation/{part}/*" for part in ("_benchmarks", "_cases", "_metrics", "_training")]
_TESTS += ["datasets/_quiet.py", "noise.py", "metrics.py"]
_FILES: dict[str, Collection[str]] = {  # The first that a module's name starts with.
    "ecgkit._denoise": _DENOISER,
    "ecgkit.baselines": ("baselines/*", "baselines/stored/*", *_DENOISER),
    "ecgkit.evaluation._benchmarks.qt": (
        "evaluation/_benchmarks/qt.py",
        "evaluation/_cases/qt_beats.py",
        "evaluation/_metrics/qt_scores.py",
        "evaluation/_training/qt_model.py",
    ),
    "ecgkit.evaluation._benchmarks": _TESTS,
    "ecgkit.evaluation._comparison": ("evaluation/_comparison/*", *_TESTS),
}
_FEW_VALUES = 16
# These hold only paths, and notes on what has been done so far.
_STATELESS = ("Run", "PhysioNet", "_Subset", "StandIns")
# Any other library counts with its version.
_STABLE = {"numpy", "scipy", "pandas", "sklearn", "keras", "tensorflow", "matplotlib", "pywt"}
_INSTALLED = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
_FIND_VARIABLES = {"globals", "eval", "exec"}  # With these, a function may use any variable.
_PATH_WORDS = {"path", "Path", "listdir", "scandir", "walk"}  # They reach any file of a folder.
_SUFFIX = r"\.\w+$"
_CLASS_BOOKKEEPING = ("_abc_impl", "__repr__", "__annotate_func__", "__annotate__", "__replace__")
_SEPARATOR, _CODE, _UNKNOWN, _LONGEST = " > ", "code ", "unknown ", 60


def _is_plain(value: Any) -> bool:
    if type(value) in (list, tuple):
        texts = {each for each in value if type(each) is str}  # Labels repeat, and files are slow.
        return all(map(_is_plain, value)) and not any(map(_is_file, texts))
    return value is None or value is ... or type(value) in (bool, int, float, complex, str, range)


def _is_file(value: Any) -> bool:
    return isinstance(value, str | os.PathLike) and os.path.isfile(value)  # noqa: PTH113


def _only_says_where(name: Any, value: Any) -> bool:
    """The number of workers and the address of a cluster change no result."""
    is_address = value is None or (isinstance(value, str) and ":" in value)
    return (name == "jobs" and isinstance(value, int)) or (name == "scheduler" and is_address)


def _is_library(module: str) -> bool:
    top = module.partition(".")[0]
    if top == "__main__" or top not in sys.modules:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None:
        return top in _STABLE or top in sys.stdlib_module_names
    return "site-packages" in file or any(map(Path(file).is_relative_to, _INSTALLED))


def _home(value: Any) -> str:
    """The module that defines a function or class. A decorator may have changed ``__module__``."""
    if isinstance(value, FunctionType):
        return value.__globals__.get("__name__", "__main__")
    return (
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "") or ""
    )


def _chains(tree: ast.AST) -> Iterator[list[str]]:
    """Each use of a name, with the attributes that follow it: ``["np", "random", "normal"]``."""
    chain: list[str] = []
    node = tree
    while isinstance(node, ast.Attribute):
        chain.insert(0, node.attr)
        node = node.value
    if isinstance(node, ast.Name):
        yield [node.id, *chain]
    for child in ast.iter_child_nodes(node):
        yield from _chains(child)


def _imported(tree: ast.AST, package: str | None) -> dict[str, Any]:
    """What a function imports for itself. Libraries are left out: the source names them."""
    found: dict[str, Any] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = getattr(node, "module", None) or node.names[0].name
            if module.partition(".")[0] not in _STABLE:
                names: dict[str, Any] = {"__package__": package}
                with suppress(ImportError):
                    exec(compile(ast.Module([node], []), "", "exec"), names)
                found |= names
    return found


class _Describer:
    def __init__(self, followed: Collection[str], with_weights: bool) -> None:
        self.entries: Description = {}
        self.codes: set[CodeType] = set()
        self._followed, self._with_weights = tuple(followed), with_weights
        self._seen: dict[int, tuple[str, Any]] = {}  # Holds each object, so that no id is reused.

    def _is_own(self, module: str) -> bool:
        if module.partition(".")[0] == "ecgkit":
            return module.startswith(self._followed)
        return not _is_library(module)

    def _text(self, label: str, text: str) -> None:
        self.entries[label] = text if len(text) <= _LONGEST else f"#{source.hashed(text)}"

    def _parts(self, label: str, parts: Mapping[Any, Any]) -> None:
        for name, part in parts.items():
            if not _only_says_where(name, part):
                self.add(f"{label}{_SEPARATOR}{name}", part)

    def add(self, label: str, value: Any) -> None:
        if isinstance(value, np.generic) and value.dtype.kind in "biuU":
            value = value.item()
        if _is_file(value):
            self._text(label, f"#{source.of_file(Path(value))}")
        elif _is_plain(value):
            self._text(label, ascii(float(f"{value:.12g}") if type(value) is float else value))
        elif isinstance(value, bytes):
            self._text(label, f"#{source.hashed(value)}")
        elif isinstance(value, np.ndarray | np.generic) and not np.ma.isMaskedArray(value):
            self._array(label, np.asarray(value))
        elif id(value) in self._seen:
            self._text(label, f"as {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = label, value
            self._object(label, value)
            # Equal values are alike whether or not they are one object. Only a cycle is cut short.
            if isinstance(value, tuple | list | dict) or self.entries[label] == self._name(value):
                del self._seen[id(value)]

    def _array(self, label: str, array: np.ndarray) -> None:
        self._text(label, f"array {array.shape}")
        label += f"{_SEPARATOR}values"
        if array.dtype.kind == "f":
            if not (finite := np.isfinite(array)).all():
                self.add(f"{label} not finite", [np.flatnonzero(~finite), str([*array[~finite]])])
                array = array[finite]
            self.entries[label] = arrays.sketch(array)
            # In a short list of settings, a small one matters as much as a large one.
            sizes = np.abs(array[array != 0]) if array.size < _FEW_VALUES else array.ravel()[:0]
            if sizes.size and sizes.max() > 1e3 * sizes.min():
                self._text(f"{label} written out", " ".join(f"{x:.5g}" for x in array.ravel()))
        elif array.dtype.kind == "c":
            self.add(label, np.stack([array.real, array.imag]))
        else:
            self.add(label, array.ravel().tolist())

    def _name(self, value: Any) -> str:
        """A library's name for something, without the private modules, which it may rename."""
        if not isinstance(value, ModuleType) and not hasattr(value, "__name__"):
            return ""
        path = _home(value).split(".")
        top, name = path[0], getattr(value, "__qualname__", value.__name__.rpartition(".")[2])
        if top == "ecgkit":
            return f"ecgkit {name}"
        is_stable = top in _STABLE or top in sys.stdlib_module_names
        version = "" if is_stable else getattr(sys.modules.get(top), "__version__", "")
        public = [top] if top in _STABLE - {"scipy"} else [p for p in path if p[:1] != "_"]
        return f"{'.'.join(public)} {name} {version}".strip()

    def _object(self, label: str, value: Any) -> None:
        pandas = sys.modules.get("pandas")
        if networks.is_keras(value) and not isinstance(value, type):
            self.add(label, type(value))
            self._parts(label, networks.parts(value, self._with_weights))
        elif isinstance(value, ModuleType | FunctionType | type):
            self._code(label, value)
        elif isinstance(value, list | tuple):
            self._text(label, f"{len(value)} items {getattr(value, '_fields', '')}".strip())
            self._parts(label, dict(enumerate(value, 1)))
        elif isinstance(value, dict) and all(map(_is_plain, value)):
            self._text(label, ascii([*value]))
            self._parts(label, {k if isinstance(k, str) else f"[{k!r}]": value[k] for k in value})
        elif isinstance(value, set | frozenset):
            self._text(label, f"set {sorted(map(digest, value))}")
        elif pandas and isinstance(value, pandas.DataFrame):
            self._text(label, f"table {[*map(str, value)]}")
            self.add(f"{label} index", value.index)
            self.add(f"{label} columns", [column.to_numpy() for _, column in value.items()])
        elif pandas and isinstance(value, pandas.Series | pandas.Index):
            self._text(label, f"column {getattr(value, 'names', value.name)}")
            self._parts(label, {"values": value.to_numpy(), "index": getattr(value, "index", None)})
        else:
            self._instance(label, value)

    def _instance(self, label: str, value: Any) -> None:
        kind = type(value)
        self.add(label, kind)
        if isinstance(value, partial):
            parts = {"function": value.func, "arguments": value.args, **value.keywords}
        elif inspect.ismethod(value):
            parts = {"function": value.__func__, "self": value.__self__}
        elif isinstance(value, property | cached_property):
            parts = {"function": value.fget if isinstance(value, property) else value.func}
        elif hasattr(value, "__wrapped__") and not self._is_own(_home(kind)):
            parts = {"function": value.__wrapped__}
        elif isinstance(value, np.random.Generator):
            parts = {"state": value.bit_generator.state}
        elif isinstance(value, Path) and value.is_dir():
            # Reading every file could take long, so a folder never matches on another machine.
            found = ((file.name, file.lstat()) for file in value.rglob("*"))
            parts = {"files": [(name, each.st_size, each.st_mtime_ns) for name, each in found]}
        elif _home(kind).startswith("ecgkit.") and kind.__name__ in _STATELESS:
            parts = {}
        elif _home(kind).startswith("ecgkit.") and hasattr(value, "__dict__"):
            parts = _without_cached(value, vars(value))
        else:
            parts = self._pickled(label, value)
        self._parts(label, parts)

    def _pickled(self, label: str, value: Any) -> dict[str, Any]:
        """Pickle's own account of an object: how to make it again, and its state."""
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:  # An open file, a lock or a generator, each with its own error.
            self.entries[label] = f"{_UNKNOWN}{uuid.uuid4()}"
            return {}
        if isinstance(reduced, str):  # A function that is written in C.
            return {"name": f"{_home(value).lstrip('_').partition('.')[0]} {reduced}"}
        arguments, state, items, pairs = [*reduced, None, None, None][1:5]
        state = _without_cached(value, state) if isinstance(state, dict) else state
        return {"made of": arguments, "state": state, "items": [*(items or ()), *(pairs or ())]}

    def _code(self, label: str, value: Any) -> None:
        home = _home(value)
        if self._is_own(home):
            if isinstance(value, FunctionType):
                self._function(label, value)
            else:
                self._namespace(label, value)
            return
        self.entries[label] = self._name(value)
        if self._followed and (part := next(filter(home.startswith, _FILES), None)):
            self._package_files(_FILES[part])
        elif isinstance(value, FunctionType):  # A library's wrapper may hold a function of yours.
            if hasattr(value, "__wrapped__") and home.partition(".")[0] != "ecgkit":
                self._parts(label, {"function": value.__wrapped__})
            elif "<locals>" in value.__qualname__:
                self._parts(label, _closure(value))

    def _package_files(self, patterns: Collection[str]) -> None:
        for file in sorted(file for pattern in patterns for file in _PACKAGE.glob(pattern)):
            label = file.relative_to(_PACKAGE.parent).as_posix()
            is_litter = "__pycache__" in file.parts or file.name.startswith(".")
            if label not in self.entries and file.is_file() and not is_litter:
                self.add(label, file)

    def _namespace(self, label: str, value: Any) -> None:
        """A class or a module, by its members. A notebook keeps no source for a class."""
        self.entries[label] = f"{_CODE}{value.__name__}"
        members = {
            name: member
            for name, member in sorted(vars(value).items())
            if name not in _CLASS_BOOKKEEPING
            and not inspect.ismemberdescriptor(member)
            and (not name.startswith("__") or _is_written(member))
        }
        if dataclasses.is_dataclass(value):
            fields = dataclasses.fields(value)
            members["fields"] = {
                each.name: each.default_factory if callable(each.default_factory) else None
                for each in fields
            }
        self._parts(label, {"bases": getattr(value, "__bases__", ()), **members})

    def _function(self, label: str, function: FunctionType) -> None:
        code, tree = function.__code__, source.definition(function.__code__)
        text = source.canonical(tree) if tree else source.bytecode(code)
        self.entries[label] = f"{_CODE}{source.hashed(text)}"
        self.codes.update(source.with_inner(code))
        known = function.__globals__
        scope = {name: known[name] for name in source.global_names(code) if name in known}
        scope |= _closure(function)
        used = scope
        if tree:
            scope |= _imported(tree, known.get("__package__"))
            used = dict(self._resolved(each, scope) for each in _chains(tree) if each[0] in scope)
        constants = [value for each in source.with_inner(code) for value in each.co_consts]
        used |= _named_outside(constants, [*used.values()], tree or ast.Pass())
        # pandas reads the variables that a query names, as in "age > @limit".
        queried = re.findall(r"@(\w+)", " ".join(text for text in constants if type(text) is str))
        used |= {name: known[name] for name in queried if name in known}
        used |= {f"attribute {k}": v for k, v in vars(function).items() if not k.startswith("__")}
        if source.global_names(code) & _FIND_VARIABLES:
            self.entries[label] = f"{_UNKNOWN}{uuid.uuid4()}"
        names = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
        defaults |= function.__kwdefaults__ or {}
        used |= {f"default {name}": value for name, value in defaults.items()}
        self._parts(label, dict(sorted(used.items())))

    def _resolved(self, chain: list[str], scope: dict[str, Any]) -> tuple[str, Any]:
        """Of a module of yours or of ecgkit's, only the member that is used counts."""
        name, value = chain[0], scope[chain[0]]
        for attribute in chain[1:]:
            is_ours = isinstance(value, ModuleType) and (
                value.__name__.startswith("ecgkit") or not _is_library(value.__name__)
            )
            is_data = type(value).__name__ in _STATELESS and attribute in vars(value)
            if not (is_ours or is_data) or not hasattr(value, attribute):
                break
            name, value = f"{name}.{attribute}", getattr(value, attribute)
        return name, value


def _as_pattern(node: ast.AST) -> str:
    """The text or path that an expression builds, with a wildcard for each part that varies."""
    match node:
        case ast.Constant(str(text)):
            return re.sub(r"%\S*?[sdi]|\{.*?\}", "*", text.replace("[", "[[]"))
        case ast.JoinedStr(parts):
            return "".join(map(_as_pattern, parts))
        case ast.BinOp(left, ast.Add() | ast.Div() as join, right):
            return _as_pattern(left) + "/" * isinstance(join, ast.Div) + _as_pattern(right)
    return "*"


def _named_places(texts: list[str], tree: ast.AST) -> dict[str, Any]:
    """The files that fit a path which the code builds, and the folders whose every file might."""
    built = {*map(_as_pattern, ast.walk(tree)), *map(glob.escape, texts)}
    tails = {each[1:] for each in built if each.startswith("*/")}
    # The "/data" of f"{root}/data" is no folder of its own.
    inner = {text for text in texts if text[0] == "/" and any(text in tail for tail in tails)}
    folders = [text for text in filter(os.path.isdir, {*texts} - inner) if text.strip("./")]
    tails |= {f"/{each}" for each in built if re.search(_SUFFIX, each)}
    built |= {f"{glob.escape(folder)}{tail}" for folder in [".", *folders] for tail in tails}
    # Any suffix may follow, since a WFDB record is named without one.
    patterns = [f"{each}*" for each in built if re.search(rf"{_SUFFIX}|^[^*]*\w/", each)]
    paths = [os.path.normpath(path) for each in patterns for path in glob.glob(each)]  # noqa: PTH207
    found: dict[str, Any] = {f"file {path}": path for path in paths if _is_file(path)}
    if any(map(_PATH_WORDS.intersection, _chains(tree))):
        found |= {f"folder {folder}": Path(folder) for folder in folders}
    return found


def _named_outside(constants: list[Any], used: list[Any], tree: ast.AST) -> dict[str, Any]:
    """The files, environment variables and global random state that a function may read."""
    chains = [*_chains(tree)]
    texts = [each for each in [*constants, *used] if isinstance(each, str) and 0 < len(each) < 256]
    found = {f"file {text}": text for text in constants if _is_file(text)}
    found |= _named_places(texts, tree)
    if any({"environ", "getenv"}.intersection(chain) for chain in chains):
        found |= {f"${name}": os.environ[name] for name in texts if name in os.environ}
    drawn = {chain[2] for chain in chains if len(chain) > 2 and chain[1] == "random"}
    if any(hasattr(np.random.RandomState, name) for name in drawn - {"seed"}):
        found["NumPy's global random state"] = np.random.get_state()
    return found


def _is_written(member: Any) -> bool:
    """Whether a special method was written by someone, and not generated, as for a dataclass."""
    member = getattr(member, "__func__", member)
    return inspect.isfunction(member) and "__create_fn__" not in member.__code__.co_qualname


def _closure(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable is not assigned yet.
            found[name] = cell.cell_contents
    return found


def _without_cached(value: Any, state: dict[str, Any]) -> dict[str, Any]:
    kind = type(value)
    return {
        k: v for k, v in state.items() if not isinstance(getattr(kind, str(k), 0), cached_property)
    }


def describe(
    parts: Mapping[str, Any], *, package: Collection[str] = _METHODS, weights: bool = True
) -> Description:
    """Describe named functions and values.

    ``package`` names the modules of ecgkit whose code counts. If it is empty, the shipped denoiser,
    the baselines and the tests count only by name.
    Without ``weights``, a network is only its layers.
    """
    describer = _Describer(package, weights)
    for name, value in {**parts, **networks.changed_settings()}.items():
        describer.add(name, value)
    return describer.entries


def digest(*objects: Any) -> str:
    """A hash of :func:`describe`. A function or class of ecgkit's counts with its module's code.

    Arrays of floats are rounded, so another processor nearly always gives the same hash.
    """
    given = [each for each in objects if isinstance(each, ModuleType | FunctionType | type)]
    entries = describe({"objects": objects}, package=[*_METHODS, *map(_home, given)])
    for label, entry in entries.items():
        if isinstance(entry, list):
            entries[label] = [round(number / arrays.TOLERANCE) for number in entry]
    return source.hashed(json.dumps(entries))


def changes(then: Description, now: Description) -> list[str]:
    """What differs, in words. The parts of something that has changed are not listed too."""
    found: dict[str, str] = {}
    for label in {**now, **then}:
        old, new = then.get(label), now.get(label)
        same = (
            arrays.alike(old, new)
            if isinstance(old, list) and isinstance(new, list)
            else old == new
        )
        if same or label.startswith(tuple(f"{each}{_SEPARATOR}" for each in found)):
            continue
        if str(new).startswith(_UNKNOWN):
            found[label] = f"{label} is of a kind that cannot be compared"
        elif old is None or new is None:
            found[label] = f"{label} is {'new' if old is None else 'gone'}"
        elif str(new).startswith(_CODE):
            found[label] = f"the code of {label} has changed"
        elif isinstance(new, list) or "#" in (old[:1], new[:1]):
            found[label] = f"{label} has changed"
        else:
            found[label] = f"{label} was {old}, and is now {new}"
    return [*found.values()]


class WithSource:
    """A task that takes its source along, because a worker process cannot see a notebook's."""

    def __init__(self, task: Callable[..., Any]) -> None:
        describer = _Describer((), with_weights=False)
        describer.add("task", task)
        self._task = task
        self._definitions = {code: source.definition(code) for code in describer.codes}

    def __call__(self, *arguments: Any) -> Any:
        source.received.update(self._definitions)
        return self._task(*arguments)
