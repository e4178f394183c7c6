"""The command line: arguments in, exit status out."""

from collections.abc import Sequence

from simcenter_gsa.cli.arguments import parse_arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = parse_arguments(argv)
    # Imported only now, so that --help and --version answer at once.
    from simcenter_gsa.cli.commands import execute

    return execute(arguments)
