"""The lists of commands in `--help`. A command's line is the first paragraph of its docstring."""

from collections.abc import Mapping, Sequence
from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Plan": ("inspect", "convert", "plan", "design", "groom", "verify"),
    "Study": (
        "compare",
        "what-if",
        "double-failures",
        "availability",
        "stress",
        "simulate",
        "trial",
        "table",
        "report",
    ),
    "Run": ("demo", "drill", "lab", "controller", "agent"),
    "Operate": (
        "connect",
        "connections",
        "disconnect",
        "apply",
        "redesign",
        "drain",
        "undrain",
        "drains",
        "forget",
        "trace",
        "events",
        "backup",
        "restore",
    ),
}


class WholeLines(TyperGroup):
    """Wraps a line that is too long for the terminal, where Typer would cut it off."""

    def sections(self) -> Mapping[str, Sequence[str]]:
        return {"Commands": list(self.commands)}

    # Older Typers pass Click's classes here, and newer ones private copies of them.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in self.sections().items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])

    def _summary(self, name: str) -> str:
        return (self.commands[name].help or "").partition("\n\n")[0]


class ByJob(WholeLines):
    """Typer's own panels would need Rich, which is slow to import."""

    def sections(self) -> Mapping[str, Sequence[str]]:
        return JOBS
