"""Filling the templates, and putting the scripts into the page."""

import importlib.util
import json
from functools import cache
from pathlib import Path

import dolfinx
import jinja2

from cdg_fenicsx import __version__
from cdg_fenicsx.errors import PlateError
from cdg_fenicsx.write.text import printable

MOST_ROWS = 300  # of one block of a table
MOST_SOURCE = 100_000  # characters of the case file
_FOLDER = Path(__file__).with_name("templates")


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"most_rows": MOST_ROWS, "most_source": MOST_SOURCE}
    environment.filters["printable"] = printable
    return environment.get_template(name)


def text_of(name: str, **content: object) -> bytes:
    """Return the page up to its scripts."""
    versions = f"cdg-fenicsx {__version__} on DOLFINx {dolfinx.__version__}"
    style = (_FOLDER / "report.css").read_text("utf-8")
    return template(name).render(versions=versions, style=style, **content).encode(errors="replace")


def as_json(name: str, data: object) -> bytes:
    """Return an element that holds data, and that no text within it can end."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>\n'.encode()


def scripts() -> bytes:
    """Return the end of the page: Plotly's script, from its Python package, and ours."""
    package = importlib.util.find_spec("plotly")  # only its file is needed, so it is not imported
    if package is None or package.origin is None:
        raise PlateError("the report needs the package plotly; or set output.report = false")
    files = [Path(package.origin).with_name("package_data") / "plotly.min.js"]
    files += [_FOLDER / f"{name}.js" for name in ("charts", "layers", "maps", "main")]
    return b"".join(b"<script>%b</script>\n" % path.read_bytes() for path in files) + b"</html>\n"
