"""The batch axis, which leads every estimate, covariance and test."""

from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats, Ints

# "joint": the endpoints have a covariance, and tests of one factor take the rows that have all.
# "marginal": the same rows, and the same draws, but no covariance between them is formed.
# "separate": each is a study of its own, with all its values.
EndpointMode: TypeAlias = Literal["joint", "marginal", "separate"]
_Item = TypeVar("_Item", bound=np.generic)


class Batching(NamedTuple):
    """The endpoints fall into a batch of `size` tests, each of `joined` endpoints.

    Joint endpoints are a batch of one. Endpoints that are tested singly are the batch, so the code
    that tests one of them tests thousands. Inside a test, the effects run over its endpoints and
    then over the cells.
    """

    size: int
    joined: int

    @classmethod
    def of(cls, n_endpoints: int, mode: EndpointMode = "joint") -> "Batching":
        return cls(1, n_endpoints) if mode == "joint" else cls(n_endpoints, 1)

    def split(self, values: NDArray[_Item]) -> NDArray[_Item]:
        """From [endpoints or 1, ...] to [batch, joined, ...]."""
        rest = values.shape[1:]
        if len(values) == 1:
            return np.broadcast_to(values, (*self, *rest))
        return values.reshape(*self, *rest)

    def vectors(self, values: NDArray[_Item]) -> NDArray[_Item]:
        """From [endpoints, cells] to [batch, effects]."""
        return values.reshape(self.size, -1)

    def unit_vectors(self, values: NDArray[_Item]) -> NDArray[_Item]:
        """From [endpoints, units, cells] to [batch, units, effects]."""
        return self.split(values).swapaxes(1, 2).reshape(self.size, values.shape[1], -1)

    def by_row(self, scores: Floats) -> Floats:
        """From [rows, endpoints] to [batch, rows, joined]."""
        return scores.reshape(len(scores), *self).swapaxes(0, 1)

    def blocks(self, covariance: Floats) -> Floats:
        """From [endpoints, m, endpoints, m] to [batch, joined, m, joined, m]."""
        one_side = (*self, covariance.shape[1])
        return np.einsum("bjmbln->bjmln", covariance.reshape(one_side * 2))

    def pairs(self) -> tuple[Ints, Ints]:
        """The endpoints j <= l of each pair that shares a test."""
        first, second = np.triu_indices(self.joined)
        offsets = self.joined * np.arange(self.size)[:, None]
        return (offsets + first).ravel(), (offsets + second).ravel()
