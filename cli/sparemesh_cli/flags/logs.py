"""A server's log on standard error, as text or as one JSON object a line."""

import json
import logging
from datetime import UTC, datetime
from typing import Annotated, Literal

from typer import Option

Format = Annotated[Literal["text", "json"], Option(help="json gives one object a line.")]
Level = Annotated[Literal["info", "warning", "error"], Option(help="Leave out what is less grave.")]


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        """A record's own keys come from `extra={"fields": ...}`."""
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def start_logging(log_format: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setLevel(level.upper())
    text = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(_JsonFormatter() if log_format == "json" else text)
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
