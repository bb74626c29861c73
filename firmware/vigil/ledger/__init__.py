"""The one account of what is on board, what it is for, and what is in doubt. See docs/methods/ledger.md."""
