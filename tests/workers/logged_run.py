"""A run for tests to kill. Each call adds a line to a log, and one chosen call sends a signal."""

import ast
import os
import signal
import sys
import time
from pathlib import Path

import numpy as np

from herdtune import minimize_herd
from herdtune.optimize.dispatch import Dispatcher


def run(settings):
    log = Path(settings.pop("log")).resolve()
    trap, signal_name = settings.pop("trap", (None, None))
    main = os.getpid()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
    Dispatcher.OVERHEAD = 0.0  # use the workers, however cheap the objective

    def fun(x):
        with log.open("a") as file:
            file.write(f"{os.getpid()} {x.tolist()}\n")
        if trap is not None and len(log.read_text().splitlines()) >= trap:
            if not log.with_suffix(".sprung").exists():
                log.with_suffix(".sprung").touch()
                os.kill(main, getattr(signal, signal_name))
            time.sleep(600)
        return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2 - np.cos(9 * x[1:]))

    try:
        result = minimize_herd(fun, [(-2, 3)] * 4, maxfev=200, **settings)
    except KeyboardInterrupt as interrupt:
        print(interrupt.result.nfev, flush=True)
        time.sleep(600)  # stay, so that the test can see whether the workers have gone
    else:
        print(result.x.tolist(), result.history.tolist(), flush=True)


if __name__ == "__main__":
    run(ast.literal_eval(sys.argv[1]))
