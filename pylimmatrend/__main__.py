"""Run the shell command as `python -m pylimmatrend`."""

from pylimmatrend.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
