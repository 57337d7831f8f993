"""What each small-sample correction buys."""
