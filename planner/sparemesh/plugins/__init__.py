"""Users' own routers and policies: loading them, what they may see, and checking what they say."""
