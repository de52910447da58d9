"""The `cachopt` command. Each subcommand imports what it needs when it runs, so help is instant."""

import sys

from cachopt.cli.app import app
from cachopt.cli.terminal import INTERRUPTED, tolerate_legacy_encodings
from cachopt.errors import CachoptError, LimitsError


def main() -> None:
    """Run the command line. Bad input exits 2 with one message; Ctrl-C exits 130."""
    tolerate_legacy_encodings()
    try:
        app(prog_name="cachopt")
    except (CachoptError, MemoryError, OSError) as error:
        from cachopt._support.text import printable

        print(f"error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        is_interrupted = isinstance(error, LimitsError) and error.stopped == "interrupted"
        sys.exit(INTERRUPTED if is_interrupted else 2)
