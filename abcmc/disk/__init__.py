"""Files on disk: written whole, known by a ledger, and cached."""
