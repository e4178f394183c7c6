import sys

from simcenter_gsa.cli import program

if __name__ == "__main__":
    sys.exit(program())
