// The briefing on one printed page. report/briefing/sheet.py gives all its text, as JSON.

#let sheet = json(bytes(sys.inputs.text))
#let (navy, rust, ink, rule) = ("#14375e", "#c4531a", "#444c56", "#d9dee4").map(rgb)

#set document(title: sheet.title, date: none)
#set page(paper: "a4", margin: (x: 17mm, top: 15mm, bottom: 14mm))
#set text(size: 10pt, lang: "en", region: "gb", fill: rgb("#1b2129"), number-width: "tabular")
#set par(leading: 0.5em, spacing: 0.8em)

#let bar(shape) = box(width: 20mm, height: 6.5pt, if shape != none {
  place(dx: shape.left * 1%, rect(width: shape.width * 1%, height: 100%, fill: if shape.negative { rust } else { navy }))
  place(dx: shape.zero * 1%, dy: -3.4pt, line(angle: 90deg, length: 13.3pt, stroke: 0.4pt + ink))
})

#let rows(item) = {
  let has-bars = item.rows.any(row => row.bar != none)
  let count = item.rows.first().cells.len() + int(has-bars)
  let cells(row) = {
    let styled(body) = if row.strong { text(weight: "bold", fill: navy, body) } else { body }
    let fill = if row.strong and item.key == "figures" { rgb("#eaf0f6") }
    let lines(cell) = {
      let (first, ..rest) = cell.split("\n")
      [#styled(first)#for more in rest [ #text(size: 8pt, fill: ink)[(#more)]]]
    }
    let name = [#styled(row.label) #text(size: 8.5pt, style: "italic", fill: ink, row.detail)]
    (name, ..if has-bars { (bar(row.bar),) }, ..row.cells.map(lines)).map(table.cell.with(fill: fill))
  }
  set text(size: 9.5pt)
  set par(leading: 0.35em)
  table(
    columns: (1fr,) + (auto,) * count,
    align: (x, _) => horizon + if x == 0 { left } else { right },
    inset: (x, _) => (y: 3.4pt, left: if x == 0 { 0pt } else { 8pt }, right: 0pt),
    stroke: (_, _) => (bottom: 0.4pt + rule),
    ..item.headings.map(text.with(size: 8.5pt, fill: ink)),
    ..item.rows.map(cells).flatten(),
  )
}

#let panel(item) = {
  set block(spacing: 5pt)
  block(width: 100%, stroke: (top: 0.6pt + navy), inset: (top: 5pt), below: 6pt)[
    #text(size: 11.5pt, weight: "bold", fill: navy, item.title) #h(1fr) #text(size: 8.5pt, fill: ink, item.unit)
  ]
  if item.svg != "" { image(bytes(item.svg), format: "svg", width: 100%, alt: item.title) } else { rows(item) }
  if item.note != "" { block(text(size: 8.5pt, fill: ink, item.note)) }
}

#let body = {
  block(width: 100%, stroke: (top: 3.5pt + navy), inset: (top: 9pt), below: 14pt, {
    set text(size: 8.5pt, tracking: 0.07em, fill: ink)
    upper[Briefing · #sheet.name #h(1fr) #sheet.dateline]
  })
  block(below: 12pt, text(size: 23pt, weight: "bold", fill: navy, sheet.title))
  par(text(size: 13.5pt, sheet.answer))
  par(text(size: 11pt, fill: ink, sheet.outlook))
  if sheet.warnings.len() > 0 {
    block(width: 100%, fill: rgb("#fdf3ec"), stroke: (left: 2pt + rust), inset: (x: 7pt, y: 6pt), {
      set text(size: 9pt)
      sheet.warnings.map(text).join(parbreak())
      if sheet.more_warnings > 0 [ The report has #sheet.more_warnings more.]
    })
  }
  v(6pt)
  grid(columns: (1fr, 1fr), column-gutter: 8mm, row-gutter: 6mm, ..(sheet.top + sheet.bottom).map(panel))
  if sheet.assumed != "" { block(above: 5mm, text(size: 8.5pt, fill: ink, sheet.assumed)) }
}

#set page(footer: text(size: 8pt, fill: ink, sheet.footer), footer-descent: 20%)

// Long names or many warnings must not make a second page, so the whole of it shrinks to fit.
#layout(size => {
  let fit(content) = size.height / measure(content, width: size.width).height
  let fuller = body + v(3mm) + sheet.spare.map(panel).join()
  let body = if fit(fuller) > 0.94 { fuller } else { body }
  let factor = calc.min(1, fit(body))
  place(top + center, scale(factor * 100%, reflow: true, block(width: size.width, breakable: false, align(left, body))))
})
