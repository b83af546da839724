"""Ending a process with the one that started it."""

import os
import threading


def end_with_input() -> None:
    """End this process when its standard input ends, as it does if the owner dies.

    The pipe moves to a descriptor of its own. On Windows, SciPy's libraries inspect
    standard input when they load, and would wait for ever behind a read of it.
    """
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def wait() -> None:
        while os.read(pipe, 1024):
            pass
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
