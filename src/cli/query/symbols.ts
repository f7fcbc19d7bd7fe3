// The workspace's symbols: what each is in, and whether it only repeats another.
import type { SymbolInformation } from 'vscode-languageserver-protocol'
import { DEFINITION } from '../../protocol/methods.js'
import { uriKey } from '../../protocol/uri.js'
import { kindOf, nameIn } from './outline.js'
import { spell, type Place, type Places } from './places.js'
import { bare } from './positions.js'
import { contains, type Session, type Spot, type Target } from './session.js'

/** A name after one of these words is a definition, which saves asking the server. */
const DEFINES =
  /\b(fn|struct|enum|union|trait|type|const|static|mut|mod|macro_rules!|class|def|func)\s+(r#)?$/

export interface Found extends Spot {
  name: string
  kind: string
  /** As far as it is known, the path of what it is in. */
  container?: string
}

/** In the server's order. With `name`, only those of just that name. */
export async function search(session: Session, query: string, name?: string): Promise<Found[]> {
  // Without `searchKind`, rust-analyzer lists no functions if any type matches.
  const params = { query, searchKind: 'allSymbols' }
  const all = (await session.ask<SymbolInformation[] | null>('workspace/symbol', params)) ?? []
  return all.flatMap((each) => {
    const source = (name ?? bare(each.name)) === bare(each.name) && session.places.sourceAt(each.location.uri)
    if (!source) return []
    return {
      source,
      position: nameIn(source, each),
      name: each.name,
      kind: kindOf(each),
      container: each.containerName || undefined,
    }
  })
}

/** rust-analyzer's list has no modules among the containers. Its hover begins with the whole path. */
export function withWholePaths(session: Session, all: Found[]): Promise<Found[]> {
  return Promise.all(
    all.map(async (found) => {
      const hover = session.line.isRust ? await session.hover(found) : ''
      return {
        ...found,
        container: /^[\p{ID_Continue}#:]+(?=(<.*>)?\n)/u.exec(hover)?.[0] ?? found.container,
      }
    }),
  )
}

export const isAt = ({ source, position }: Spot, { uri, range }: Target): boolean =>
  uriKey(uri) === uriKey(source.uri) && contains(range, position)

/** What a re-export or an import stands for. Undefined for a definition. */
export async function originOf(session: Session, found: Found): Promise<Target | undefined> {
  const { source, position } = found
  if (DEFINES.test(source.lines[position.line]?.slice(0, position.character) ?? '')) return undefined
  const targets = await session.locate(DEFINITION, found)
  // A module's definition is the whole of its file.
  const isItself = (target: Target): boolean =>
    isAt(found, target) && target.range.start.line === position.line
  return targets.some(isItself) ? undefined : targets[0]
}

export type Listed = Place & { name?: string; container?: string; isReexport?: true }

export function listed(places: Places, { source, position, name, container }: Found): Listed {
  return { ...places.at(source.uri, position), name, container }
}

export function lineOf(each: Listed): string {
  const remark = each.isReexport ? 're-export' : each.container && `in ${each.container}`
  return `${spell(each)}: ${each.text}${remark ? `  [${remark}]` : ''}`
}
