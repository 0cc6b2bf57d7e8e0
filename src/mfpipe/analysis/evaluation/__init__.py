"""How accurate a model is: the backtest, the recovery test and residual diagnostics."""
