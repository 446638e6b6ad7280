"""What a result came from, so that it can be made again, and is not made twice."""

import hashlib
import json
from importlib.metadata import version

from pydantic import Field

from sparemesh.model.base import Model


class Provenance(Model):
    version: str = Field(description="Sparemesh's")
    input_hash: str = Field(description="Of the network and the demands, as they were read")
    code_hash: str | None = Field(default=None, description="Of the user's router or policy")
    seed: int

    @staticmethod
    def of(given: Model, seed: int, code_hash: str | None = None) -> "Provenance":
        return Provenance(
            version=version("sparemesh"), input_hash=hash_of(given), code_hash=code_hash, seed=seed
        )


def hash_of(*parts: Model | object) -> str:
    plain = [each.to_data() if isinstance(each, Model) else each for each in parts]
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]
