"""The page of ``srs7 view``. Only the server imports viser, and only when it starts."""
