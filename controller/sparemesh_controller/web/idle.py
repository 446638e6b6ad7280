"""Warnings of a request's idle keys. They are headers, since typed clients refuse unknown keys."""

import string
from urllib.parse import quote

from fastapi import Response

from sparemesh.idle.call import Call
from sparemesh.idle.table import warnings_for

_PLAIN = string.punctuation.replace("%", " ")


def with_warnings(response: Response, call: Call) -> Response:
    for message in warnings_for(call):
        response.headers.append("Sparemesh-Warning", quote(message, safe=_PLAIN))
    return response
