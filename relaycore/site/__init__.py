"""What `relaycore reproduce` and `relaycore init` run: notebooks are executed here, and become HTML pages."""
