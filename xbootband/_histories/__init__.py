"""Curves of event histories: the mean count of recurrent events, and state probabilities."""
