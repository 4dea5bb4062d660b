"""The `markov-downlink` command."""
