"""The documents of the REST API, which the controller and the Python client share."""
