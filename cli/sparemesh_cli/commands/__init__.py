"""One module for each family of commands. Each has a Typer `app`, which `main` finds.

A new command also needs a place in `help.JOBS`.
"""
