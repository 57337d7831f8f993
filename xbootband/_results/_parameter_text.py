"""Descriptions of the parameters that several methods of the results share.

`with_shared_text` puts them into the docstrings.
"""

RESULT_TEXT = {
    "t": """
        t : scalar or array-like, optional
            The times at which to read the band. They must lie inside its window. By default, the
            band is returned at every step.
    """,
    "group": """
        group : hashable, optional
            The group's label. It may be left out if there is only one curve.
    """,
    "pair": """
        pair : tuple of two labels, optional
            The groups to compare: ``(a, b)`` means `b` against the reference `a`. It may be left
            out if only one pair is compared.
    """,
    "pointwise": """
        pointwise : bool, default=False
            Whether to return ordinary pointwise limits in place of a simultaneous band. They hold
            only for a single time (and pair of groups) that was chosen beforehand.
    """,
    "probability": """
        probability : float or array-like, default=0.5
            The proportion that has had the event, strictly between 0 and 1. The default gives the
            median.
    """,
    "pointwise_quantiles": """
        pointwise : bool, default=False
            Whether to return ordinary confidence intervals in place of simultaneous ones. They
            hold only for a single probability (and pair of groups) that was chosen beforehand.
    """,
}
