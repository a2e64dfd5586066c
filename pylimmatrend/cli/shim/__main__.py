"""The route by subprocess: the request and the reply are files."""

import sys
from collections.abc import Sequence
from pathlib import Path

from pylimmatrend.cli.shim import answer


def main(argv: Sequence[str]) -> int:
    """Answer the request in one file, in another."""
    if len(argv) != 2:
        print("The R package pylimmatrend runs this, on two files: REQUEST REPLY.", file=sys.stderr)
        return 2
    request, reply = map(Path, argv)
    reply.write_bytes(answer(request.read_bytes()))
    return 0


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
