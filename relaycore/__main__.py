"""`python -m relaycore` is the `relaycore` command."""

from relaycore.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
