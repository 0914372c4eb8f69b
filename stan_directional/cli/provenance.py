"""What every report says of where it came from."""

import datetime
import hashlib
import shlex
from argparse import Namespace
from typing import Any


def of(options: Namespace, *implied: str) -> dict[str, Any]:
    """For the report's frame. The `implied` words complete the command, so that it repeats."""
    with options.file.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {
        "file": options.file.name,
        "digest": digest,
        "date": datetime.date.today().isoformat(),
        "warnings": options.warnings,
        "notes": options.notes,
        "command": shlex.join(["stan-directional", *options.words, *implied]),
    }
