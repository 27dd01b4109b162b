"""Who may do what: users, tokens and sessions, for every server of the plant."""
