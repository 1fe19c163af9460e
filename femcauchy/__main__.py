"""Let `python -m femcauchy` run the command."""

from femcauchy.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
