"""The flags that commands share, and how they become the planner's and the controller's values."""
