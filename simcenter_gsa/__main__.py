import sys

from simcenter_gsa.cli import main

if __name__ == "__main__":
    sys.exit(main())
