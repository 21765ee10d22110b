"""The `datafusion-accel` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command that the process's arguments name, and return its exit code."""
    # The shell handles Ctrl-C itself. Python's handler would raise it a second time at the end.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["datafusion-accel", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
