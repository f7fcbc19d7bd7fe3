// A file's symbols, as a tree.
import type { DocumentSymbol, Position, SymbolInformation } from 'vscode-languageserver-protocol'
import type { Source } from './places.js'
import { bare, offsetsOf } from './positions.js'
import { contains, isBefore, type Session } from './session.js'

/** By LSP's `SymbolKind`, from 1. */
const KINDS = (
  'file module namespace package class method property field constructor enum interface function variable constant ' +
  'string number boolean array object key null variant struct event operator type'
).split(' ')

export const kindOf = ({ kind }: { kind: number }): string => KINDS[kind - 1] ?? 'symbol'

/** Where the name itself is. Some servers give only the extent of the declaration. */
export function nameIn(source: Source, { name, location: { range } }: SymbolInformation): Position {
  for (let line = range.start.line; line <= range.end.line; line++) {
    const positions = offsetsOf(bare(name), source.lines[line] ?? '').map((character) => ({
      line,
      character,
    }))
    const found = positions.find((position) => contains(range, position))
    if (found) return found
  }
  return range.start
}

function nested(flat: SymbolInformation[], source: Source): DocumentSymbol[] {
  const top: DocumentSymbol[] = []
  const around: DocumentSymbol[] = []
  const inOrder = flat.toSorted(({ location: a }, { location: b }) =>
    isBefore(a.range.start, b.range.start) ? -1 : Number(isBefore(b.range.start, a.range.start)),
  )
  for (const each of inOrder) {
    const { range } = each.location
    const start = nameIn(source, each)
    const selectionRange = { start, end: { ...start, character: start.character + each.name.length } }
    const symbol = { name: each.name, kind: each.kind, range, selectionRange, children: [] }
    while (around.length > 0 && !contains(around.at(-1)?.range ?? range, range.end)) around.pop()
    ;(around.at(-1)?.children ?? top).push(symbol)
    around.push(symbol)
  }
  return top
}

export async function outlineOf(session: Session, source: Source): Promise<DocumentSymbol[]> {
  const params = { textDocument: session.documentOf(source) }
  const found = await session.line.ask<DocumentSymbol[] | SymbolInformation[] | null>(
    'textDocument/documentSymbol',
    params,
  )
  const [first] = found ?? []
  return first && 'location' in first
    ? nested(found as SymbolInformation[], source)
    : ((found ?? []) as DocumentSymbol[])
}

/** Each symbol of the tree, after those that it is in. */
export function chainsOf(symbols: DocumentSymbol[] = [], above: DocumentSymbol[] = []): DocumentSymbol[][] {
  return symbols.flatMap((each) => [[...above, each], ...chainsOf(each.children, [...above, each])])
}

/** The innermost symbol whose name is at this position. */
export function symbolAt(outline: DocumentSymbol[], position: Position): DocumentSymbol | undefined {
  return chainsOf(outline)
    .flatMap((chain) => chain.slice(-1))
    .findLast(({ selectionRange }) => contains(selectionRange, position))
}
