"""`python -m cbcp` is the `cbcp` command."""

from cbcp.cli import main

raise SystemExit(main())
