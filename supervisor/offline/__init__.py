"""Work that needs no running plant. Each function returns its result, and prints nothing."""
