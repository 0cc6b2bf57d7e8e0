"""The Gibbs sampler."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bvar.equations import SHOCKS, TERMS, Equations, Parameters
from mfpipe.models.bvar.indicator_block import draw_indicator_var
from mfpipe.models.bvar.prior import Prior
from mfpipe.models.bvar.slow_block import SlowBlock
from mfpipe.models.bvar.volatility import Scales, Volatility
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import stack_lags

FIRST_STEP = 0.4  # of the Metropolis proposal, in log-variances
ADAPT_EVERY = 50


class State(NamedTuple):
    parameters: Parameters
    scales: Scales
    tightness: float
    term_variances: Floats  # (slow, term, 1)
    loading_variances: Floats  # (slow, term, indicator), relative to the term's


class Sampler:
    def __init__(
        self,
        equations: Equations,
        observations: Observations,
        seen: Sequence[tuple[Integers, Floats]],
        volatility: Volatility,
        prior: Prior,
    ) -> None:
        """`seen` has, for each slow series, the months of its values and the path's weights."""
        self.equations, self.observations, self.prior = equations, observations, prior
        self.volatility, periods = volatility, observations.known.shape[1]
        self._blocks = [
            SlowBlock(ends + equations.leads, weights, noise_filter, periods)
            for (ends, weights), noise_filter in zip(seen, equations.noise_filters, strict=True)
        ]

    def start(self, random: np.random.Generator) -> State:
        """A first state. The variances mix most slowly, so each chain starts from random ones."""
        prior, count, slow = self.prior, len(self.equations.indicators), len(self._blocks)
        phi = np.zeros((self.equations.order, count, count))
        phi[0] = np.diag(prior.autocorrelation)
        logs = prior.log_variance_mean + random.standard_normal((slow, len(SHOCKS)))
        loadings = np.zeros((slow, len(TERMS), count))
        parameters = Parameters(phi, np.diag(1 - prior.autocorrelation**2), loadings, np.exp(logs))
        terms = np.broadcast_to(prior.term_variance.scale, loadings.shape[:2])[..., None]
        return State(
            parameters,
            self.volatility.ordinary(),
            float(prior.tightness.scale),
            terms,
            loadings + 1,
        )

    def sweep(self, state: State, proposals: Floats, random: np.random.Generator) -> State:
        """One Gibbs iteration. `proposals` has a Cholesky factor for each slow series."""
        equations, prior = self.equations, self.prior
        process = equations.process(state.parameters)
        posterior = Posterior(process, self.observations, self.volatility.weights(state.scales))
        _, path = posterior.draw(random.standard_normal(len(posterior.free)))
        scales = self.volatility.draw(posterior.whiten(path), state.scales, prior, random)
        weights = self.volatility.weights(scales)

        indicators = path[equations.indicators]
        lags = stack_lags(indicators, equations.order)
        phi, covariance, tightness = *state.parameters[:2], state.tightness
        if len(indicators):
            phi, covariance, tightness = draw_indicator_var(
                lags,
                weights[equations.indicators[0]],
                equations.order,
                tightness,
                prior,
                random,
            )

        loadings, variances = map(np.empty_like, state.parameters[2:])
        lags = lags.reshape(equations.order + 1, -1)
        terms = (equations.kernels @ lags).reshape(len(TERMS), *indicators.shape)
        for slow, (block, rows) in enumerate(zip(self._blocks, equations.rows, strict=True)):
            loadings[slow], variances[slow] = block.draw(
                block.regression(path[rows[0]], terms),
                weights[rows],
                state.parameters.variances[slow],
                state.term_variances[slow] * state.loading_variances[slow],
                proposals[slow],
                prior,
                random,
            )
        relative = prior.loading_variance.draw(random, 1, loadings**2 / state.term_variances)
        squares = (loadings**2 / relative).sum(axis=2)
        shared = prior.term_variance.draw(random, len(indicators), squares)[..., None]
        return State(
            Parameters(phi, covariance, loadings, variances), scales, tightness, shared, relative
        )

    def chain(
        self, warm_up: int, draws: int, thinning: int, seed: np.random.SeedSequence
    ) -> list[State]:
        """Run one chain. The proposals adapt only in the warm-up, whose draws are discarded."""
        random = np.random.default_rng(seed)
        identity = np.eye(len(SHOCKS))
        proposals = np.tile(FIRST_STEP * identity, (len(self._blocks), 1, 1))
        states = [state := self.start(random)]
        for sweep in range(1, warm_up + draws * thinning + 1):
            state = self.sweep(state, proposals, random)
            if sweep <= warm_up or (sweep - warm_up) % thinning == 0:
                states.append(state)
            if sweep <= warm_up and sweep % ADAPT_EVERY == 0:
                logs = np.log([past.parameters.variances for past in states[sweep // 4 :]])
                logs -= logs.mean(axis=0)
                covariance = np.einsum("dsi,dsj->sij", logs, logs) / len(logs)
                proposals = np.linalg.cholesky(1.5 * covariance + 0.01 * identity)
        return states[-draws:]
