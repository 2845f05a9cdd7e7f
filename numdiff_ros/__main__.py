"""`python -m numdiff_ros` is the `numdiff` command."""

import sys

from numdiff_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
