"""The command ``stan-directional``."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from stan_directional.cli import arguments, messages
from stan_directional.errors import EngineError, FitWarning, InputError, InputWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. Errors and warnings are a line each."""
    words, said = list(sys.argv[1:] if argv is None else argv), list[str]()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    def tell(message: object, category: type[Warning], *_: Any, **__: Any) -> None:
        is_ours = issubclass(category, FitWarning | InputWarning) or "CmdStan" in str(message)
        if is_ours and (line := messages.in_flags(message)) not in said:
            said.append(line)
            print(f"warning: {line}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = tell
            options = arguments.parser().parse_args(words)
            options.words, options.warnings = words, said

            from stan_directional.cli import commands  # after parsing, so that --help is quick

            return int(getattr(commands, options.command.replace("-", "_"))(options))
    except InputError as error:
        return _fail(error, 2)
    except BrokenPipeError:  # the reader of the output has gone, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (EngineError, OSError) as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("Memory ran out. Use fewer rows or draws.", 1)
    except KeyboardInterrupt:
        return _fail("Stopped.", 130)


def _fail(message: object, status: int) -> int:
    print(f"error: {messages.in_flags(message)}", file=sys.stderr)
    return status
