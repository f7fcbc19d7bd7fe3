// What each query asks of the server, and what it makes of the answers.
import type {
  CallHierarchyIncomingCall,
  CallHierarchyItem,
  Hover,
  Location,
  LocationLink,
  SymbolInformation,
  TextDocumentPositionParams,
} from 'vscode-languageserver-protocol'
import type { Place, Places } from './places.js'
import type { Ask } from './session.js'

/** The `name` is a caller's or a symbol's. */
export type Answer = { text: string } | (Place & { name?: string })[] | null

export type AskAt = (ask: Ask, params: TextDocumentPositionParams, places: Places) => Promise<Answer>

/** Sorts by place and drops repeats: servers list results in no fixed order, and some twice. */
export function sortedByPlace<Item extends Omit<Place, 'text'>>(items: Item[]): Item[] {
  const distinct = new Map(items.map((item) => [JSON.stringify(item), item]))
  return [...distinct.values()].sort(
    (a, b) => Number(a.path > b.path) - Number(a.path < b.path) || a.line - b.line || a.column - b.column,
  )
}

function locations(method: string, more?: object): AskAt {
  return async (ask, params, places) => {
    const found = await ask<Location | (Location | LocationLink)[] | null>(method, { ...params, ...more })
    return sortedByPlace(
      [found ?? []]
        .flat()
        .map((each) =>
          'uri' in each
            ? places.at(each.uri, each.range.start)
            : places.at(each.targetUri, each.targetSelectionRange.start),
        ),
    )
  }
}

const hover: AskAt = async (ask, params) => {
  const parts = [(await ask<Hover | null>('textDocument/hover', params))?.contents ?? []].flat()
  const text = parts.map((part) => (typeof part === 'string' ? part : part.value).trim()).join('\n\n')
  return text === '' ? null : { text }
}

const callers: AskAt = async (ask, params, places) => {
  const items = (await ask<CallHierarchyItem[] | null>('textDocument/prepareCallHierarchy', params)) ?? []
  const calls = await Promise.all(
    items.map((item) => ask<CallHierarchyIncomingCall[] | null>('callHierarchy/incomingCalls', { item })),
  )
  return sortedByPlace(
    calls
      .flatMap((each) => each ?? [])
      .flatMap(({ from, fromRanges }) =>
        (fromRanges.length > 0 ? fromRanges : [from.selectionRange]).map(({ start }) => ({
          ...places.at(from.uri, start),
          name: from.name,
        })),
      ),
  )
}

export const AT_POSITION: Record<string, { description: string; ask: AskAt }> = {
  hover: { description: 'show the type and documentation', ask: hover },
  definition: { description: 'find where it is defined', ask: locations('textDocument/definition') },
  references: {
    description: 'find where it is defined and used',
    ask: locations('textDocument/references', { context: { includeDeclaration: true } }),
  },
  implementations: { description: 'find its implementations', ask: locations('textDocument/implementation') },
  callers: { description: 'find where it is called', ask: callers },
}

/** Exact matches come first, and the rest in the server's order. */
export async function symbols(
  ask: Ask,
  query: string,
  places: Places,
): Promise<(Place & { name: string })[]> {
  // Without `searchKind`, rust-analyzer lists no functions if any type matches.
  const found = await ask<SymbolInformation[] | null>('workspace/symbol', { query, searchKind: 'allSymbols' })
  return (found ?? [])
    .map(({ name, location }) => ({ ...places.at(location.uri, location.range.start), name }))
    .sort((a, b) => Number(b.name === query) - Number(a.name === query))
}
