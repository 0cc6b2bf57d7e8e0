# The studies that ship with mfpipe. docs/config.md explains every key.
results: results

studies:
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
