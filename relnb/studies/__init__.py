"""One module per paper: its data, its departures from its own method, and `ledger()`."""
