"""Scheduling over hidden Markov ON/OFF channels."""
