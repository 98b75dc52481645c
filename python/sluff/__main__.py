"""The `sluff` command."""

import signal
import sys

from sluff import _native


def main() -> None:
    # The command handles Ctrl-C itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["sluff", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
