import { isObject } from '../../protocol/json.js'

/** The text that a snippet inserts when its placeholders are left as they are. */
export function snippetToText(snippet: string): string {
  const part = /\\([$}\\])|\$\d+|\$\{\d+\|((?:\\.|[^,|\\])*)(?:\\.|[^|\\])*\|\}|(\$\{\w+:?)|(\})/g
  let open = 0
  return snippet.replace(part, (_, escaped?: string, choice?: string, opening?: string, closing?: string) => {
    if (opening) open++
    else if (closing && open === 0) return closing
    else if (closing) open--
    return escaped ?? choice?.replace(/\\(.)/g, '$1') ?? ''
  })
}

/** Turns Markdown content into plain text in place; anything else is left alone. */
export function unmark(content: unknown): void {
  if (!isObject(content) || content.kind !== 'markdown' || typeof content.value !== 'string') return
  content.kind = 'plaintext'
  const pieces = content.value.split(/^ *```.*\n?/m)
  content.value = pieces
    .map((piece, index) =>
      index % 2 === 1 ? piece : piece.replace(/\[([^[\]\n]*)\]\(\w+:[^()\s]*\)/g, '$1'),
    )
    .join('')
    .trim()
}
