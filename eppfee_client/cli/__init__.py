"""The `eppfee` command."""

import io
import os
import sys

from eppfee_client.cli.app import app as commands
from eppfee_client.cli.hints import with_flags
from eppfee_client.cli.tables import tell
from eppfee_client.models.errors import (
    AuthenticationError,
    EppError,
    InvalidArgument,
    SessionLimit,
    TransportError,
)


def main() -> None:
    """Run the command line. Every expected failure is one line on standard error."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            commands(prog_name="eppfee")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Whoever was reading has seen enough. Python's own last flush must not complain either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except KeyboardInterrupt:
        sys.exit(130)
    except (EppError, OSError) as error:
        tell(with_flags(_describe(error)))
        sys.exit(2 if isinstance(error, InvalidArgument) else 1)


def _describe(error: EppError | OSError) -> str:
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, AuthenticationError | SessionLimit):
        return f"failed at the login step: {error}"
    if isinstance(error, TransportError) and error.step not in ("command", "queue"):
        return f"failed at the {error.step} step: {error}"
    return str(error)
