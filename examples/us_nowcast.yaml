# A nowcast of US GDP that follows the national accounts. See docs/bridge.md.
#
#     mfpipe run --configfile examples/us_nowcast.yaml
#
# It downloads 32 series from FRED. To use a file with the same names instead, replace `data`.
downloads: {enabled: true}
studies:
  us_nowcast:
    title: "US GDP, from its parts"
    model: bridge
    target: GDPC1
    sample: [1985-01, null]
    horizon: next-quarter
    recessions: nber

    # Rough shares of GDP. Durable shipments stand for investment in equipment.
    parts: {PCEC96: 0.68, BOPTEXP: 0.12, BOPTIMP: -0.15, TTLCONS: 0.06, AMDMVS: 0.06}
    # Stocks as shares of a year's GDP. BUSINV includes the other two, which come out sooner,
    # so the three split the total of about 0.1.
    inventories: {BUSINV: 0.05, AMDMTI: 0.02, WHLSLRIMSA: 0.02}
    # Export prices stand for the prices of goods in stock.
    deflators: {BOPTEXP: IQ, BOPTIMP: IR, BUSINV: IQ}
    lags: 0
    transform: {GACDFSA066MSFRBPHI: none, GACDISA066MSFRBNY: none, TCU: diff, UNRATE: diff}

    data:
      - {publisher: fred, id: GDPC1}  # Real GDP
      - {publisher: fred, id: A261RX1Q020SBEA}  # Real gross domestic income
      - {publisher: fred, id: PCEC96}  # Real consumption
      - {publisher: fred, id: DSPIC96}  # Real disposable income
      - {publisher: fred, id: RSAFS}  # Retail sales
      - {publisher: fred, id: BOPTEXP}  # Exports
      - {publisher: fred, id: BOPTIMP}  # Imports
      - {publisher: fred, id: TTLCONS}  # Construction spending
      - {publisher: fred, id: HOUST}  # Housing starts
      - {publisher: fred, id: PERMIT}  # Building permits
      - {publisher: fred, id: HSN1F}  # Sales of new homes
      - {publisher: fred, id: AMDMVS}  # Durable goods: shipments
      - {publisher: fred, id: DGORDER}  # Durable goods: new orders
      - {publisher: fred, id: AMDMUO}  # Durable goods: unfilled orders
      - {publisher: fred, id: AMDMTI}  # Durable goods: manufacturers' inventories
      - {publisher: fred, id: WHLSLRIMSA}  # Wholesalers' inventories
      - {publisher: fred, id: BUSINV}  # All business inventories
      - {publisher: fred, id: INDPRO}  # Industrial production
      - {publisher: fred, id: TCU}  # Capacity utilisation
      - {publisher: fred, id: PAYEMS}  # Payroll employment
      - {publisher: fred, id: UNRATE}  # Unemployment rate
      - {publisher: fred, id: JTSJOL}  # Job openings
      - {publisher: fred, id: ULCNFB}  # Unit labour costs
      - {publisher: fred, id: GACDFSA066MSFRBPHI}  # The Philadelphia Fed's survey of manufacturers
      - {publisher: fred, id: GACDISA066MSFRBNY}  # The New York Fed's survey of manufacturers
      - {publisher: fred, id: IQ}  # Export prices
      - {publisher: fred, id: IR}  # Import prices
      - {publisher: fred, id: PPIFIS}  # Producer prices
      - {publisher: fred, id: CPIAUCSL}  # Consumer prices
      - {publisher: fred, id: CPILFESL}  # Core consumer prices
      - {publisher: fred, id: PCEPI}  # Prices of consumption
      - {publisher: fred, id: PCEPILFE}  # Core prices of consumption
