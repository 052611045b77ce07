// The PDF report. Its content comes as JSON, so no label is ever read as markup.
#let report = json(bytes(sys.inputs.report))
#let (ink, muted, rule, wash, accent) = ("#1f2933", "#5b6672", "#d5dae0", "#f0f3f6", "#00629b").map(rgb)
#let tones = (
  sound: (rgb("#00714f"), rgb("#edf7f3")),
  care: (rgb("#8a5a00"), rgb("#fdf6e7")),
  problem: (rgb("#a83a12"), rgb("#fcf0eb")),
)
#let column = 170mm
#let tallest-chart = 205mm

#set document(title: report.title, date: none)
#set text(font: "Libertinus Serif", size: 10.5pt, fill: ink, lang: "en", hyphenate: false, ligatures: false)
#set par(leading: 0.6em, spacing: 1.1em)
#set list(spacing: 0.8em, tight: false)
#set enum(spacing: 0.8em, tight: false)
#set page(
  paper: "a4",
  margin: (x: 20mm, top: 22mm, bottom: 22mm),
  header: if report.alarm != "" {
    block(width: 100%, fill: tones.problem.at(0), inset: 5pt, align(center, text(white, strong(report.alarm))))
  },
  footer: context align(right, text(8.5pt, muted)[Page #counter(page).display("1 of 1", both: true)]),
)
#show heading.where(level: 1): it => block(above: 1.7em, below: 0.8em, sticky: true, text(14pt, accent, it.body))
#show heading.where(level: 2): it => block(above: 1.3em, below: 0.7em, sticky: true, text(11pt, it.body))
// A long name has no spaces, so it is given places to break.
#show regex("\S{26,}"): it => {
  it.text.matches(regex("[^._:/-]{1,14}[._:/-]{0,3}|[._:/-]{1,3}")).map(part => part.text).join(h(0.001pt))
}

#let small(body) = text(8.5pt, muted, body)
#let item(each) = {
  if each.lead == "" { each.text } else [#strong(each.lead) #each.text]
  for part in each.under { block(above: 0.7em, below: 0.7em, inset: (left: 4mm))[#emph(part.lead) #part.text] }
}
#let numbered(name, caption) = {
  counter(name).step()
  context [#strong[#name #counter(name).display().] #caption]
}

#let set-table(it) = {
  let count = it.headings.len()
  let cells(row) = if row.style == "band" {
    let band = table.cell(colspan: count, align: left, fill: wash, strong(row.cells.first()))
    // As a header, it stays with its rows and repeats on the next page.
    (if sys.version >= version(0, 14, 0) { table.header(level: 2, band) } else { band },)
  } else {
    let cells = row.cells.map(cell => if row.style == "strong" { strong(cell) } else { cell })
    // A line breaks before the brackets of "27 (22 to 32)", and not inside them.
    cells = cells.enumerate().map(((place, cell)) => {
      let parts = if place >= it.label_columns and type(cell) == str { cell.split(" (") } else { () }
      if parts.len() == 2 [#parts.first() #box("(" + parts.last())] else { cell }
    })
    if row.style == "under" { cells.at(0) = pad(left: 1em, cells.at(0)) }
    cells
  }
  let heading-cell(place, words) = context {
    let body = strong(words)
    // A long heading wraps, or it would take the room of the labels.
    let widest = if count > 5 { 15mm } else { 23mm }
    if place >= it.label_columns and measure(body).width > widest {
      layout(cell => box(width: calc.min(widest, cell.width), body))
    } else { body }
  }
  let longest(place) = calc.max(8, ..it.rows.filter(row => row.style != "band").map(row => row.cells.at(place).len()))
  // Numbers take the room that they need, unless that leaves too little for the words. Then the widest wrap.
  let needed(place) = {
    let texts = it.rows.filter(row => row.style != "band").map(row => row.cells.at(place))
    let long = texts.sorted(key: each => -each.clusters().len()).slice(0, calc.min(3, texts.len()))
    calc.max(measure(strong(it.headings.at(place).split(" ").sorted(key: str.len).last())).width, ..long.map(each => measure(each).width)) + 16pt
  }
  let widths() = {
    let numbers = range(it.label_columns, count).map(needed)
    let room = column - 40mm
    let is-crowded = numbers.sum(default: 0pt) + 8pt * numbers.len() > room
    let (most, left) = (room, numbers.len())
    for each in numbers.sorted() {
      most = room / left
      if each > most { break }
      (room, left) = (room - each, left - 1)
    }
    let words = range(it.label_columns).map(place => calc.clamp(longest(place), 20, 50) * 1fr)
    words + numbers.map(each => if is-crowded { calc.min(each, most) } else { auto })
  }
  // A short table stays on one page.
  block(above: 1.4em, below: 1.4em, breakable: it.rows.len() > 12, {
    set text(9pt)
    block(sticky: true, below: 0.6em, numbered("Table", it.caption))
    context table(
      columns: widths(),
      align: (x, y) => (if x < it.label_columns { left } else { right }) + (if y == 0 { bottom } else { top }),
      stroke: (x, y) => (bottom: if y == 0 { 0.6pt + ink } else { 0.3pt + rule }, top: if y == 0 { 0.9pt + ink }),
      inset: (x, y) => (left: if x < it.label_columns { 5pt } else { 11pt }, right: 4pt, y: 3.6pt),
      table.header(..it.headings.enumerate().map(((place, words)) => heading-cell(place, words))),
      ..it.rows.map(cells).flatten(),
      table.hline(stroke: 0.9pt + ink),
    )
    if it.note != "" { block(above: 0.6em, small(it.note)) }
  })
}

#let set-chart(it) = block(above: 1.4em, below: 1.4em, breakable: false, context {
  let picture(..size) = image(bytes(it.svg), format: "svg", alt: it.alt, ..size)
  let natural = measure(picture())
  let scale = calc.min(0.75, column / natural.width, tallest-chart / natural.height)
  picture(width: natural.width * scale)
  block(above: 0.5em, text(9pt, numbered("Figure", it.caption)))
})

#let set-callout(it) = {
  let (colour, background) = tones.at(it.tone)
  block(width: 100%, fill: background, stroke: (left: 3pt + colour), inset: 10pt, above: 1.2em, below: 1.2em, {
    block(sticky: true, text(13pt, colour, strong(it.title)))
    par(it.text)
    if it.items.len() > 0 { list(..it.items.map(item)) }
  })
}

#let set-block(it) = {
  if it.kind == "paragraph" { par(it.text) }
  else if it.kind == "lead" { par(text(12pt, it.text)) }
  else if it.kind == "note" { par(small(it.text)) }
  else if it.kind == "heading" { heading(level: 2, outlined: false, it.text) }
  else if it.kind == "code" {
    let long = it.text.split("\n").len() > 20
    block(width: 100%, fill: wash, inset: 8pt, breakable: long, text(9.2pt, raw(it.text, block: true)))
  }
  else if it.kind == "bullets" { list(..it.items.map(item)) }
  else if it.kind == "numbered" { enum(..it.items.map(item)) }
  else if it.kind == "facts" {
    let cells = it.items.map(each => (text(muted, each.lead), each.text))
    grid(columns: (24mm, 1fr), column-gutter: 3mm, row-gutter: 0.75em, ..cells.flatten())
  }
  else if it.kind == "callout" { set-callout(it) }
  else if it.kind == "table" { set-table(it) }
  else if it.kind == "chart" { set-chart(it) }
  else { panic("unknown block", it.kind) }
}

#block(below: 0.9em, text(20pt, strong(report.title)))
#block(below: 0.7em, text(muted, report.subtitle))
#line(length: 100%, stroke: 1.2pt + accent)
#context small(
  query(heading.where(level: 1))
    .map(each => box(link(each.location())[#each.body, p.~#each.location().page()]))
    .join([ · ]),
)

#for section in report.sections {
  if section.heading.starts-with("Appendix") { pagebreak(weak: true) }
  heading(level: 1, section.heading)
  for (each, next) in section.blocks.zip(section.blocks.slice(1) + (none,)) {
    let introduces = next != none and (
      each.kind == "paragraph" and next.kind in ("table", "chart", "bullets", "code")
        or each.kind == "note" and next.kind == "bullets"
    )
    if introduces { block(sticky: true, set-block(each)) } else { set-block(each) }
  }
}
