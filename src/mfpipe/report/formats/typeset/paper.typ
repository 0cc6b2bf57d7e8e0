// The default paper. Every number and every claim about one comes from results.json.

#import "mfpipe.typ": *
#import "methods.typ": data-sources, methods, references, replications

#let fitted = run.studies.filter(summary => summary.model != none)
#let backtested = run.studies.filter(summary => has-section(summary, "backtest"))
#let recovered = run.studies.filter(summary => has-section(summary, "recovery"))
#let used = methods.pairs().filter(((name, _)) => fitted.any(summary => summary.model == name)).map(array.last)
#let replicated = fitted.filter(summary => summary.replicates != none)
#let beside(summary) = fitted.filter(other => other.name in summary.beside and other.replicates == none)
#let supporting = replicated.map(summary => beside(summary).map(other => other.name)).flatten()
#let estimated = fitted.filter(summary => summary.replicates == none and summary.name not in supporting)
#let listed(words) = words.join(", ", last: " and ")
#let counted(things, one, many) = [#things.len() #if things.len() == 1 { one } else { many }]
#let is-finding(item) = item.kind == "finding"

#let origins(summary) = {
  let credits = summary.publishers.filter(name => name in data-sources).map(name => data-sources.at(name).credit)
  let others = summary.publishers.filter(name => name not in data-sources)
  let files = if summary.files.len() > 4 { (counted(summary.files, "file", "files"),) } else { summary.files.map(raw) }
  [The data come from #listed(credits.dedup() + others + files).]
}

#let warnings(summary) = if summary.warnings.len() > 0 {
  block(breakable: summary.warnings.len() > 4)[
    The run gave #if summary.warnings.len() == 1 [a warning] else [these warnings]:
    #text(size: 9.5pt, list(..summary.warnings))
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
  #if fitted.any(summary => summary.model not in ("bvar", "bridge", "ensemble")) [Those of a likelihood model take its estimated parameters as known.]
  #if fitted.any(summary => summary.model in ("ensemble", "bridge", "bvar", "var", "factor", "panel", "switching")) [
    For a monthly model of growth rates, the change in a quarter is taken to be
    $ 1/3 (x_t + 2 x_(t-1) + 3 x_(t-2) + 2 x_(t-3) + x_(t-4)). $
    That is exact for a geometric mean, so we then scale each published quarter's months to its published level.
  ]

  #for method in used [
    == #method.title
    #method.text
  ]
]

#let opening(summary) = [
  #show-section(summary, "data", only: is-finding) #origins(summary)
  #show-finding(summary, "choice") #show-finding(summary, "convergence")

  #warnings(summary)
]

#if estimated.len() > 0 [
  = Estimates
  #for summary in estimated [
    == #summary.title
    #opening(summary)
    #show-section(summary, "answer", only: is-finding)
    #show-section(summary, "answer", only: item => not is-finding(item))
    #show-section(summary, "recessions")
    #show-section(summary, "news")
    #show-section(summary, "estimate", only: item => item.name in ("estimate", "index"))
    #show-section(summary, "analyses", only: item => item.name == "own_share")
    #if not summary.sections.any(section => section.key == "estimate") { show-section(summary, "factors") }
  ]
]

#if replicated.len() > 0 [
  = Replications

  In this section “the paper” is the one replicated, and “printed” marks its figures.
  The authors' own files are not at hand, so a result on real data can differ because the data do.
  #show-agreement(replicated)

  #for summary in replicated [
    == #summary.title
    #replications.at(summary.replicates, default: none)
    #opening(summary)
    #for other in beside(summary) [
      Beside it stands “#other.title”. #opening(other)
    ]
    #show-section(summary, "replication", only: item => item.name != "agreement")
  ]
]

#if run.left_out.len() > 0 [
  = Studies left out

  These need data that this run could not download.
  #list(..run.left_out.pairs().map(((name, lacking)) => [#raw(name) needs #lacking.]))
]

#let evaluation(studies, key) = for summary in studies [
  #if studies.len() > 1 [== #summary.title]
  #if summary.model == none [#show-section(summary, "data", only: is-finding) #origins(summary)]
  #show-section(summary, key)
  #if summary.model == none { warnings(summary) }
]

#if backtested.len() > 0 [
  = The backtest

  Each method is fitted once a year, and nowcasts from data that stop where they did at each date.

  #evaluation(backtested, "backtest")
]

#if recovered.len() > 0 [
  = The recovery test

  True monthly GDP is never seen, so no estimate of it can be checked.
  But many series are published monthly.
  The test keeps only the quarterly means of such a series, estimates its months from other series, and compares them with the truth.

  #evaluation(recovered, "recovery")
]

#let cited = (
  used.map(method => method.sources),
  run.studies.map(summary => summary.publishers.map(name => data-sources.at(name, default: (sources: ())).sources)),
  if recovered.len() > 0 { methods.disaggregation.sources.filter(key => key in ("chow", "fernandez")) } else { () },
).flatten()

#if cited.len() > 0 {
  heading(numbering: none)[References]
  set text(size: 9.5pt)
  for (key, entry) in references { if key in cited { par(hanging-indent: 1.5em, entry) } }
}

#text(size: 9pt)[Made by mfpipe #run.mfpipe_version. The file `manifest.json` lists the inputs' checksums, the settings, the seeds and the package versions.]
