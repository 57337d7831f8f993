"""Who is at risk when: the window, risk sets, the risk table and the independent units."""
