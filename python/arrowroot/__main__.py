"""The `arrowroot` command."""

import signal
import sys

from ._native import command


def main() -> None:
    # The command sees to Ctrl-C itself. The interpreter's handler would only take note of it.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(command(["arrowroot", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
