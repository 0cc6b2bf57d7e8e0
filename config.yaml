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
  sdmx:
    ecb: {address: "https://data-api.ecb.europa.eu/service", accept: text/csv}
    oecd: {address: "https://sdmx.oecd.org/public/rest"}
    imf: {address: "https://api.imf.org/external/sdmx/2.1"}
    bis: {address: "https://stats.bis.org/api/v1"}
    abs: {address: "https://data.api.abs.gov.au/rest"}
    istat: {address: "https://esploradati.istat.it/SDMXWS/rest"}
    bundesbank: {address: "https://api.statistiken.bundesbank.de/rest", accept: "*/*", query: {format: sdmx_csv}}
  # The publishers' own limits. ISTAT blocks an address that exceeds its limit for days.
  rates: {fred-api: 2/second, oecd: 60/hour, istat: 5/minute}
  archives:
    - historical_fred-md.zip
    - historical-vintages-of-fred-md-2015-01-to-2025-12.zip
    - historical-vintages-of-fred-md-2015-01-to-2024-12.zip

studies:
  us_gdp:
    title: "US monthly real GDP"
    data: [{bundled: us_fred_md}]
    target: GDPC1
    series: [GDPC1, PAYEMS, W875RX1, INDPRO, CMRMTSPLx]
    labels:
      GDPC1: Real GDP
      PAYEMS: Payroll employment
      W875RX1: Real income less transfers
      INDPRO: Industrial production
      CMRMTSPLx: Real business sales
    horizon: next-quarter
    recessions: nber
    figures: {recent_months: 48}
    analyses:
      turning_points: true
      contractions: true
      leading_lagging: {delay: 1}
      impulse_responses: {ordering: [PAYEMS, W875RX1, INDPRO, CMRMTSPLx]}

  us_recessions:
    title: "The probability of a US recession"
    model: switching
    data: [{bundled: us_fred_md}]
    target: GDPC1
    series: [GDPC1, PAYEMS, W875RX1, INDPRO, CMRMTSPLx]
    recessions: nber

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

  mm_factor:
    like: mm_var
    title: "Mariano and Murasawa's factor index of US monthly real GDP"
    model: factor
    orders: {factors: [1, 2], factor_order: [0, 1, 2, 3, 4, 5], error_order: [0, 1, 2, 3, 4, 5]}
    criterion: bic
    replicates: mariano-murasawa-factor
    beside: [mm_var]
    analyses:
      turning_points: true

  us_components:
    title: "US monthly real GDP from the principal components of 117 indicators"
    model: var
    data: [{bundled: us_fred_md}]
    target: GDPC1
    sample: [1959-01, 2019-12]
    components: 3
    outliers: 10
    orders: {order: [1, 2, 3]}
    recessions: nber

  # The rule for the targets was fixed before any measurement. From each field, four series are
  # taken at even steps in FRED-MD's order, and go alternately to the development and the held-out
  # half. The first field starts with the development half, the second with the other, and so on.
  #   output: INDPRO to IPFUELS
  #   sales: DPCERA3M086SBEA, CMRMTSPLx, RETAILx, AMDMNOx
  #   income: RPI, W875RX1, and the three of hourly earnings
  #   employment: CE16OV, and PAYEMS to USGOVT
  #   housing: HOUST to PERMITW
  #   prices: WPSFD49207 to DSERRG3M086SBEA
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

  jk_panel:
    title: "Jungbacker and Koopman's Model I: seven factors of a large US panel"
    model: panel
    data: [{bundled: us_fred_md}]
    drop: [GDPC1]
    window: [1960-01, 2003-12]
    clip: 6
    factors: 7
    error_order: 0
    starts: 12
    replicates: jungbacker-koopman
    beside: [jk_panel_ar]
    recessions: nber

  jk_panel_ar:
    like: jk_panel
    title: "Jungbacker and Koopman's Model II: four factors, with AR(1) errors"
    factors: 4
    error_order: 1
    replicates: null
    beside: []

  ads_simulation:
    title: "Aruoba, Diebold and Scotti's simulated economy"
    model: daily
    data: [{simulated: ads, seed: 0}]
    transform: none
    aggregation: {y2: last, y3: sum}
    order: 1
    trend: 1
    lags: 0
    replicates: aruoba-diebold-scotti-simulation

  us_daily:
    title: "US business conditions, day by day"
    model: daily
    data:
      - {bundled: us_fred_md}
      - {publisher: fred, id: ICSA, optional: true}
    target: GDPC1
    series: [GDPC1, PAYEMS, INDPRO, W875RX1, CMRMTSPLx, ICSA]
    exclude: [2020-03, 2020-12]
    horizon: next-quarter
    recessions: nber

  ads:
    title: "Aruoba, Diebold and Scotti's daily index of US business conditions"
    model: daily
    data:
      - {bundled: us_fred_md}
      - {publisher: fred, id: DGS10}
      - {publisher: fred, id: DTB3}
      - {publisher: fred, id: ICSA}
    derived: {TERM: DGS10 - DTB3}
    series: [TERM, ICSA, PAYEMS, GDPC1]
    sample: [1962-04-01, 2007-02-20]
    transform: none
    aggregation: {ICSA: sum, PAYEMS: last, GDPC1: sum}
    order: 3
    trend: 3
    lags: 3
    distributed_lag: 91
    signs: {ICSA: -1, PAYEMS: 1, GDPC1: 1}
    replicates: aruoba-diebold-scotti
    recessions: nber

  proietti:
    title: "Proietti's monthly national accounts, for the United States"
    model: accounts
    data: [{bundled: us_accounts}, {bundled: us_fred_md}]
    current_prices: [{bundled: us_accounts_current_prices}]
    target: gdp
    # The first six define the factors. GDPC1 is left out, as it is `gdp` again.
    series: [
      gdp, IPFINAL, MANEMP, PERMIT, PCEPI, TB6SMFFM, cons_hh, cons_gov, capform, exports, imports,
      PAYEMS, HOUST, CPIAUCSL, GS10, T10YFFM, RPI, W875RX1, DPCERA3M086SBEA, CMRMTSPLx, RETAILx,
      INDPRO, IPFPNSS, IPCONGD, IPDCONGD, IPNCONGD, IPBUSEQ, IPMAT, IPDMAT, IPNMAT, IPMANSICS,
      IPB51222S, IPFUELS, CUMFNS, HWI, HWIURATIO, CLF16OV, CE16OV, UNRATE, UEMPMEAN, UEMPLT5,
      UEMP5TO14, UEMP15OV, UEMP15T26, UEMP27OV, CLAIMSx, USGOOD, CES1021000001, USCONS, DMANEMP,
      NDMANEMP, SRVPRD, USTPU, USWTRADE, USTRADE, USFIRE, USGOVT, CES0600000007, AWOTMAN, AWHMAN,
      HOUSTNE, HOUSTMW, HOUSTS, HOUSTW, PERMITNE, PERMITMW, PERMITS, PERMITW, ACOGNO, AMDMNOx,
      ANDENOx, AMDMUOx, BUSINVx, ISRATIOx, M1SL, M2SL, M2REAL, BOGMBASE, TOTRESNS, NONBORRES,
      BUSLOANS, REALLN, NONREVSL, CONSPI, FEDFUNDS, CP3Mx, TB3MS, TB6MS, GS1, GS5, COMPAPFFx,
      TB3SMFFM, T1YFFM, T5YFFM, TWEXAFEGSMTHx, EXSZUSx, EXJPUSx, EXUSUKx, EXCAUSx, WPSFD49207,
      WPSFD49502, WPSID61, WPSID62, OILPRICEx, PPICMM, CPIAPPSL, CPITRNSL, CPIMEDSL, CUSR0000SAC,
      CUSR0000SAD, CUSR0000SAS, CPIULFSL, CUSR0000SA0L2, CUSR0000SA0L5, DDURRG3M086SBEA,
      DNDGRG3M086SBEA, DSERRG3M086SBEA, CES0600000008, CES2000000008, CES3000000008, DTCOLNVHFNM,
      DTCTHFNM, INVEST]
    sample: [2007-01, null]
    aggregation: sum
    identities: [gdp = cons_hh + cons_gov + capform + exports - imports]
    factors: 6
    exclude: [2020-03, 2020-12]
    replicates: proietti
    recessions: nber

  proietti_euro:
    title: "Proietti's monthly national accounts of the euro area"
    model: accounts
    data:
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.B1GQ.EA20, name: B1GQ}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.P3.EA20, name: P3}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.P31_S14_S15.EA20, name: P31_S14_S15}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.P3_S13.EA20, name: P3_S13}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.P5G.EA20, name: P5G}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.P51G.EA20, name: P51G}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.P6.EA20, name: P6}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.P7.EA20, name: P7}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CLV20_MEUR.SCA.B1G.EA20, name: B1G}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.A.B1G.EA20, name: B1G_A}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.B-E.B1G.EA20, name: B1G_B-E}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.F.B1G.EA20, name: B1G_F}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.G-I.B1G.EA20, name: B1G_G-I}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.J.B1G.EA20, name: B1G_J}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.K.B1G.EA20, name: B1G_K}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.L.B1G.EA20, name: B1G_L}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.M_N.B1G.EA20, name: B1G_M_N}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.O-Q.B1G.EA20, name: B1G_O-Q}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CLV20_MEUR.SCA.R-U.B1G.EA20, name: B1G_R-U}
      - {publisher: eurostat, id: sts_inpr_m, key: M.PRD.C.SCA.I21.EA20, name: IPMN_EA}
      - {publisher: eurostat, id: sts_inpr_m, key: M.PRD.MIG_CAG.SCA.I21.EA20, name: IPCAG_EA}
      - {publisher: eurostat, id: sts_inpr_m, key: M.PRD.MIG_COG.SCA.I21.EA20, name: IPCOG_EA}
      - {publisher: eurostat, id: sts_inpr_m, key: M.PRD.MIG_DCOG.SCA.I21.EA20, name: IPDCOG_EA}
      - {publisher: eurostat, id: sts_inpr_m, key: M.PRD.MIG_NDCOG.SCA.I21.EA20, name: IPNDCOG_EA}
      - {publisher: eurostat, id: sts_inpr_m, key: M.PRD.MIG_ING.SCA.I21.EA20, name: IPING_EA}
      - {publisher: eurostat, id: sts_inpr_m, key: M.PRD.MIG_NRG_X_E.SCA.I21.EA20, name: IPNRG_EA}
      - {publisher: eurostat, id: sts_intv_m, key: M.NETTUR.C.SCA.I21.EA20, name: TRNMN_EA}
      - {publisher: eurostat, id: sts_intv_m, key: M.NETTUR.MIG_CAG.SCA.I21.EA20, name: TRNCAG_EA}
      - {publisher: eurostat, id: sts_intv_m, key: M.NETTUR.MIG_COG.SCA.I21.EA20, name: TRNCOG_EA}
      - {publisher: eurostat, id: sts_intv_m, key: M.NETTUR.MIG_DCOG.SCA.I21.EA20, name: TRNDCOG_EA}
      - {publisher: eurostat, id: sts_intv_m, key: M.NETTUR.MIG_NDCOG.SCA.I21.EA20, name: TRNNDCOG_EA}
      - {publisher: eurostat, id: sts_intv_m, key: M.NETTUR.MIG_ING.SCA.I21.EA20, name: TRNING_EA}
      - {publisher: eurostat, id: sts_copr_m, key: M.PRD.F.SCA.I21.EA20, name: CONSTRUCTION}
      - {publisher: eurostat, id: sts_trtu_m, key: M.VOL_SLS.G47.SCA.I21.EA20, name: RETAIL}
      - {publisher: eurostat, id: une_rt_m, key: M.SA.TOTAL.PC_ACT.T.EA21, name: UNETOT_EA}
      - {publisher: eurostat, id: une_rt_m, key: M.SA.Y25-74.PC_ACT.T.EA21, name: UNEO25_EA}
      - {publisher: eurostat, id: une_rt_m, key: M.SA.Y_LT25.PC_ACT.T.EA21, name: UNEU25_EA}
      - {publisher: eurostat, id: irt_st_m, key: M.IRT_M3.EA, name: IRT3M_EACC}
      - {publisher: eurostat, id: irt_st_m, key: M.IRT_M6.EA, name: IRT6M_EACC}
      - {publisher: eurostat, id: irt_lt_mcby_m, key: M.MCBY.EA, name: LTIRT_EACC}
      - {publisher: eurostat, id: ert_bil_eur_m, key: M.AVG.NAC.USD, name: ERUS_EA}
      - {publisher: eurostat, id: ei_bssi_m_r2, key: M.BS-ICI-BAL.SA.EA21, name: ICONFIX_EA}
      - {publisher: eurostat, id: ei_bssi_m_r2, key: M.BS-CSMCI-BAL.SA.EA21, name: CCONFIX_EA}
      - {publisher: eurostat, id: ei_bssi_m_r2, key: M.BS-CCI-BAL.SA.EA21, name: KCONFIX_EA}
      - {publisher: eurostat, id: ei_bssi_m_r2, key: M.BS-RCI-BAL.SA.EA21, name: RTCONFIX_EA}
      - {publisher: eurostat, id: ei_bssi_m_r2, key: M.BS-SCI-BAL.SA.EA21, name: SCONFIX_EA}
      - {publisher: eurostat, id: ei_bssi_m_r2, key: M.BS-ESI-I.SA.EA21, name: ESENTIX_EA}
    current_prices:
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.B1GQ.EA20, name: B1GQ}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.P3.EA20, name: P3}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.P31_S14_S15.EA20, name: P31_S14_S15}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.P3_S13.EA20, name: P3_S13}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.P5G.EA20, name: P5G}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.P51G.EA20, name: P51G}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.P6.EA20, name: P6}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.P7.EA20, name: P7}
      - {publisher: eurostat, id: namq_10_gdp, key: Q.CP_MEUR.SCA.B1G.EA20, name: B1G}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.A.B1G.EA20, name: B1G_A}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.B-E.B1G.EA20, name: B1G_B-E}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.F.B1G.EA20, name: B1G_F}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.G-I.B1G.EA20, name: B1G_G-I}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.J.B1G.EA20, name: B1G_J}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.K.B1G.EA20, name: B1G_K}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.L.B1G.EA20, name: B1G_L}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.M_N.B1G.EA20, name: B1G_M_N}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.O-Q.B1G.EA20, name: B1G_O-Q}
      - {publisher: eurostat, id: namq_10_a10, key: Q.CP_MEUR.SCA.R-U.B1G.EA20, name: B1G_R-U}
    target: B1GQ
    # The first six define the factors.
    series: [
      B1GQ, IPCOG_EA, TRNNDCOG_EA, CCONFIX_EA, IRT6M_EACC, LTIRT_EACC, ICONFIX_EA, IPMN_EA,
      IRT3M_EACC, B1G_F, UNETOT_EA, P3, P31_S14_S15, P3_S13, P5G, P51G, P6, P7, B1G, B1G_A,
      B1G_B-E, B1G_G-I, B1G_J, B1G_K, B1G_L, B1G_M_N, B1G_O-Q, B1G_R-U, IPCAG_EA, IPDCOG_EA,
      IPNDCOG_EA, IPING_EA, IPNRG_EA, TRNMN_EA, TRNCAG_EA, TRNCOG_EA, TRNDCOG_EA, TRNING_EA,
      CONSTRUCTION, RETAIL, UNEO25_EA, UNEU25_EA, ERUS_EA, KCONFIX_EA, RTCONFIX_EA, SCONFIX_EA,
      ESENTIX_EA]
    sample: [2000-01, null]
    transform: {
      UNETOT_EA: diff, UNEO25_EA: diff, UNEU25_EA: diff, IRT3M_EACC: diff, IRT6M_EACC: diff,
      LTIRT_EACC: diff, ICONFIX_EA: none, CCONFIX_EA: none, KCONFIX_EA: none, RTCONFIX_EA: none,
      SCONFIX_EA: none, ESENTIX_EA: none}
    aggregation: sum
    identities:
      - B1GQ = P3 + P5G + P6 - P7
      - P3 = P31_S14_S15 + P3_S13
      - B1G = B1G_A + B1G_B-E + B1G_F + B1G_G-I + B1G_J + B1G_K + B1G_L + B1G_M_N + B1G_O-Q + B1G_R-U
    factors: 6
    exclude: [2020-03, 2020-12]
    replicates: proietti
    recessions: euro-area
