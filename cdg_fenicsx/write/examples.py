"""The examples that `cdg-plate example` lists and copies."""

import tomllib
from pathlib import Path

from cdg_fenicsx.errors import InputError, unknown


def examples() -> dict[str, Path]:
    """Return the case files by name. A wheel carries them, and a clone has them among the demos."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "example_cases"
    if not folder.is_dir():
        folder = package.parent / "demos" / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def list_examples() -> str:
    """Return a line for each example, with its name and its title."""
    titles = {
        name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in examples().items()
    }
    lines = [f"{name:18}{title}" for name, title in titles.items()]
    return "\n".join([*lines, "", "cdg-plate example NAME copies one into this folder"])


def copy_example(name: str, folder: Path) -> str:
    """Copy a case with its mesh or drawing, which share its name, and say what was done."""
    known = examples()
    name = name.removesuffix(".toml")
    if name not in known:
        raise InputError(unknown("example", name, known))
    sources = sorted(known[name].parent.glob(f"{name}.*"))
    files = {folder / source.name: source.read_bytes() for source in sources}
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs from the example; move it first")
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot copy the example: {error.strerror or error}") from None
    return f"wrote {', '.join(map(str, files))}\nsolve it with: cdg-plate solve {name}.toml"
