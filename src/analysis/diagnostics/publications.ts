// What a window is published: for each file, the lists of all sources as one.
import { dig, parse, stringify } from '../../protocol/json.js'
import { PUBLISH } from '../../protocol/methods.js'
import type { ServerLink } from '../endpoints/server-link.js'
import type { ListUpdate, Window } from '../endpoints/window.js'
import type { Driver } from '../parts/driver.js'

export const NONE = '[]'
/** The source of what the server publishes itself. */
export const PUSHED = 'pushed'
/** The source of what a guest's checker publishes. */
export const CHECKED = 'checked'
const HINT = 4
const ANSI_COLOUR = /\\u001b\[[\d;]*m/g

export function listText(diagnostics: unknown): string {
  return Array.isArray(diagnostics) ? stringify(diagnostics) : NONE
}

export function splitList(list: string): string[] {
  return list === NONE ? [] : (parse(list) as unknown[]).map(stringify)
}

/** Joins the lists of several sources. A diagnostic that an earlier list has too is left out. */
export function merge(lists: string[]): string {
  if (lists.length <= 1) return lists[0] ?? NONE
  const items: string[] = []
  for (const list of lists) {
    const known = new Set(items)
    items.push(...splitList(list).filter((item) => !known.has(item)))
  }
  return `[${items.join(',')}]`
}

export class Publications {
  constructor(
    private readonly driver: Driver,
    private readonly server: ServerLink,
  ) {}

  update(window: Window, update: ListUpdate): void {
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
    // An agent's lists are kept as an editor's are, but `Briefings` decides what it is sent.
    if (window.isAgent) this.driver.emit('agentListChanged', window, { ...update, uri: had.uri })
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

  /** The list without the colours and tagged hints that the server adds for capabilities which the window lacks. */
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
