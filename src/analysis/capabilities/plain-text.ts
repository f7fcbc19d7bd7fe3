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

const FENCED = /^ *(`{3,}|~{3,})[^`\n]*\n([^]*?)\n? *\1 *$/gm
/** A code span, an escaped character, an entity, a link, or the mark of a line break. */
const INLINE = /(`+)[^`]+?\1|\\([!-/:-@[-`{-~])|&(\w+);|\[((?:\\.|[^\\[\]])+)\]\(([^\s()]+)\)|(?: +|\\)$/gm
/** A rule between sections, or the emphasis on a tag such as `@param`. */
const DECORATION = /^(?:---$|\*(@\w+)\*)/gm
const ENTITIES = new Map(Object.entries({ nbsp: ' ', lt: '<', gt: '>', amp: '&', quot: '"' }))

function withoutEscapes(prose: string): string {
  return prose.replace(
    INLINE,
    (whole, code?: string, escaped?: string, entity?: string, text?: string, target?: string) => {
      if (code) return whole
      if (entity) return ENTITIES.get(entity) ?? whole
      if (text === undefined) return escaped ?? ''
      const words = withoutEscapes(text)
      return target === words || target?.startsWith('file:') ? words : `[${words}](${target})`
    },
  )
}

/**
 * Markdown as plain text. Most servers' plain text is a doc comment as its author wrote it, so only the markup that a
 * server adds is removed. Rendering would lose words: `<T>` is a tag, and `__init__` is emphasis.
 */
export function asWritten(markdown: string): string {
  // The split gives prose, a fence and its code, in turn.
  const parts = markdown.split(FENCED)
  return parts
    .map((part, index) => [withoutEscapes(part.replace(DECORATION, '$1')), '', part][index % 3])
    .join('')
    .replace(/\n{3,}/g, '\n\n')
}

/** Turns Markdown content into plain text in place; anything else is left alone. */
export function unmark(content: unknown, toText: (markdown: string) => string = asWritten): void {
  if (!isObject(content) || content.kind !== 'markdown' || typeof content.value !== 'string') return
  content.kind = 'plaintext'
  content.value = toText(content.value).replace(/^\n+|\n+$/g, '')
}
