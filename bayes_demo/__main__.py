"""`python -m bayes_demo`, for where the command `bayes-demo` is not on the path."""

import sys

from bayes_demo.cli import main

if __name__ == "__main__":
    sys.exit(main())
