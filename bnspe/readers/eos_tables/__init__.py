"""Tables of matter, or of stars, whose columns and units are seldom stated; see `reader`."""
