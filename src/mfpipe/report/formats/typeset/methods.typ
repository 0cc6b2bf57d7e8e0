// Each model in a paragraph, and the sources to credit. No result stands here.

#let methods = (
  ensemble: (
    title: "The ensemble",
    text: [
      The nowcast is a weighted mean of several models' nowcasts; by default, of a bridge regression, a Bayesian VAR and Fernández's method.
      Each member first nowcasts the last periods again, from fits to earlier data and with the data cut to what would have been published.
      The weights minimise the squared errors of those nowcasts, and are shrunk towards fixed shares.
      The bands come from the mixture of the members' distributions, scaled to the size of the past errors.
      The months are the mean of the members' paths, made to agree with the nowcast.
    ],
    sources: (),
  ),
  bridge: (
    title: "The bridge regression",
    text: [
      The target's growth is regressed on its own lag, and on the indicators' changes $z_t$ over the same period and earlier ones:
      $ y_t = c_t + rho y_(t-1) + beta_0' z_t + beta_1' z_(t-1) + e_t. $
      The shrinkage of the coefficients is learnt from the data, and the indicators' missing months are forecast.
      Series that are known to be parts of the target start from their shares in it.
    ],
    sources: (),
  ),
  bvar: (
    title: "The Bayesian VAR",
    text: [
      The standardised monthly indicators $x_t$ follow a VAR with a Minnesota prior, whose tightness is learnt.
      The unseen monthly change $r_t$ of a slow series depends on a few averages of them:
      $ r_t = a' x_t + b' macron(x)_t + c' tilde(x)_t + d_t + Delta n_t + epsilon_t, $
      where $macron(x)_t$ is a centred average, $tilde(x)_t$ one of earlier months, $d_t$ trend growth and $n_t$ noise in the level.
      Quarterly data can pin down such averages, but not a free coefficient on every lead and lag.
      The variances change between eras and in outlying months, so a crisis need not be cut out by hand.
      A Gibbs sampler draws the months and the parameters, and the bands allow for both.
      In a decomposition of the forecast error variance, the shocks to $d_t$ and $n_t$ count as the slow series' own.
    ],
    sources: (),
  ),
  var: (
    title: "The mixed-frequency VAR",
    text: [
      Mariano and Murasawa (2004, 2010) let the demeaned monthly changes of all the series, the unseen ones too, follow
      $ x_t = Phi_1 x_(t-1) + dots.c + Phi_p x_(t-p) + w_t, quad w_t tilde N(0, Sigma). $
      We maximise the likelihood by EM and then BFGS on the exact score.
      It has several maxima, so we maximise from many starts, among them the best fit of any order below; the original reports no such search.
      A fit keeps each distinct maximum, and uses the highest unless a study chooses another.
    ],
    sources: ("mm2004", "mm2010"),
  ),
  factor: (
    title: "The factor model",
    text: [
      In the second model of Mariano and Murasawa (2010), the monthly changes are
      $ x_t = Lambda f_t + u_t, $
      where the $K$ common factors $f_t$ follow a VAR($p$), and each specific factor in $u_t$ its own AR($q$).
      We maximise the likelihood from several starts, which include the fits of the smaller models, so that no model fits worse than one nested in it.
    ],
    sources: ("mm2010",),
  ),
  switching: (
    title: "The Markov-switching factor model",
    text: [
      As in Chauvet (1998) and Kim and Nelson (1998), the monthly changes share one factor, whose mean falls in a recession:
      $ x_(i t) = tau_(i t) + k_t lambda_i f_t + h_(i t) u_(i t), quad f_t = phi f_(t-1) - delta s_t + epsilon_t. $
      The regime $s_t$ is a Markov chain, trend growth $tau$ a random walk, and the error $u$ an AR(1) whose mean may switch too.
      The scales $k$ and $h$ follow recent volatility and rise in extreme months, so that a crash counts as one clear month of recession, and does not define the regime.
      A Gibbs sampler draws the parameters.
      At their mean, a filter that keeps every history of the last eight regimes gives the probabilities.
    ],
    sources: ("chauvet", "kim-nelson"),
  ),
  disaggregation: (
    title: "Temporal disaggregation",
    text: [
      The target's unseen months are regressed on the indicators, $y_t = x_t' beta + u_t$, by generalised least squares on the published totals, and each total's residual is spread over its months.
      The error is an AR(1) for Chow and Lin (1971), a random walk for Fernández (1981), and a random walk with AR(1) steps for Litterman (1983).
      Denton's (1971) method has no regression, and keeps the ratio to one indicator smooth.
    ],
    sources: ("chow", "denton", "fernandez", "litterman"),
  ),
  panel: (
    title: "Large panels",
    text: [
      The $N$ standardised series load on a few dynamic factors, and their errors may be autoregressive:
      $ y_t = mu + Lambda f_t + u_t. $
      Jungbacker and Koopman (2008) show that the data inform the factors only through a vector of the factors' own dimension.
      Collapsing the observations to it makes the exact likelihood and its score linear in $N$, so that maximum likelihood is feasible with hundreds of series.
      We maximise by EM and then limited-memory BFGS, from several starts.
    ],
    sources: ("jk",),
  ),
  accounts: (
    title: "Monthly national accounts",
    text: [
      Proietti (2008) puts the unseen monthly changes of the national accounts into one factor model with a monthly panel:
      $ x_t = Theta f_t + xi_t, quad f_t = Phi f_(t-1) + eta_t. $
      The model is linear in logarithms while quarters are sums of levels, so the smoother is linearised and repeated until the months settle.
      The months are then projected on the accounting identities, which chain-linked volumes meet only at the previous year's prices.
      Smoothing alternates with estimation by principal components or EM.
      We project all months jointly, which keeps the quarterly totals, and unless a study says otherwise the parameters allow for the uncertainty of the months.
      Where an identity determines an aggregate, we leave out that aggregate's own equation unless a study keeps it: it would count the components' evidence twice, and narrow the bands.
    ],
    sources: ("proietti",),
  ),
  daily: (
    title: "The daily index",
    text: [
      Aruoba, Diebold and Scotti (2007) take business conditions to be a daily autoregression $x_t$.
      Each series has a daily counterpart
      $ y_t = delta(t) + beta x_t + theta' w_t + epsilon_t, $
      with a polynomial trend $delta$ and any exogenous regressors $w_t$.
      A published stock is its period's last day and a flow the sum of its true days, and either may depend on its own earlier values.
      We maximise the likelihood in stages, adding the series a frequency at a time.
      In levels, the index and a series' own lags compete to explain its persistence, so a model of few series identifies the index only weakly.
    ],
    sources: ("ads",),
  ),
)

// What a replication leaves out or replaces, whatever its data.
#let replications = (
  mariano-murasawa-var: [This study repeats the VAR of Mariano and Murasawa (2010), and the turning points of their working paper of 2004.],
  mariano-murasawa-factor: [This study repeats the factor models of Mariano and Murasawa (2010).],
  jungbacker-koopman: [
    This study repeats the illustration of Jungbacker and Koopman (2008).
    Their Table 1 holds computing times, which differ from run to run, so it is left to `make bench`.
    We scale the Ljung–Box statistic by the sample size, which the printed formula omits.
  ],
  proietti: [This study applies the method of Proietti (2008), and draws the same figures.],
  aruoba-diebold-scotti: [This study repeats the application of Aruoba, Diebold and Scotti (2007).],
  aruoba-diebold-scotti-simulation: [This study repeats the simulation of Aruoba, Diebold and Scotti (2007), with a sample of our own drawing.],
)

#let data-sources = (
  us_fred_md: (credit: [FRED-MD and FRED-QD of the Federal Reserve Bank of St. Louis (McCracken and Ng, 2016, 2020)], sources: ("fred-md", "fred-qd")),
  us_accounts: (credit: [the OECD's Quarterly National Accounts], sources: ()),
  us_accounts_current_prices: (credit: [the OECD's Quarterly National Accounts], sources: ()),
  fred: (credit: [FRED of the Federal Reserve Bank of St. Louis], sources: ()),
  alfred: (credit: [ALFRED of the Federal Reserve Bank of St. Louis], sources: ()),
  fred-md: (credit: [FRED-MD (McCracken and Ng, 2016)], sources: ("fred-md",)),
  eurostat: (credit: [Eurostat], sources: ()),
  ecb: (credit: [the European Central Bank], sources: ()),
  oecd: (credit: [the OECD], sources: ()),
  imf: (credit: [the International Monetary Fund], sources: ()),
  bis: (credit: [the Bank for International Settlements], sources: ()),
  abs: (credit: [the Australian Bureau of Statistics], sources: ()),
  istat: (credit: [Istat], sources: ()),
  bundesbank: (credit: [the Deutsche Bundesbank], sources: ()),
  simulated: (credit: [a simulation], sources: ()),
)

#let references = (
  ads: [Aruoba, S. B., Diebold, F. X. and Scotti, C. (2007). Real-time measurement of business conditions. Working paper.],
  chauvet: [Chauvet, M. (1998). An econometric characterization of business cycle dynamics with factor structure and regime switching. _International Economic Review_ 39, 969–996.],
  chow: [Chow, G. C. and Lin, A. (1971). Best linear unbiased interpolation, distribution, and extrapolation of time series by related series. _Review of Economics and Statistics_ 53, 372–375.],
  denton: [Denton, F. T. (1971). Adjustment of monthly or quarterly series to annual totals: an approach based on quadratic minimization. _Journal of the American Statistical Association_ 66, 99–102.],
  fernandez: [Fernández, R. B. (1981). A methodological note on the estimation of time series. _Review of Economics and Statistics_ 63, 471–476.],
  jk: [Jungbacker, B. and Koopman, S. J. (2008). Likelihood-based analysis for dynamic factor models. Tinbergen Institute discussion paper.],
  kim-nelson: [Kim, C.-J. and Nelson, C. R. (1998). Business cycle turning points, a new coincident index, and tests of duration dependence based on a dynamic factor model with regime switching. _Review of Economics and Statistics_ 80, 188–201.],
  litterman: [Litterman, R. B. (1983). A random walk, Markov model for the distribution of time series. _Journal of Business & Economic Statistics_ 1, 169–173.],
  mm2004: [Mariano, R. S. and Murasawa, Y. (2004). Constructing a coincident index of business cycles without assuming a one-factor model. Working paper.],
  mm2010: [Mariano, R. S. and Murasawa, Y. (2010). A coincident index, common factors, and monthly real GDP. _Oxford Bulletin of Economics and Statistics_ 72, 27–46.],
  fred-md: [McCracken, M. W. and Ng, S. (2016). FRED-MD: a monthly database for macroeconomic research. _Journal of Business & Economic Statistics_ 34, 574–589.],
  fred-qd: [McCracken, M. W. and Ng, S. (2020). FRED-QD: a quarterly database for macroeconomic research. NBER Working Paper 26872.],
  proietti: [Proietti, T. (2008). Estimation of common factors under cross-sectional and temporal aggregation constraints: nowcasting monthly GDP and its main components. MPRA Paper 6860.],
)
