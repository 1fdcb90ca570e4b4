"""The `jetstep` command, which is also ``python -m jetstep``."""

import os
import signal
import sys

from . import _native


def main() -> None:
    """Run the program in this process, and end it."""
    # Python's own handler would only act once the program had returned.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A result file would otherwise take the number of a closed standard stream, and get its messages.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    _native.run_program(["jetstep", *sys.argv[1:]])


if __name__ == "__main__":
    main()
