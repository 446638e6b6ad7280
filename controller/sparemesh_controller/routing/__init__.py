"""Where connections should be. Pure: nothing here commits or sends."""
