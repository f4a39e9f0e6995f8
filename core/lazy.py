"""Package exports that are imported on first use, so that a command loads only what it needs."""

import ast
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path


def lazy_exports(package: str) -> Callable[[str], object]:
    """A `__getattr__` for a package, which imports the names that it lists under `if TYPE_CHECKING`."""

    def find(name: str) -> object:
        if name not in _modules_by_name(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(_modules_by_name(package)[name]), name)

    return find


@cache
def _modules_by_name(package: str) -> dict[str, str]:
    source = Path(str(import_module(package).__file__)).read_text(encoding="utf-8")
    imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
    return {alias.name: str(node.module) for node in imports for alias in node.names}
