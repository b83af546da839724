"""What a server holds from its start to its end."""

import secrets
from dataclasses import dataclass, field
from pathlib import Path

from pyctl.serving.runs import Runs
from pyctl.serving.uploads import Uploads


@dataclass(frozen=True)
class Visit:
    """The built book, the way in, and what the reader has sent and run."""

    built: Path  # holds html and results
    port: int
    uploads: Uploads
    runs: Runs
    token: str = field(default_factory=lambda: secrets.token_hex(24))
