"""`python -m cdg_fenicsx` is the `cdg-plate` command."""

import sys

from cdg_fenicsx.cli import main

sys.exit(main())
