"""The release, recorded with every result, and the exact code within it."""

from functools import cache
from hashlib import blake2b
from pathlib import Path


@cache
def flexdata_version() -> str:
    from importlib.metadata import version  # slow to import

    return version("flexdata-energy")


@cache
def flexdata_build(*packages: str) -> str:
    """The version and a digest of these packages' source, since copies of one version can differ."""
    root, digest = Path(__file__).parents[1], blake2b(digest_size=4)
    for package in packages:
        files = (file for file in (root / package).rglob("[!.]*") if file.suffix in (".py", ".toml"))
        for file in sorted(files, key=Path.as_posix):
            digest.update(file.read_text(encoding="utf-8").encode())  # as text, whatever its line ends
    return f"{flexdata_version()}+{digest.hexdigest()}"
