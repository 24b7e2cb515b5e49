"""The two steps of a Kalman filter, forwards and backwards.

Costs are -2 log likelihood. A cost that is quadratic in x is the matrix H of [x, 1] H [x, 1], and a linear
map with an offset is the matrix that takes [x, 1] to [y, 1].
"""

from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats


@dataclass(frozen=True)
class Gaussian:
    mean: Floats
    covariance: Floats

    def given(self, quadratic: Floats) -> tuple["Gaussian", float]:
        """The posterior, and the cost of the data with this uncertainty allowed for."""
        point = np.append(self.mean, 1.0)
        slope = quadratic[:-1] @ point
        shrink = np.eye(len(self.mean)) + self.covariance @ quadratic[:-1, :-1]
        covariance = np.linalg.solve(shrink, self.covariance)
        covariance = (covariance + covariance.T) / 2
        cost = point @ quadratic @ point - slope @ covariance @ slope + np.linalg.slogdet(shrink)[1]
        return Gaussian(self.mean - covariance @ slope, covariance), float(cost)

    def with_unit_terms(self, count: int) -> "Gaussian":
        """With further independent unknowns, each of mean 0 and variance 1."""
        size = len(self.mean)
        covariance = np.eye(size + count)
        covariance[:size, :size] = self.covariance
        return Gaussian(np.append(self.mean, np.zeros(count)), covariance)


@dataclass(frozen=True)
class Transition:
    matrix: Floats
    noise: Floats

    def forward(self, before: Gaussian) -> Gaussian:
        linear = self.matrix[:-1, :-1]
        mean = linear @ before.mean + self.matrix[:-1, -1]
        return Gaussian(mean, linear @ before.covariance @ linear.T + self.noise)

    def backward(self, after: Floats) -> Floats:
        """What later data say of the state before this, up to a constant."""
        lost = np.linalg.solve(np.eye(len(self.noise)) + self.noise @ after[:-1, :-1], self.noise)
        before: Floats = self.matrix.T @ (after - after[:, :-1] @ lost @ after[:-1]) @ self.matrix
        return (before + before.T) / 2

    def loosened(self, variance_rad2: float) -> "Transition":
        """With a further turn of the axis, which is the state's first two terms, in any direction."""
        noise = self.noise.copy()
        noise[[0, 1], [0, 1]] += variance_rad2
        return Transition(self.matrix, noise)
