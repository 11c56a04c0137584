"""Stopping when asked to: by Ctrl-C, by `kill`, or because the terminal has closed.

Python turns Ctrl-C into a `KeyboardInterrupt` wherever the program happens to be. Inside Numba's
compiler that can be a callback from C, which drops the exception, or code that raises another in
its place. So the command remembers that it was asked to stop, and raises again until it does.
"""

import _thread
import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

_SIGNALS = [signal.Signals[name] for name in ("SIGINT", "SIGTERM", "SIGHUP") if name in dir(signal)]
_REMINDER_SECONDS = 0.25


class StopRequest:
    """While it is `listening`, each of the three signals raises `KeyboardInterrupt`.

    A signal that is ignored, as under `nohup`, or that has a handler of its own, is left alone.

    Attributes:
        received: the first signal that came, if one has.
    """

    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self._reminding = False
        self._over = threading.Event()

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """The `KeyboardInterrupt` that a signal raises ends the block and goes no further."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        untouched = signal.SIG_DFL, signal.default_int_handler
        before = {n: signal.getsignal(n) for n in _SIGNALS if signal.getsignal(n) in untouched}
        report_dropped = sys.unraisablehook

        def on_dropped(dropped: Any) -> None:
            if self.received:  # what a library says of the damage is of no use to anyone
                warnings.simplefilter("ignore")
            else:
                report_dropped(dropped)

        reminder = threading.Thread(target=self._remind, daemon=True)
        reminder.start()
        try:
            sys.unraisablehook = on_dropped
            for number in before:
                signal.signal(number, self)
            yield
        except KeyboardInterrupt:
            self.received = self.received or signal.SIGINT
        finally:
            self._over.set()
            reminder.join()
            for number, handler in before.items():
                signal.signal(number, handler)
            sys.unraisablehook = report_dropped

    def __call__(self, number: int, frame: Any) -> None:
        """The signal handler. A reminder does not break into the cleaning up; a new signal does."""
        self.received = self.received or signal.Signals(number)
        reminder, self._reminding = self._reminding, False
        cleaning_up = reminder and sys.exception() is not None
        if not cleaning_up and not self._over.is_set():
            raise KeyboardInterrupt

    def _handles(self, number: int) -> bool:
        return signal.getsignal(number) is self

    def _remind(self) -> None:
        while not self._over.wait(_REMINDER_SECONDS):
            if self.received and self._handles(self.received):
                self._reminding = True
                _thread.interrupt_main(self.received)


@contextlib.contextmanager
def deferred() -> Iterator[threading.Event]:
    """Hold a first request to stop back until the block ends. The event tells that one came.

    A second one acts at once. A program that handles a signal itself is left alone.
    """
    asked, came = threading.Event(), []
    before: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            handler = signal.getsignal(number)
            if handler is signal.default_int_handler or isinstance(handler, StopRequest):
                before[number] = handler

    def restore() -> None:
        for number, handler in before.items():
            signal.signal(number, handler)

    def note(number: int, frame: Any) -> None:
        came.append(number)
        asked.set()
        restore()

    for held in before:
        signal.signal(held, note)
    try:
        yield asked
    finally:
        restore()
    if came:
        before[came[0]](came[0], None)
