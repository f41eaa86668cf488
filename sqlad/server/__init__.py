"""`sqlad serve`: a read-only database, with sqlad's functions, over the PostgreSQL protocol."""
