"""Users' names as plain text, in terminals, spreadsheets, plots and LaTeX."""

import unicodedata


def printable(name: str) -> str:
    """Replace control characters, which terminals and typesetters would act on. Spaces stay."""
    return "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else "?" for c in name)


def for_csv(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    name = printable(name)
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def for_plot(name: str) -> str:
    """Keep Matplotlib from taking a name for mathematics."""
    return printable(name).replace("$", r"\$")


def for_latex(name: str) -> str:
    special = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    return "".join(special.get(c, f"\\{c}" if c in "&%$#_{}" else c) for c in printable(name))
