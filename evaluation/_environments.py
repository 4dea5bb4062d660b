"""Keeps two entry points that saved Gymnasium specs refer to, as in Minari data sets."""

from markov_downlink.scenarios import make_env, make_vector_env

__all__ = ["make_env", "make_vector_env"]
