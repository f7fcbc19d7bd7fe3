// What each query that only reads asks of the server, and what it makes of the answers.
import { isAbsolute } from 'node:path'
import type {
  CallHierarchyIncomingCall,
  CallHierarchyItem,
  CallHierarchyOutgoingCall,
  DocumentSymbol,
  Position,
  Range,
} from 'vscode-languageserver-protocol'
import { DEFINITION } from '../../protocol/methods.js'
import { requireSymbol } from './names.js'
import { kindOf, outlineOf, symbolAt } from './outline.js'
import { BadInput, sortedByPlace, spell, type Source } from './places.js'
import type { Session, Spot, Target } from './session.js'
import { lineOf, listed, originOf, search, withWholePaths, type Listed } from './symbols.js'

/** The lowest limit that servers put on a search for symbols. A query lifts only rust-analyzer's. */
const USUAL_SYMBOL_LIMIT = 100

export interface Answer {
  json: unknown
  /** Without any, nothing was found. */
  lines: string[]
  /** The lines are a file's or a diff's, in which every character counts. */
  isVerbatim?: boolean
  /** What a model gets in place of the lines, as it has no `--json` and pays for each character. */
  forModel?: string[]
  /** For `diagnostics`. */
  isPass?: boolean
}

export type LookUp = (session: Session, spot: Spot) => Promise<Answer>

const list = (places: Listed[]): Answer => ({ json: places, lines: places.map(lineOf) })
const prose = (text: string): Answer =>
  text === '' ? { json: null, lines: [] } : { json: { text }, lines: text.split(/\r?\n/) }

export function locations(method: string, more?: object): LookUp {
  return async (session, spot) => {
    const found = await session.locate(method, spot, more)
    return list(sortedByPlace(found.map(({ uri, range }) => session.places.at(uri, range.start))))
  }
}

export const hover: LookUp = async (session, spot) => prose(await session.hover(spot))

export const expand: LookUp = async (session, spot) => {
  const found = await session.ask<{ expansion: string } | null>(
    'rust-analyzer/expandMacro',
    session.paramsAt(spot),
  )
  if (found) return prose(found.expansion.trimEnd())
  const place = session.places.at(spot.source.uri, spot.position)
  throw new BadInput(
    `the server expands no macro at ${spell(place)}. Name a call or a derive, as path:line:name. ` +
      'Newer versions of rust-analyzer expand no built-in derive, such as Debug.',
  )
}

async function callsOf<Call>(session: Session, spot: Spot, way: 'incoming' | 'outgoing'): Promise<Call[]> {
  const params = session.paramsAt(spot)
  const items =
    (await session.ask<CallHierarchyItem[] | null>('textDocument/prepareCallHierarchy', params)) ?? []
  if (items.length === 0) {
    await requireSymbol(session, spot)
    session.notices.say('that is no function; `references` finds its uses')
  }
  const calls = items.map((item) => session.ask<Call[] | null>(`callHierarchy/${way}Calls`, { item }))
  return (await Promise.all(calls)).flatMap((each) => each ?? [])
}

export const callers: LookUp = async (session, spot) => {
  const calls = await callsOf<CallHierarchyIncomingCall>(session, spot, 'incoming')
  const places = calls.flatMap(({ from, fromRanges }) =>
    (fromRanges.length > 0 ? fromRanges : [from.selectionRange]).map(({ start }) => ({
      ...session.places.at(from.uri, start),
      name: from.name,
    })),
  )
  const sorted = sortedByPlace(places)
  return { ...list(sorted), forModel: sorted.map((each) => lineOf({ ...each, container: each.name })) }
}

export const callees: LookUp = async (session, spot) => {
  const calls = await callsOf<CallHierarchyOutgoingCall>(session, spot, 'outgoing')
  const places = calls.map(({ to }) => ({
    ...session.places.at(to.uri, to.selectionRange.start),
    name: to.name,
  }))
  const isLibrary = ({ path }: Listed): number => Number(isAbsolute(path))
  return list(sortedByPlace(places).sort((a, b) => isLibrary(a) - isLibrary(b)))
}

/** A range that ends with its line end has no part of the next line. */
const lastLineOf = ({ start, end }: Range): number =>
  end.line + Number(end.character > 0 || end.line === start.line)

async function extentOf(session: Session, source: Source, position: Position): Promise<Range | undefined> {
  const symbol = symbolAt(await outlineOf(session, source), position)
  // These are only declared here: `mod a;`, and the type of an `impl`.
  const isElsewhere = symbol && session.line.isRust && /^(module|object)$/.test(kindOf(symbol))
  return isElsewhere ? undefined : symbol?.range
}

export const show: LookUp = async (session, spot) => {
  const { places } = session
  // On a definition, clangd would lead to the declaration.
  const own = await extentOf(session, spot.source, spot.position)
  const targets: Target[] = own
    ? [{ uri: spot.source.uri, range: { start: spot.position, end: spot.position } }]
    : await session.locate(DEFINITION, spot)
  const parts: { path: string; line: number; endLine: number; text: string }[] = []
  for (const { uri, range, whole } of targets) {
    const source = places.sourceAt(uri)
    if (!source) continue
    const extent = own ?? (await extentOf(session, source, range.start)) ?? whole ?? range
    const [line, endLine] = [extent.start.line + 1, lastLineOf(extent)]
    parts.push({
      path: places.nameOf(source.path),
      line,
      endLine,
      text: source.lines.slice(line - 1, endLine).join('\n'),
    })
  }
  const linesOf = (isNumbered: boolean): string[] =>
    parts.flatMap(({ path, line, endLine, text }) => [
      `${path}:${line}-${endLine}`,
      ...text.split('\n').map((each, at) => (isNumbered ? `${line + at}\t${each}` : each)),
    ])
  return { json: parts, lines: linesOf(false), forModel: linesOf(true), isVerbatim: true }
}

interface Entry {
  name: string
  kind: string
  detail?: string
  /** Of the name. */
  line: number
  column: number
  endLine: number
  children: Entry[]
}

export async function outline(session: Session, source: Source): Promise<Answer> {
  const entryOf = (symbol: DocumentSymbol): Entry => {
    const { name, detail, range, selectionRange, children = [] } = symbol
    const { line, column } = session.places.at(source.uri, selectionRange.start)
    return {
      name,
      kind: kindOf(symbol),
      detail,
      line,
      column,
      endLine: lastLineOf(range),
      children: entriesOf(children),
    }
  }
  const entriesOf = (symbols: DocumentSymbol[]): Entry[] =>
    symbols.map(entryOf).sort((a, b) => a.line - b.line || a.column - b.column)
  const linesOf = ({ name, kind, detail, line, endLine, children }: Entry): string[] => [
    `${line}${endLine > line ? `-${endLine}` : ''} ${kind === 'object' ? '' : `${kind} `}${name}${detail ? `: ${detail.replace(/\s+/g, ' ')}` : ''}`,
    ...children.flatMap(linesOf).map((text) => `  ${text}`),
  ]
  session.line.open(source)
  const entries = entriesOf(await outlineOf(session, source))
  return { json: entries, lines: entries.flatMap(linesOf) }
}

/** Exact matches come first, and definitions before re-exports. The rest is in the server's order. */
export async function symbols(session: Session, query: string): Promise<Answer> {
  const { line, notices, places } = session
  const all = await search(session, query)
  await session.sayWhatIsLeftOut()
  if (all.length >= USUAL_SYMBOL_LIMIT && !line.isRust)
    notices.say(`the server may have cut this list at ${all.length}. Give more of the name.`)
  const exact = await withWholePaths(
    session,
    all.filter(({ name }) => name === query),
  )
  const ranked = [...exact, ...all.filter(({ name }) => name !== query)].map(async (found) => {
    // Another server would have to open each file.
    const isRepeat = line.isRust && found.kind !== 'package' && (await originOf(session, found)) !== undefined
    const place = listed(places, found)
    // The hover's path is the definition's.
    const each: Listed = isRepeat ? { ...place, container: undefined, isReexport: true } : place
    return { each, rank: Number(found.name !== query) * 2 + Number(isRepeat) }
  })
  return list((await Promise.all(ranked)).sort((a, b) => a.rank - b.rank).map(({ each }) => each))
}
