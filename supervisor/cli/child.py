"""Runs a command for the web server, which needs the reason for a failure on its own.

    python -m supervisor.cli.child REASON_FILE COMMAND ...

The reason goes into the file, apart from any warnings on standard error.
"""

import sys
from pathlib import Path

from supervisor.cli import main

if __name__ == "__main__":
    file = Path(sys.argv[1])
    main(sys.argv[2:], lambda reason: file.write_bytes(reason.encode(errors="backslashreplace")))
