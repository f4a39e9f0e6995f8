import inspect
import re
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["core", "warehouse", "ingest", "features", "markov", "learn", "network", "report", "cli"]


def source_files(pattern):
    found = (file for layer in LAYERS for file in (ROOT / layer).rglob(pattern))
    return [file for file in found if file.is_file() and "__pycache__" not in file.parts]


def undocumented(name, value):
    """What the docstring of a public function or class leaves out."""
    if inspect.isclass(value):
        if not value.__doc__ or value.__doc__.startswith(f"{name}("):  # which a dataclass makes up
            yield name
        # Interfaces that other libraries define are documented there.
        borrowed = {key for base in value.__mro__ if "flexdata" not in base.__module__ for key in vars(base)}
        for key, method in vars(value).items():
            if inspect.isfunction(method) and not key.startswith("_") and key not in borrowed:
                yield from undocumented(f"{name}.{key}", method)
    elif inspect.isfunction(value):
        text, signature = inspect.getdoc(value) or "", inspect.signature(value)
        arguments = [key for key in signature.parameters if key != "self"]
        described = re.findall(r"^    \**(\w+): ", text.partition("Args:\n")[2], re.MULTILINE)
        yield from (f"{name}({key})" for key in arguments if key not in described)
        if not text or (arguments and signature.return_annotation is not None and "Returns:" not in text):
            yield f"what {name} returns"


@pytest.mark.parametrize("package", [*LAYERS[:-1], "learn.envs"])
def test_every_public_name_is_documented_with_its_arguments_and_result(package):
    module = import_module(f"flexdata.{package}")
    assert module.__all__
    assert [gap for name in module.__all__ for gap in undocumented(name, getattr(module, name))] == []


def test_every_source_file_is_of_a_kind_that_the_wheel_takes():
    packaging = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    assert list(packaging["package-dir"].values()) == LAYERS
    kinds = ["*.py", *packaging["package-data"]["*"]]
    assert [file for file in source_files("[!.]*") if not any(map(file.match, kinds))] == []


def test_the_command_line_starts_without_heavy_imports():
    code = "import sys, flexdata.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "duckdb", "polars", "numba", "rich"} & set(loaded)
