"""Jungbacker and Koopman's factor model for large panels, with mixed frequencies.

- The model: `model` has `PanelFactor`, and `size` has its limits.
- Its inputs: `data`, `blocks` and `layout`, and the `parameters`, which `fits` labels.
- Smoothing: `posterior`, with `errors` that are either `independent_errors` or
  `correlated_errors`; `regression` estimates the intercepts and the covariates' coefficients.
- Fitting: `likelihood` and `starts`; `autoregression` has the score and M-step of a VAR.
- Results: `signals` (estimates and draws), `projection` (nowcasts), `state_space` (filtering).
"""

from mfpipe.models.panel.model import PanelFactor

__all__ = ["PanelFactor"]
