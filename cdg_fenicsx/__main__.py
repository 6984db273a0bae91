"""`python -m cdg_fenicsx` is the `cdg-plate` command."""

from cdg_fenicsx.cli import command

command()
