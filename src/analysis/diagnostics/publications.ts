// What a window is published: for each file, the lists of all sources as one.
import { dig, parse, stringify } from '../../protocol/json.js'
import { PUBLISH } from '../../protocol/methods.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { Window } from '../endpoints/window.js'

export const NONE = '[]'
/** The source of what the server publishes itself. */
export const PUSHED = 'pushed'
/** The source of what a guest's checker publishes. */
export const CHECKED = 'checked'
const HINT = 4
const ANSI_COLOUR = /\\u001b\[[\d;]*m/g

export interface Update {
  key: string
  uri: string
  source: string
  /** JSON text. */
  list: string
  version: number | undefined
  /** Send it even if the window has the same under this version. */
  always?: boolean
}

export function listText(diagnostics: unknown): string {
  return Array.isArray(diagnostics) ? stringify(diagnostics) : NONE
}

export function itemsOf(list: string): string[] {
  return list === NONE ? [] : (parse(list) as unknown[]).map(stringify)
}

/** What one source repeats of another is left out. */
export function merge(lists: string[]): string {
  if (lists.length <= 1) return lists[0] ?? NONE
  const items: string[] = []
  for (const list of lists) {
    const known = new Set(items)
    items.push(...itemsOf(list).filter((item) => !known.has(item)))
  }
  return `[${items.join(',')}]`
}

export class Publications {
  constructor(
    private readonly server: ServerLink,
    /** An agent's lists are kept here as an editor's are, but not sent from here. */
    private readonly updatedForAgent: (window: Window, update: Update) => void,
  ) {}

  update(window: Window, update: Update): void {
    const { key, uri, source, list, version, always } = update
    const buffer = window.bufferOf(key)
    const had = window.publications.get(key) ?? { uri, lists: new Map<string, string>() }
    if (list === NONE) had.lists.delete(source)
    else had.lists.set(source, list)
    const merged = merge([...had.lists.values()])
    const isNews = merged !== (had.sent ?? NONE) || (merged !== NONE && version !== had.version)
    Object.assign(had, { uri: buffer?.uri ?? uri, version, sent: merged })
    if (merged === NONE) window.publications.delete(key)
    else window.publications.set(key, had)
    if (window.isAgent) this.updatedForAgent(window, { ...update, uri: had.uri })
    else if (isNews || always) this.send(window, key, had.uri, version, merged)
  }

  /** Empties the window's lists that match. */
  clear(window: Window, matches: (key: string, source: string) => boolean): void {
    for (const [key, { uri, lists }] of window.publications) {
      for (const source of lists.keys()) {
        if (matches(key, source)) this.update(window, { key, uri, source, list: NONE, version: undefined })
      }
    }
  }

  send(window: Window, key: string, uri: string, version: number | undefined, list: string): void {
    const diagnostics = this.stepDown(window, list)
    const params = `${stringify({ uri, version }).slice(0, -1)},"diagnostics":${diagnostics}}`
    window.send(`{"jsonrpc":"2.0","method":"${PUBLISH}","params":${params}}`, {
      latest: key,
    })
  }

  /** Without what the server adds only for capabilities that the window lacks. */
  stepDown(window: Window, list: string): string {
    const [hasColours, hasTags] = [list.includes('\\u001b'), list.includes('"tags"')]
    if (!hasColours && !hasTags) return list
    const fit = this.server.fit(window.features)
    const plain = fit.lacks('experimental.colorDiagnosticOutput') ? list.replace(ANSI_COLOUR, '') : list
    if (!hasTags || !fit.lacks('textDocument.publishDiagnostics.tagSupport')) return plain
    // Such a hint only greys out or strikes through.
    const isMark = (item: unknown): boolean => dig(item, 'severity') === HINT && Boolean(dig(item, 'tags'))
    return stringify((parse(plain) as unknown[]).filter((item) => !isMark(item)))
  }
}
