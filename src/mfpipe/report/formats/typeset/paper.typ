// The default paper. Every number and every claim about one comes from results.json.

#import "mfpipe.typ": *
#import "methods.typ": data-sources, methods, references, replications

#let fitted = run.studies.filter(own => own.model != none)
#let backtested = run.studies.filter(own => has-section(own, "backtest"))
#let recovered = run.studies.filter(own => has-section(own, "recovery"))
#let used = methods.pairs().filter(((name, _)) => fitted.any(own => own.model == name)).map(array.last)
#let replicated = fitted.filter(own => own.replicates != none)
#let beside(own) = fitted.filter(other => other.name in own.beside and other.replicates == none)
#let supporting = replicated.map(own => beside(own).map(other => other.name)).flatten()
#let estimated = fitted.filter(own => own.replicates == none and own.name not in supporting)
#let listed(words) = words.join(", ", last: " and ")
#let counted(things, one, many) = [#things.len() #if things.len() == 1 { one } else { many }]
#let is-finding(item) = item.kind == "finding"

#let origins(own) = {
  let credits = own.publishers.filter(name => name in data-sources).map(name => data-sources.at(name).credit)
  let others = own.publishers.filter(name => name not in data-sources)
  let files = if own.files.len() > 4 { (counted(own.files, "file", "files"),) } else { own.files.map(raw) }
  [The data come from #listed(credits.dedup() + others + files).]
}

#let warnings(own) = if own.warnings.len() > 0 {
  block(breakable: own.warnings.len() > 4)[
    The run gave #if own.warnings.len() == 1 [a warning] else [these warnings]:
    #text(size: 9.5pt, list(..own.warnings))
  ]
}

#show: article.with(abstract: [
  GDP is published quarterly and late. This paper estimates what lies between and beyond its releases from faster indicators.
  It reports #counted(run.studies, "study", "studies")#if replicated.len() > 0 [, and sets #replicated.len() beside published results].
  #if estimated.len() > 0 [
    #if run.studies.len() > 1 [The first is “#estimated.first().title”.] #estimated.first().headline
  ]
  #if recovered.len() > 0 { show-section(recovered.first(), "recovery", only: item => item.kind == "finding" and item.name == "recovery") }
])

#if run.studies.len() > 3 { outline(depth: if run.studies.len() > 15 { 1 } else { 2 }) }

#if used.len() > 0 [
  = Methods

  A slow series is treated as a fast one that is never seen, except through its published totals.
  Growth is #box[100·Δlog] in percent over the previous period, unless it is said to be annual, and bands are at 95%.
  #if fitted.any(own => own.model != "bvar") [Those of a likelihood model take its estimated parameters as known.]
  #if fitted.any(own => own.model in ("bvar", "var", "factor", "panel")) [
    For a monthly model of growth rates, the change in a quarter is taken to be
    $ 1/3 (x_t + 2 x_(t-1) + 3 x_(t-2) + 2 x_(t-3) + x_(t-4)). $
    That is exact for a geometric mean, so we then scale each published quarter's months to its published level.
  ]

  #for method in used [
    == #method.title
    #method.text
  ]
]

#let opening(own) = [
  #show-section(own, "data", only: is-finding) #origins(own)
  #show-finding(own, "choice") #show-finding(own, "convergence")

  #warnings(own)
]

#if estimated.len() > 0 [
  = Estimates
  #for own in estimated [
    == #own.title
    #opening(own)
    #show-section(own, "answer", only: is-finding)
    #show-section(own, "answer", only: item => not is-finding(item))
    #show-section(own, "news")
    #show-section(own, "estimate", only: item => item.name in ("estimate", "index"))
    #if not own.sections.any(section => section.key == "estimate") { show-section(own, "factors") }
  ]
]

#if replicated.len() > 0 [
  = Replications

  In this section “the paper” is the one replicated, and “printed” marks its figures.

  #for own in replicated [
    == #own.title
    #replications.at(own.replicates, default: none)
    #opening(own)
    #for other in beside(own) [
      Beside it stands “#other.title”. #opening(other)
    ]
    #show-section(own, "replication")
  ]
]

#if run.left_out.len() > 0 [
  = Studies left out

  These need data that this run could not download.
  #list(..run.left_out.pairs().map(((name, lacking)) => [#raw(name) needs #lacking.]))
]

#let trial(studies, key) = for own in studies [
  #if studies.len() > 1 [== #own.title]
  #if own.model == none [#show-section(own, "data", only: is-finding) #origins(own)]
  #show-section(own, key)
  #if own.model == none { warnings(own) }
]

#if backtested.len() > 0 [
  = The backtest

  Each method is fitted once a year, and nowcasts from data that stop where they did at each date.

  #trial(backtested, "backtest")
]

#if recovered.len() > 0 [
  = The recovery test

  True monthly GDP is never seen, so no estimate of it can be checked.
  But many series are published monthly.
  The test keeps only the quarterly means of such a series, estimates its months from other series, and compares them with the truth.

  #trial(recovered, "recovery")
]

#let cited = (
  used.map(method => method.sources),
  run.studies.map(own => own.publishers.map(name => data-sources.at(name, default: (sources: ())).sources)),
  if recovered.len() > 0 { methods.disaggregation.sources.filter(key => key in ("chow", "fernandez")) } else { () },
).flatten()

#if cited.len() > 0 {
  heading(numbering: none)[References]
  set text(size: 9.5pt)
  for (key, entry) in references { if key in cited { par(hanging-indent: 1.5em, entry) } }
}

#text(size: 9pt)[Made by mfpipe #run.mfpipe_version. The file `manifest.json` lists the inputs' checksums, the settings, the seeds and the package versions.]
