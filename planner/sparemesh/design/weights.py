"""The link weights of the weighted method, the paper's omega: a lighter link is kept emptier."""

from collections.abc import Iterable, Mapping

import numpy as np

from sparemesh.capacity.ledger import Ledger
from sparemesh.capacity.topology import Topology
from sparemesh.design.candidates import Candidate
from sparemesh.kernels.arrays import Floats

# A link that the forecast leaves idle may still be wanted by a demand that it did not foresee.
_LEAST_SHARE_OF_MEAN_USE = 0.1


def estimated_weights(background: Ledger, candidates: Iterable[list[Candidate]]) -> Floats:
    """The mean use of an arc over each arc's own, if every demand took its candidates in turn."""
    always = (background.working + background.dedicated).astype(np.float64)
    provision = background.provision.astype(np.float64)
    for options in candidates:
        for _, claim in options:
            for load in claim.unshared:
                always[load.arcs] += load.bits / len(options)
            for load in claim.shared:
                provision[claim.failures[:, None], load.arcs] += load.bits / len(options)
    use = always + provision.max(axis=0, initial=0)
    if not use.any():
        return np.ones(len(use))
    weights: Floats = 1 / np.maximum(use / use.mean(), _LEAST_SHARE_OF_MEAN_USE)
    return weights


def given_weights(topology: Topology, weights: Mapping[str, float]) -> Floats:
    """A user's weights for each arc. A link that is not named weighs 1."""
    by_link = np.ones(len(topology.link_ids))
    for name, weight in weights.items():
        by_link[topology.link_number[topology.index.link(name).id]] = weight
    return by_link.repeat(2)
