"""The code that must keep the 1 ms deadline. It imports neither goal handling nor recording."""
