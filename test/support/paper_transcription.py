"""Algorithm 1 of the paper, line by line and in its symbols, for one scalar signal. It shares no code with the package.

    transcription = Transcription("aie_ase", order=1, T=0.01, **CARSIM[1])
    d_hat = [transcription.step(y) for y in samples]

`carsim_pair(T)` gives the two instances, for velocity and acceleration, that one axis needs.
"""

from collections import defaultdict

import numpy as np

# The paper's settings, by the order of the derivative. The size of the grid is not in the paper.
_COMMON = {"r_z": 1.0, "eta_steps": 10_000, "alpha": 0.5}
TWO_TONES = {
    1: dict(_COMMON, n_e=12, n_f=25, r_d=1e-5, r_theta=1e-1, eta_min=1e-6, eta_max=1e2, v1=1e-6, v2=0.01),
    2: dict(_COMMON, n_e=12, n_f=20, r_d=1e-5, r_theta=10**-0.1, eta_min=1e-6, eta_max=1.0, v1=1e-1, v2=0.0001),
}
CARSIM = {
    1: dict(_COMMON, n_e=25, n_f=50, r_d=1e-6, r_theta=10**-0.1, eta_min=1e-6, eta_max=1e-2, v1=1e-5, v2=0.0049),
    2: dict(_COMMON, n_e=25, n_f=21, r_d=1e-5, r_theta=1e-8, eta_min=1e-3, eta_max=1.0, v1=1e-3, v2=0.0049),
}


def carsim_pair(T=0.01, variant="aie_ase"):
    return [Transcription(variant, order, T, **CARSIM[order]) for order in (1, 2)]


def first_minimum(J, target):
    """The index that minimises |J − target|. Of those that only rounding tells apart, the first."""
    distance = np.abs(J - target)
    return np.argmax(distance <= distance.min() + 4 * np.spacing(max(abs(J[0]), abs(J[-1]))))


class Transcription:
    def __init__(self, variant, order, T, *, n_e, n_f, r_z, r_d, r_theta, eta_min, eta_max, eta_steps, alpha, v1, v2):
        self.variant, self.n_e, self.n_f, self.alpha = variant, n_e, n_f, alpha
        self.A = np.array([[1.0]] if order == 1 else [[1.0, T], [0.0, 1.0]])
        self.B = np.array([T] if order == 1 else [T**2 / 2, T])
        self.C = np.array([1.0] if order == 1 else [1.0, 0.0])
        self.I = np.eye(order)
        self.eta = eta_min + np.arange(eta_steps + 1) * (eta_max - eta_min) / eta_steps
        self.k_n = max(n_e, n_f)
        self.R = np.diag([r_z, r_d])
        l_theta = 2 * n_e + 1

        self.k = 0
        self.x_fc = np.zeros(order)
        self.P_f = np.zeros((order, order))
        self.P_da = np.zeros((order, order))
        self.theta = np.zeros(l_theta)
        self.P = np.linalg.inv(r_theta * np.eye(l_theta))
        self.V1 = (v1 if variant == "aie_nse" else 0.0) * self.I
        self.V2 = 0.0 if variant == "aie_ase" else v2

        # Signals by step; whatever has not been written is zero.
        self.z, self.d_hat, self.d_f = defaultdict(float), defaultdict(float), defaultdict(float)
        self.Phi, self.Phi_f = defaultdict(lambda: np.zeros(l_theta)), defaultdict(lambda: np.zeros(l_theta))
        self.A_bar = defaultdict(lambda: self.A)

    def step(self, y):
        """Take in y_k and return d̂_k."""
        k = self.k
        self.z[k] = self.C @ self.x_fc - y
        if k >= self.k_n - 1:
            self.estimate_input(k)
        if k >= 1 and self.variant != "aie_nse":
            self.adapt_covariances(k)
        self.assimilate_and_forecast(k)
        self.k += 1
        return self.d_hat[k]

    def markov_parameter(self, i, k):
        """H_i,k = C Ā_k−1 ⋯ Ā_k−(i−1) B."""
        if i > k:
            return 0.0
        product = self.C
        for j in range(1, i):
            product = product @ self.A_bar[k - j]
        return product @ self.B

    def estimate_input(self, k):
        past_d_hat = [self.d_hat[k - i] for i in range(1, self.n_e + 1)]
        self.Phi[k] = np.array(past_d_hat + [self.z[k - i] for i in range(self.n_e + 1)])
        self.d_hat[k] = self.Phi[k] @ self.theta

        lags = range(1, self.n_f + 1)
        H = np.array([self.markov_parameter(i, k) for i in lags])
        self.Phi_f[k] = H @ np.array([self.Phi[k - i] for i in lags])
        self.d_f[k] = H @ np.array([self.d_hat[k - i] for i in lags])

        Phi_tilde = np.array([self.Phi_f[k], self.Phi[k]])
        z_tilde = np.array([self.z[k] - self.d_f[k], 0.0])
        P = self.P
        Gamma = np.linalg.inv(np.linalg.inv(self.R) + Phi_tilde @ P @ Phi_tilde.T)
        self.P = P - P @ Phi_tilde.T @ Gamma @ Phi_tilde @ P
        self.theta = self.theta - P @ Phi_tilde.T @ Gamma @ (z_tilde + Phi_tilde @ self.theta)

    def adapt_covariances(self, k):
        S_hat = np.var([self.z[i] for i in range(k + 1)], ddof=1)
        J_f = S_hat - (self.C @ self.A @ self.P_da @ self.A.T @ self.C + self.eta)  # at every η of the grid
        positive = J_f[J_f > 0]
        if self.variant == "aie_sse":
            i = first_minimum(J_f, self.V2)
        elif positive.size:
            i = first_minimum(J_f, self.alpha * positive.min() + (1 - self.alpha) * positive.max())
            self.V2 = J_f[i]
        else:
            i = first_minimum(J_f, 0.0)
            self.V2 = 0.0
        self.V1 = self.eta[i] * self.I

    def assimilate_and_forecast(self, k):
        A, B, C = self.A, self.B, self.C
        S = C @ self.P_f @ C + self.V2
        K_da = -self.P_f @ C / S if S != 0 else np.zeros_like(C)
        self.P_da = (self.I + np.outer(K_da, C)) @ self.P_f
        x_da = self.x_fc + K_da * self.z[k]
        self.A_bar[k] = A @ (self.I + np.outer(K_da, C))
        self.P_f = A @ self.P_da @ A.T + self.V1
        self.x_fc = A @ x_da + B * self.d_hat[k]
