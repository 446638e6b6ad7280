"""What a test does when the machine lacks something that it needs."""

import os

import pytest


def skip_unless_in_ci(reason):
    """CI installs all that the tests need, so there a skip would hide a fault."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
