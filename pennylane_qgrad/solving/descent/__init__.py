"""Classical descent on vectors, for the default solver and for the search for saddles."""
