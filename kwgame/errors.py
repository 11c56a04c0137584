"""The errors that kwgame raises on purpose. Each message is one line that names the cause."""


class KwgameError(Exception):
    """The base of all our errors."""


class InputError(KwgameError, ValueError):
    """An argument, a name or a file that cannot be used."""


class TooLargeError(InputError):
    """A request past one of the limits in `kwgame.limits`."""


class AdversaryError(InputError):
    """An adversary raised, hung, died or played something that is not a distribution."""


class OutOfReachError(KwgameError):
    """No exact value can be had, and an estimate will not be passed off as one."""


class UpgradeWarning(UserWarning):
    """Work that an earlier release saved goes on, and this says with which test and games."""


def describe(error: BaseException) -> str:
    """Someone else's exception as one short line."""
    text = " ".join(str(error).split())[:200]
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
