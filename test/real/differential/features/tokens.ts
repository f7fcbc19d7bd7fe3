function decode(window, data = []) {
  const { tokenTypes, tokenModifiers } = window.provider('semanticTokens').legend
  const lines = window.text().split('\n')
  const tokens = []
  for (let [index, line, column] = [0, 0, 0]; index < data.length; index += 5) {
    const [down, right, length, type, bits] = data.slice(index, index + 5)
    line += down
    column = down > 0 ? right : column + right
    const modifiers = tokenModifiers.filter((_, bit) => bits & (1 << bit)).sort()
    const text = lines[line]?.slice(column, column + length)
    tokens.push(`${line}:${column}+${length} ${text} ${[tokenTypes[type], ...modifiers].join('.')}`)
  }
  return tokens
}

function patched(data, edits) {
  return edits
    .toSorted((a, b) => b.start - a.start)
    .reduce((all, edit) => all.toSpliced(edit.start, edit.deleteCount, ...(edit.data ?? [])), data)
}

/** The file's tokens, those of its first lines, and the file's after an edit: by delta, if both sides can. */
export async function semanticTokens(window, edit) {
  const provided = window.provider('semanticTokens')
  const wanted = window.supports('textDocument.semanticTokens.requests')
  const ask = (kind, params?) =>
    window.request(`textDocument/semanticTokens/${kind}`, { ...window.document, ...params })
  const range = { start: { line: 0, character: 0 }, end: { line: 5, character: 0 } }
  const first = await ask('full')
  return {
    full: decode(window, first?.data),
    range: provided.range && wanted.range ? decode(window, (await ask('range', { range }))?.data) : undefined,
    edited: await window.at(edit, async () => {
      const byDelta = provided.full.delta && wanted.full.delta && first?.resultId
      const next = await (byDelta ? ask('full/delta', { previousResultId: first.resultId }) : ask('full'))
      return decode(window, next?.edits ? patched(first.data, next.edits) : next?.data)
    }),
  }
}
