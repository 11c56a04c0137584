"""Keeping users' text as text, wherever it is shown."""


def printable(text: str) -> str:
    """With control characters spelled out, so that a name cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shortened(text: str, width: int) -> str:
    text = printable(text)
    return text if len(text) <= width else text[: width - 1] + "…"


def for_plot(text: str, width: int = 40) -> str:
    """With dollar signs escaped, which Matplotlib would take for mathematics."""
    return shortened(text, width).replace("$", r"\$")


def for_spreadsheet(text: str) -> str:
    """With an apostrophe before anything that a spreadsheet would take for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
