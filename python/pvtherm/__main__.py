"""The `pvtherm` command."""

import signal
import sys

from pvtherm import _native


def main() -> None:
    # Python's own handler only takes note, and would leave the command running.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["pvtherm", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
