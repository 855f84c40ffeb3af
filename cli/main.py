"""Where the command starts. It imports next to nothing until Ctrl-C is in hand."""

import os
import signal
import sys

INTERRUPTED = 128 + signal.SIGINT


def main() -> None:
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = lambda lost: None if interrupted else sys.__unraisablehook__(lost)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small or sparse, and threads only cost
    try:
        from .app import run_command

        run_command(lambda: interrupted)
    except BaseException:
        if not interrupted:
            raise
        sys.exit(INTERRUPTED)  # amid a library's import, Ctrl-C can come out as any error
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # only Python's own tidying is left
