"""Questions about a network or a plan that change neither."""
