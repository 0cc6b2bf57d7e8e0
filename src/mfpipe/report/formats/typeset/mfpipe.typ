// What a template can call. docs/paper.md describes it.

#let run = json("results.json")

#let _named(things, key, name, kind) = {
  let found = things.find(own => own.at(key) == name)
  let choices = things.map(own => own.at(key)).join(", ")
  assert(found != none, message: "there is no " + kind + " '" + name + "'; choose from " + choices)
  found
}

#let study(name) = if type(name) == str { _named(run.studies, "name", name, "study") } else { name }

#let value(own, name) = {
  let pairs = study(own).numbers.pairs()
  _named(pairs, 0, name, "number").last()
}

#let _items(own, kind) = {
  study(own).sections.map(section => section.items).flatten().filter(item => item.kind == kind)
}

// A replicated exhibit's caption starts with its number in the original paper.
#let _caption(text) = text.replace(
  regex("^((Table|Figure) \d+( of \d+)?)\."),
  match => "After the original's " + match.captures.first() + ".",
)

#let _figure(own, item) = if item.file != none {
  figure(
    layout(page => {
      let file = own.name + "/" + item.file
      let tall = measure(image(file, width: 0.94 * page.width)).height > 20cm
      image(file, alt: item.caption, ..if tall { (height: 20cm) } else { (width: 94%) })
    }),
    kind: image,
    caption: _caption(item.caption),
  )
}

// The type shrinks until the columns fit. Headings and long cells may wrap.
#let _grid(item) = layout(page => {
  let (size, gap, long) = (9pt, 0.9em, 28)
  let width(words) = measure(text(size: size, words)).width
  let columns = item.columns.enumerate().map(((i, heading)) => (heading.split(" "), item.cells.map(row => row.at(i))))
  let widest(words) = calc.max(0pt, ..words.map(width)) + 0.5pt
  let unwrapped = columns.map(own => widest(own.flatten()))
  let is-tight = unwrapped.sum() + gap.em * size * columns.len() > page.width
  let wraps = columns.map(((_, cells)) => is-tight and cells.any(cell => cell.len() > long))
  let needed = unwrapped.zip(wraps).map(((own, wraps)) => if wraps { width("n" * 24) } else { own })
  let gaps = gap.em * size * needed.len()
  let scale = calc.min(1, page.width / (needed.sum() + gaps))
  let spare = page.width - (needed.sum() + gaps) * scale
  // Spare room spares a heading some lines.
  let wished = item.columns.zip(needed).map(((heading, own)) => calc.max(0pt, calc.min(width(heading) + 0.5pt, 2.8cm) - own))
  let share = if wished.sum() > 0pt and not wraps.contains(true) { calc.min(1, spare / wished.sum()) } else { 0 }
  set text(size: size * scale, hyphenate: false, number-width: "tabular")
  set par(justify: false)
  table(
    columns: needed.zip(wished, wraps).map(((own, more, wraps)) => {
      if wraps { auto } else { (own + gap.em * size) * scale + share * more }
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

#let _table(own, item) = if item.cells != none {
  show figure: set block(breakable: item.cells.len() > 30)
  figure(_grid(item), kind: table, caption: figure.caption(position: top, _caption(item.caption)))
}

#let show-finding(own, name) = _named(_items(own, "finding"), "name", name, "finding").text
#let show-figure(own, name) = _figure(study(own), _named(_items(own, "figure"), "name", name, "figure"))
#let show-table(own, name) = _table(study(own), _named(_items(own, "table"), "name", name, "table"))

#let _sections(own, key) = {
  let keys = "answer news data choice diagnostics estimate factors replication analyses recovery backtest"
  let _ = _named(keys.split().map(own => (own,)), 0, key, "section")
  study(own).sections.filter(section => section.key == key)
}

#let has-section(own, key) = _sections(own, key).len() > 0

// Findings that follow each other share a paragraph.
#let show-section(own, key, only: item => true) = {
  let own = study(own)
  for section in _sections(own, key) {
    for item in section.items.filter(only) {
      if item.kind == "finding" [#item.text ]
      if item.kind == "figure" { _figure(own, item) }
      if item.kind == "table" { _table(own, item) }
    }
  }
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
  show figure.caption: own => block(width: 100%, align(left, text(size: 9pt)[
    *#own.supplement #context own.counter.display(own.numbering).* #own.body
  ]))
  align(center, {
    block(par(justify: false, text(size: 18pt, weight: "bold", title)))
    authors.join(", ", last: " and ")
  })
  if abstract != none { pad(x: 1.2cm, y: 0.6em, text(size: 9.5pt, abstract)) }
  body
}
