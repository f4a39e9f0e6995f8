"""Keep finished results in a folder beside the warehouse while it cannot be written."""

from pathlib import Path

from flexdata.core.files import PathLike, atomic_output
from flexdata.core.scratch import clear_abandoned


def keep_pending(warehouse: PathLike, name: str, text: str) -> Path:
    file = _folder(warehouse) / f"{name}.json"
    with atomic_output(file) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return file


def pending_files(warehouse: PathLike) -> list[Path]:
    clear_abandoned(_folder(warehouse))
    return sorted(_folder(warehouse).glob("*.json"))


def _folder(warehouse: PathLike) -> Path:
    return Path(f"{Path(warehouse).resolve()}.pending")
