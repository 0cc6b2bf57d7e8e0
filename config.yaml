# The studies that ship with mfpipe. docs/config.md explains every key.
results: results

downloads:
  enabled: false
  addresses:
    fred: https://fred.stlouisfed.org
    alfred: https://alfred.stlouisfed.org
    fred-api: https://api.stlouisfed.org/fred
    fred-md: https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md
    fred-md-page: https://www.stlouisfed.org/research/economists/mccracken/fred-databases
    eurostat: https://ec.europa.eu/eurostat/api/dissemination
  archives:
    - historical_fred-md.zip
    - historical-vintages-of-fred-md-2015-01-to-2024-12.zip

studies:
  us_gdp:
    title: "US monthly real GDP"
    data: [{bundled: us_fred_md}]
    target: GDPC1
    series: [GDPC1, PAYEMS, W875RX1, INDPRO, CMRMTSPLx]
    horizon: next-quarter
    recessions: nber
    figures: {recent_months: 48}
    analyses:
      turning_points: true
      contractions: true
      leading_lagging: {delay: 1}
      impulse_responses: {ordering: [PAYEMS, W875RX1, INDPRO, CMRMTSPLx]}

  mm_var:
    title: "Mariano and Murasawa's VAR index of US monthly real GDP"
    model: var
    data: [{bundled: us_fred_md}]
    target: GDPC1
    series: [GDPC1, PAYEMS, W875RX1, INDPRO, CMRMTSPLx]
    sample: [1959-01, 2002-12]
    orders: {order: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]}
    criterion: bic
    replicates: mariano-murasawa-var
    recessions: nber
    figures:
      dpi: 150
      compare: [{order: 1}, {order: 8}]
    analyses:
      turning_points: true
      leading_lagging: true
      impulse_responses: true

  # The targets follow the rule in docs/recovery.md, which was fixed before any measurement.
  recovery:
    title: "Which method finds the true months?"
    model: none
    data: [{bundled: us_fred_md}]
    sample: [1960-01, 2019-12]
    recovery:
      indicators: 3
      targets:
        [INDPRO, IPDCONGD, IPDMAT, IPFUELS, DPCERA3M086SBEA, CMRMTSPLx, RETAILx, AMDMNOx,
         RPI, W875RX1, CES2000000008, CES3000000008, CE16OV, USCONS, USTPU, USGOVT,
         HOUST, HOUSTS, PERMITNE, PERMITW, WPSFD49207, CPIAUCSL, CPIULFSL, DSERRG3M086SBEA]
      development:
        [INDPRO, IPDMAT, CMRMTSPLx, AMDMNOx, RPI, CES2000000008, USCONS, USGOVT,
         HOUST, PERMITNE, CPIAUCSL, DSERRG3M086SBEA]
