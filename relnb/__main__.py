"""``python -m relnb``."""

import sys

from relnb.cli import main

if __name__ == "__main__":
    sys.exit(main())
