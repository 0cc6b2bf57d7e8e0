"""The Gibbs sampler.

A sweep draws the whole path from its banded precision, then the scales, then B and Σ. A slow
series' loadings, variances, era scales and outliers also move with its months integrated out. The
tests check the sweep with Geweke's (2004) joint-distribution test.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfpipe.arrays import Floats, Integers
from mfpipe.models.bvar.equations import AROUND, SHOCKS, TERMS, Equations, Parameters
from mfpipe.models.bvar.indicator_block import draw_indicator_var
from mfpipe.models.bvar.prior import Prior
from mfpipe.models.bvar.slow_block import NOISE, OWN, Evidence, SlowBlock, draw_loadings
from mfpipe.models.bvar.variance_steps import draw_variances
from mfpipe.models.bvar.volatility import Scales, Volatility
from mfpipe.statespace.precision.observations import Observations
from mfpipe.statespace.precision.posterior import Posterior
from mfpipe.statespace.process import stack_lags

FIRST_STEP = 0.4  # of the Metropolis proposal, in log-variances
ADAPT_EVERY = 50
TERM_STEP = 1.2  # of the proposal for the logarithm of a term's variance
INDICATORS_PER_ROUND = 6  # see `_draw_shrinkage`


class State(NamedTuple):
    parameters: Parameters
    scales: Scales
    tightness: float
    term_variances: Floats  # (slow, term, 1)
    loading_variances: Floats  # (slow, term, indicator), relative to the term's


class Chain(NamedTuple):
    draws: list[State]
    last: State
    proposals: Floats  # see `Sampler.sweep`
    random: np.random.Generator


class Sampler:
    def __init__(
        self,
        equations: Equations,
        observations: Observations,
        seen: Sequence[tuple[Integers, Floats]],
        volatility: Volatility,
        prior: Prior,
        sudden: Floats | None = None,
    ) -> None:
        """`seen` has, for each slow series, the months of its values and the path's weights.

        `sudden(indicator, period)` is the share of each value that counts in its own month only.
        """
        self.equations, self.observations, self.prior = equations, observations, prior
        self._sudden = 0.0 if sudden is None else sudden
        self._unspread: tuple[Floats | None, Floats] = None, np.empty(0)  # for that known path
        shape = (len(seen), len(SHOCKS))
        self._priors = [
            prior._replace(log_variance_mean=mean, log_variance_sd=sd)
            for mean, sd in zip(
                np.broadcast_to(prior.log_variance_mean, shape),
                np.broadcast_to(prior.log_variance_sd, shape),
                strict=True,
            )
        ]
        self.volatility, periods = volatility, observations.known.shape[1]
        self._blocks = [
            SlowBlock(ends + equations.leads, weights, noise_filter, periods)
            for (ends, weights), noise_filter in zip(seen, equations.noise_filters, strict=True)
        ]
        self._by_era = [
            block.by_era(volatility.eras_of(1 + slow)) for slow, block in enumerate(self._blocks)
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
        equations, volatility, known = self.equations, self.volatility, self.observations.known
        if self._unspread[0] is not known:
            self._unspread = known, equations.unspread(self._sudden * known[equations.indicators])
        unspread = self._unspread[1]
        posterior = Posterior(
            equations.process(state.parameters, volatility.starts),
            self.observations.with_known(
                known - equations.offset(state.parameters.loadings, unspread)
            ),
            volatility.weights(state.scales),
        )
        _, path = posterior.draw(random.standard_normal(len(posterior.free)))
        scales = volatility.draw(posterior.whiten(path), state.scales, self.prior, random)

        indicators = path[equations.indicators]
        lags = stack_lags(indicators, equations.order)
        phi, covariance, tightness = *state.parameters[:2], state.tightness
        if len(indicators):
            phi, covariance, tightness = draw_indicator_var(
                lags,
                volatility.weights(scales)[equations.indicators].max(axis=0),
                equations.order,
                tightness,
                self.prior,
                random,
                volatility.starts,
            )

        loadings, variances = (part.copy() for part in state.parameters[2:])
        shared, relative = state.term_variances.copy(), state.loading_variances.copy()
        lags = lags.reshape(equations.order + 1, -1)
        terms = (equations.kernels @ lags).reshape(len(TERMS), *indicators.shape)
        terms[AROUND] += unspread
        for slow, (block, rows) in enumerate(zip(self._blocks, equations.rows, strict=True)):
            regression, spread = block.regression(known[rows[0]], terms), shared * relative
            scales = self._draw_outliers(
                slow, regression, scales, variances[slow], spread[slow], random
            )
            loadings[slow], variances[slow] = block.draw(
                regression,
                volatility.weights(scales)[rows],
                variances[slow],
                spread[slow],
                proposals[slow],
                self._priors[slow],
                random,
            )
            without_eras = scales._replace(eras=np.ones(scales.eras.shape))
            variances[slow], scales.eras[1 + slow] = draw_variances(
                regression[:, -1] - regression[:, :-1] @ loadings[slow].ravel(),
                self._by_era[slow],
                volatility.weights(without_eras)[rows],
                variances[slow],
                scales.eras[1 + slow],
                self._priors[slow],
                random,
            )
            if len(indicators):
                weights = volatility.weights(scales)[rows]
                evidence = block.evidence(regression, weights, variances[slow])
                loadings[slow], shared[slow], relative[slow] = self._draw_shrinkage(
                    evidence, loadings[slow], shared[slow], random
                )
        return State(
            Parameters(phi, covariance, loadings, variances), scales, tightness, shared, relative
        )

    def _draw_outliers(
        self,
        slow: int,
        regression: Floats,
        scales: Scales,
        variances: Floats,
        loading_variances: Floats,
        random: np.random.Generator,
    ) -> Scales:
        """Metropolis steps on the outliers, with the series' months and loadings integrated out.

        Given those, a quarter of 2020 would stay an outlier, or stay ordinary, for many sweeps.
        """
        block, rows, volatility = self._blocks[slow], self.equations.rows[slow], self.volatility

        def log_likelihood(scales: Scales) -> float:
            evidence = block.evidence(regression, volatility.weights(scales)[rows], variances)
            return evidence.marginal(loading_variances).log_likelihood

        current = None
        for propose in (volatility.propose_outlier, volatility.propose_swap):
            proposed, gain = propose(scales, 1 + slow, self.prior, random)
            if gain > -np.inf:
                current = log_likelihood(scales) if current is None else current
                new = log_likelihood(proposed)
                if -random.exponential() < gain + new - current:
                    scales, current = proposed, new
        return scales

    def _draw_shrinkage(
        self, evidence: Evidence, loadings: Floats, shared: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """The loadings and their prior variances, in more rounds for more indicators.

        Many loadings hold their term's variance where it is, so each round also moves one term's
        variance with the loadings integrated out.
        """
        prior = self.prior
        for _ in range(1 + loadings.shape[1] // INDICATORS_PER_ROUND):
            relative = prior.loading_variance.draw(random, 1, loadings**2 / shared)
            squares = (loadings**2 / relative).sum(axis=1)
            shared = prior.term_variance.draw(random, loadings.shape[1], squares)[:, None]
            moved = shared.copy()
            moved[random.integers(len(TERMS))] *= np.exp(TERM_STEP * random.standard_normal())
            current, proposed = (evidence.marginal(each * relative) for each in (shared, moved))
            gain = prior.term_variance.log_ratio(moved[:, 0], shared[:, 0])
            if -random.exponential() < gain + proposed.log_likelihood - current.log_likelihood:
                shared, current = moved, proposed
            loadings = draw_loadings(current, random).reshape(loadings.shape)
        return loadings, shared, relative

    def warm_up(self, sweeps: int, seed: np.random.SeedSequence) -> Chain:
        """Start a chain. The proposals adapt only here, and these draws are discarded."""
        random = np.random.default_rng(seed)
        identity = np.eye(len(SHOCKS))
        proposals = np.tile(FIRST_STEP * identity, (len(self._blocks), 1, 1))
        states = [self.start(random)]
        for sweep in range(1, sweeps + 1):
            states.append(self.sweep(states[-1], proposals, random))
            if sweep % ADAPT_EVERY == 0:
                logs = np.log([past.parameters.variances for past in states[sweep // 4 :]])
                eras = np.log([past.scales.eras[1:] for past in states[sweep // 4 :]])
                logs[..., [OWN, NOISE]] += eras.mean(axis=2, keepdims=True)  # the data see products
                logs -= logs.mean(axis=0)
                covariance = np.einsum("dsi,dsj->sij", logs, logs) / len(logs)
                proposals = np.linalg.cholesky(1.5 * covariance + 0.01 * identity)
        return Chain([], states[-1], proposals, random)

    def extend(self, warm_up: int, draws: int, chain: Chain | np.random.SeedSequence) -> Chain:
        """Run a chain until it has that many `draws`. A seed starts a new one."""
        if not isinstance(chain, Chain):
            chain = self.warm_up(warm_up, chain)
        states, state = list(chain.draws), chain.last
        while len(states) < draws:
            states.append(state := self.sweep(state, chain.proposals, chain.random))
        return chain._replace(draws=states, last=state)

    def chain(
        self, warm_up: int, draws: int, thinning: int, seed: np.random.SeedSequence
    ) -> list[State]:
        """The draws of one whole chain."""
        return self.extend(warm_up, draws * thinning, seed).draws[thinning - 1 :: thinning]
