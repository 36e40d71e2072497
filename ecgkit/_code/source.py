"""Finds the source of a function, and writes it without comments, docstrings or layout."""

import ast
import dis
import hashlib
import linecache
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

_NO_EFFECT = ("ctx", "kind", "type_comment", "annotation", "returns")

# In a worker process, the definitions that came with its tasks.
received: dict[CodeType, ast.AST | None] = {}


def hashed(content: str | bytes) -> str:
    encoded = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(encoded).hexdigest()[:20]


def _is_filler(node: Any) -> bool:
    """A docstring, or a ``pass`` in the place of one."""
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_text or isinstance(node, ast.Pass)


def canonical(node: Any) -> str:
    """A syntax tree as text. Unlike ``ast.dump``, it is the same in every version of Python."""
    if isinstance(node, list):
        return ",".join(canonical(each) for each in node if not _is_filler(each))
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # Some versions pad an f-string's parts with empty ones.
        return f"f({canonical([part for part in node.values if getattr(part, 'value', 0) != ''])})"
    fields = [
        f"{name}=[{canonical(value)}]"
        for name, value in sorted(ast.iter_fields(node))
        if name not in _NO_EFFECT and value not in (None, [])
    ]
    return f"{type(node).__name__}({''.join(fields)})"


@lru_cache(maxsize=256)
def _of_python(content: bytes) -> str:
    return hashed(canonical(ast.parse(content)))


def of_file(path: Path) -> str:
    """A hash of a file's code if it is Python, and otherwise of its bytes."""
    content = path.read_bytes()
    return _of_python(content) if path.suffix == ".py" else hashed(content)


def with_inner(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of every function that it defines."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_inner(constant)


def global_names(code: CodeType) -> set[str]:
    steps = (step for each in with_inner(code) for step in dis.get_instructions(each))
    return {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}


def bytecode(code: CodeType) -> str:
    """For a function without source. It differs between versions of Python."""
    parts = []
    for each in with_inner(code):
        constants = [value for value in each.co_consts if not isinstance(value, CodeType)]
        parts += [each.co_code, each.co_names, each.co_varnames, each.co_exceptiontable, constants]
    return repr(parts)


@lru_cache(maxsize=64)
def _parsed(text: str | bytes) -> ast.Module:
    return ast.parse(text)


@lru_cache(maxsize=64)
def _compiled(text: str | bytes) -> set[CodeType]:
    return set(with_inner(compile(text, "", "exec", dont_inherit=True)))


def _encloses(node: ast.expr, code: CodeType) -> bool:
    start, end = (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)
    spans: list[Any] = [span for span in code.co_positions() if None not in span]
    return any(start <= (line, left) < (last, right) <= end for line, last, left, right in spans)


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
        first = node.decorator_list[0] if node.decorator_list else node
        return first.lineno == code.co_firstlineno
    if isinstance(node, ast.Lambda) and code.co_name == "<lambda>":
        return node.lineno == code.co_firstlineno and _encloses(node.body, code)
    return False


def _possible_sources(code: CodeType) -> Iterator[str | bytes]:
    if code.co_filename.startswith("<timed "):  # Only IPython's history has a cell under %%time.
        shell = sys.modules["IPython"].get_ipython()
        for cell in reversed(shell.history_manager.input_hist_raw):
            if cell.lstrip().startswith("%%time"):
                yield shell.transform_cell(cell.lstrip().partition("\n")[2])
    else:
        yield Path(code.co_filename).read_bytes()


def _source(code: CodeType) -> str | bytes:
    """The cell or file that holds this code. It is empty if that has been edited since."""
    cached: Any = linecache.cache.get(code.co_filename, ())
    if len(cached) == 4 and cached[1] is None:  # IPython's cells are there, with no file time.
        return "".join(cached[2])
    with suppress(OSError):
        for text in _possible_sources(code):
            with suppress(SyntaxError):
                if code in _compiled(text):
                    return text
    return ""


def definition(code: CodeType) -> ast.AST | None:
    """The syntax tree that this code was compiled from, if it can be found."""
    if code in received:
        return received[code]
    found = [node for node in ast.walk(_parsed(_source(code))) if _defines(node, code)]
    return found[-1] if found else None  # Of nested lambdas, the innermost comes last.
