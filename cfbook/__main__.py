"""``python -m cfbook`` is the same as the ``cfbook`` command."""

import sys

from cfbook.cli import main

if __name__ == "__main__":
    sys.exit(main())
