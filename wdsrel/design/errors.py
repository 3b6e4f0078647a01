"""What Ctrl-C raises when there is no whole result to return."""

from typing import Any

from wdsrel.core.errors import InfeasibleError


class InterruptedSearch(InfeasibleError):
    """Ctrl-C came before any design met the limits. The checkpoint is still of use."""


class InterruptedStudy(KeyboardInterrupt):
    """Ctrl-C ended a study. `cases` is the table of those that were finished."""

    cases: Any = None
