"""``python -m stmomo_bridge``, which is the ``stmomo-bridge`` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
