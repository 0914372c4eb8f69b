"""``python -m stan_directional`` is the command ``stan-directional``."""

import sys

from stan_directional.cli import main

sys.exit(main())
