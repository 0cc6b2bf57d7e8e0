// What a template can call. docs/paper.md has an example.
//
//   article                    The default page, fonts and title.
//   value(study, name)         A key number, as text. macros.tex lists them all.
//   show-figure(study, name)   A figure with its caption: its PDF, or else its SVG or PNG.
//   show-table(study, name)    A table with its caption, unless the report only links to it.
//   show-finding(study, name)  A computed sentence: nowcast, latest, data, choice, convergence, …
//   show-section(study, key)   A part of the report: answer, outlook (the briefing's), recessions,
//                              contributions, news, data, seasonal, choice, members, diagnostics,
//                              estimate, factors, replication, analyses, recovery or backtest.
//   has-section(study, key)    Whether the study has that part.
//   show-agreement(studies)    One table of the replications' printed results and ours.
//   run                        The content of results.json: title, authors, left_out and studies.
//
// Each of run.studies is that study's summary.json, with its name, title, model, label, vintage,
// headline, briefing (its main row), numbers, warnings, settings, inputs and sections. A section
// has items, each of the kind finding, figure or table. They reach Typst as data, so a name with
// #, $ or _ stays text. Letters that Typst's own fonts lack come from the machine's fonts.
//
// This folder compiles anywhere with `typst compile paper.typ`.

#let run = json("results.json")

#let _named(things, key, name, kind) = {
  let found = things.find(thing => thing.at(key) == name)
  let choices = things.map(thing => thing.at(key)).join(", ")
  assert(found != none, message: "there is no " + kind + " '" + name + "'; choose from " + choices)
  found
}

#let study(name) = if type(name) == str { _named(run.studies, "name", name, "study") } else { name }

#let value(study-name, name) = {
  let pairs = study(study-name).numbers.pairs()
  _named(pairs, 0, name, "number").last()
}

#let _items(study-name, kind) = {
  study(study-name).sections.map(section => section.items).flatten().filter(item => item.kind == kind)
}

// A replicated exhibit's caption starts with its number in the original paper.
#let _caption(text) = text.replace(
  regex("^((Table|Figure) \d+( of \d+)?)\."),
  match => "After the original's " + match.captures.first() + ".",
)

#let _figure(summary, item) = if item.file != none {
  figure(
    layout(page => {
      let file = summary.name + "/" + item.file
      let tall = measure(image(file, width: 0.94 * page.width)).height > 20cm
      image(file, alt: item.caption, ..if tall { (height: 20cm) } else { (width: 94%) })
    }),
    kind: image,
    caption: _caption(item.caption),
  )
}

// The font shrinks until the columns fit. Headings and long cells may wrap.
#let _grid(item) = layout(page => {
  let (size, gap, long) = (9pt, 0.9em, 28)
  let width(words) = measure(text(size: size, words)).width
  let columns = item.columns.enumerate().map(((i, heading)) => (heading.split(" "), item.cells.map(row => row.at(i))))
  let widest(words) = calc.max(0pt, ..words.map(width)) + 0.5pt
  let unwrapped = columns.map(words => widest(words.flatten()))
  let is-tight = unwrapped.sum() + gap.em * size * columns.len() > page.width
  let wraps = columns.map(((_, cells)) => is-tight and cells.any(cell => cell.len() > long))
  let needed = unwrapped.zip(wraps).map(((natural, wraps)) => if wraps { width("n" * 24) } else { natural })
  let gaps = gap.em * size * needed.len()
  let scale = calc.min(1, page.width / (needed.sum() + gaps))
  let spare = page.width - (needed.sum() + gaps) * scale
  // Spare width goes to the columns whose headings would wrap.
  let wished = item.columns.zip(needed).map(((heading, least)) => calc.max(0pt, calc.min(width(heading) + 0.5pt, 2.8cm) - least))
  let share = if wished.sum() > 0pt and not wraps.contains(true) { calc.min(1, spare / wished.sum()) } else { 0 }
  set text(size: size * scale, hyphenate: false, number-width: "tabular")
  set par(justify: false)
  table(
    columns: needed.zip(wished, wraps).map(((least, more, wraps)) => {
      if wraps { auto } else { (least + gap.em * size) * scale + share * more }
    }),
    align: (x, y) => (if item.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
    stroke: none,
    inset: (x: gap / 2, y: 0.32em),
    table.hline(stroke: 0.8pt),
    table.header(..item.columns, table.hline(stroke: 0.4pt)),
    ..item.cells.flatten(),
    table.hline(stroke: 0.8pt),
  )
})

#let _table(summary, item) = if item.cells != none {
  show figure: set block(breakable: item.cells.len() > 30)
  figure(_grid(item), kind: table, caption: figure.caption(position: top, _caption(item.caption)))
}

#let show-finding(study-name, name) = _named(_items(study-name, "finding"), "name", name, "finding").text
#let show-figure(study-name, name) = _figure(study(study-name), _named(_items(study-name, "figure"), "name", name, "figure"))
#let show-table(study-name, name) = _table(study(study-name), _named(_items(study-name, "table"), "name", name, "table"))

#let _sections(study-name, key) = {
  let keys = "answer outlook recessions contributions news data seasonal choice members diagnostics estimate factors replication analyses recovery backtest"
  let _ = _named(keys.split().map(name => (name,)), 0, key, "section")
  study(study-name).sections.filter(section => section.key == key)
}

#let has-section(study-name, key) = _sections(study-name, key).len() > 0

// Findings that follow each other share a paragraph.
#let show-section(study-name, key, only: item => true) = {
  let summary = study(study-name)
  for section in _sections(summary, key) {
    for item in section.items.filter(only) {
      if item.kind == "finding" [#item.text ]
      if item.kind == "figure" { _figure(summary, item) }
      if item.kind == "table" { _table(summary, item) }
    }
  }
}

// One table of what the replications print and what we find. `label` gives each study's heading.
#let show-agreement(studies, label: summary => summary.title) = {
  let parts = studies.map(study).map(summary => (label(summary), _items(summary, "table").find(item => item.name == "agreement")))
  parts = parts.filter(((_, item)) => item != none)
  if parts.len() == 0 { return }
  let rows = parts.map(((_, item)) => item.cells).join()
  [Of the #rows.len() comparisons in the next table, #rows.filter(row => row.last() == "yes").len() agree.]
  show figure: set block(breakable: rows.len() > 36)
  figure(kind: table, caption: figure.caption(position: top)[The printed results, and ours.], {
    set text(size: 9pt, hyphenate: false)
    set par(justify: false)
    table(
      columns: (1fr, auto, auto, auto),
      align: left,
      stroke: none,
      inset: (x: 0.45em, y: 0.32em),
      table.hline(stroke: 0.8pt),
      table.header(..parts.first().last().columns),
      ..parts.map(((heading, item)) => (table.hline(stroke: 0.4pt), table.cell(colspan: 4, emph(heading)), item.cells)).flatten(),
      table.hline(stroke: 0.8pt),
    )
  })
}

#let article(title: run.title, authors: run.authors, abstract: none, body) = {
  set document(title: title, author: authors, date: none)
  set page(paper: "a4", margin: (x: 2.4cm, y: 2.4cm), numbering: "1")
  set text(size: 10.5pt, lang: "en", region: "gb")
  set par(justify: true)
  show list: set par(justify: false)
  set heading(numbering: "1.1")
  show heading: set block(above: 1.6em, below: 0.9em)
  show figure: set block(above: 1.4em, below: 1.6em)
  show figure.caption: caption => block(width: 100%, align(left, text(size: 9pt)[
    *#caption.supplement #context caption.counter.display(caption.numbering).* #caption.body
  ]))
  align(center, {
    block(par(justify: false, text(size: 18pt, weight: "bold", title)))
    authors.join(", ", last: " and ")
  })
  if abstract != none { pad(x: 1.2cm, y: 0.6em, text(size: 9.5pt, abstract)) }
  body
}
