// LSP's document selectors.
import { alternativesOf, matcherOf } from '../../protocol/glob.js'
import { dig, isObject } from '../../protocol/json.js'
import type { OpenBuffer } from '../../protocol/open-buffer.js'
import { uriPath } from '../../protocol/uri.js'

export type Selector = (buffer: OpenBuffer) => boolean

/** Without a list of filters, all documents are selected. */
export function compileSelector(filters: unknown): Selector {
  if (!Array.isArray(filters)) return () => true
  const selectors = filters.map(compileFilter)
  return (buffer) => selectors.some((selects) => selects(buffer))
}

/** Whether it names single files, and not a language or a kind of file. */
export function namesFiles(filters: unknown): boolean {
  return Array.isArray(filters) && filters.every((filter) => globOf(filter)?.includes('*') === false)
}

function globOf(filter: unknown): string | undefined {
  const glob = dig(filter, 'pattern', 'pattern') ?? dig(filter, 'pattern')
  return typeof glob === 'string' && glob !== '' ? glob : undefined
}

function compileFilter(filter: unknown): Selector {
  if (!isObject(filter)) return ({ languageId }) => filter === languageId
  const { language, scheme } = filter
  const glob = globOf(filter)
  const matches = glob && matcherOf([glob, `**/${glob}`].flatMap(alternativesOf).filter(Boolean))
  return ({ uri, languageId }) =>
    (!language || language === '*' || language === languageId) &&
    (!scheme || scheme === '*' || uri.startsWith(`${String(scheme)}:`)) &&
    (!matches || matches(uriPath(uri) ?? uri))
}
