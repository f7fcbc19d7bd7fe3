// From a position as it was written to the one spot that it means.
import type { DocumentSymbol } from 'vscode-languageserver-protocol'
import { DEFINITION } from '../../protocol/methods.js'
import { uriKey } from '../../protocol/uri.js'
import type { Run } from './lines.js'
import { chainsOf, kindOf, outlineOf, symbolAt } from './outline.js'
import { BadInput, sortedByPlace, spell, type Source } from './places.js'
import { bare, readPosition, wordAt, type Name } from './positions.js'
import { Session, type Spot, type Target } from './session.js'
import { isAt, lineOf, listed, originOf, search, withWholePaths, type Found } from './symbols.js'

/** rust-analyzer has a hover for these. */
const KEYWORD =
  /^(as|async|await|break|const|continue|dyn|else|enum|extern|false|fn|for|if|impl|in|let|loop|match|mod|move|mut|pub|ref|return|static|struct|trait|true|type|unsafe|use|where|while)$/

/** Without generic arguments; `impl Trait for Type` stands for the type. */
function wordsOf(container = ''): string[] {
  let plain = container
  while (/<[^<>]*>/.test(plain)) plain = plain.replace(/<[^<>]*>/g, '')
  return plain.split(/::|\./).map((part) => bare(/[^\s&*()]*(?=\)?$)/.exec(part)?.[0] ?? ''))
}

function isIn({ container }: Found, qualifiers: string[]): boolean {
  const path = wordsOf(container)
  const wanted = qualifiers[0] === 'crate' ? [path[0], ...qualifiers.slice(1)] : qualifiers
  const isLongEnough =
    qualifiers[0] === 'crate' ? path.length === wanted.length : path.length >= wanted.length
  return isLongEnough && wanted.every((word, at) => word === path[path.length - wanted.length + at])
}

function inOutline(source: Source, symbols: DocumentSymbol[] | undefined, name: string): Found[] {
  return chainsOf(symbols).flatMap((chain) => {
    const symbol = chain.at(-1)
    if (!symbol || bare(symbol.name) !== name) return []
    const container =
      chain
        .slice(0, -1)
        .map((each) => each.name)
        .join('::') || undefined
    return { source, position: symbol.selectionRange.start, name, kind: kindOf(symbol), container }
  })
}

const keyOf = ({ uri, range: { start } }: Target): string => `${uriKey(uri)} ${start.line} ${start.character}`

/** A re-export gives way to its definition, as a rename there would only add an `as`. `all` have the same name. */
async function withoutRepeats(session: Session, some: Found[], all: Found[]): Promise<Found[]> {
  const targetOf = async (found: Found): Promise<Target | undefined> =>
    (await session.locate(DEFINITION, found))[0]
  const chosen = new Map<Found | string, Found>()
  const origins = await Promise.all(some.map((found) => originOf(session, found)))
  for (const [at, found] of some.entries()) {
    const origin = origins[at]
    let definition = origin && all.find((each) => each !== found && isAt(each, origin))
    // A module is named where it is declared, and is defined in its own file.
    for (const each of origin && !definition ? all.filter(({ kind }) => kind === 'module') : []) {
      const target = (await originOf(session, each)) ? undefined : await targetOf(each)
      if (origin && target && keyOf(target) === keyOf(origin)) definition = each
    }
    // clangd leads from a declaration to its definition, and back.
    if (definition && chosen.get(found) === found) continue
    chosen.set(definition ?? (origin ? keyOf(origin) : found), definition ?? found)
  }
  return [...chosen.values()]
}

/** `near` gets the symbols that have the name, but not the containers. */
async function inWorkspace(session: Session, path: string[], near: Found[] = []): Promise<Found[]> {
  const [name = '', qualifiers] = [path.at(-1), path.slice(0, -1)]
  const listed = await search(session, name, name)
  const distinct = new Map(listed.map((each) => [JSON.stringify([each.source.path, each.position]), each]))
  const all = [...distinct.values()].filter(({ kind }) => !session.line.isRust || kind !== 'package')
  if (qualifiers.length === 0) return withoutRepeats(session, all, all)
  near.push(...all)
  const mayFit = all.filter(({ container }) => !container || wordsOf(container).at(-1) === qualifiers.at(-1))
  const whole = await withWholePaths(session, mayFit)
  const within = (containers: string[]): Found[] =>
    mayFit.filter((_, at) => whole[at] && isIn(whole[at], containers))
  if (within(qualifiers).length > 0) return withoutRepeats(session, within(qualifiers), all)
  // rust-analyzer follows a path to a re-export. It also matches parts of names, so its definitions do not count.
  const tops =
    qualifiers[0] === 'crate' ? whole.map(({ container }) => wordsOf(container)[0]) : [qualifiers[0]]
  const queries = session.line.isRust
    ? [...new Set(tops)].map((top) => [top, ...path.slice(1)].join('::'))
    : []
  const reached = (await Promise.all(queries.map((query) => search(session, query, name)))).flat()
  const origins = await Promise.all(reached.map((each) => originOf(session, each)))
  const reexports = reached.filter((_, at) => origins[at])
  if (reexports.length > 0) return withoutRepeats(session, reexports, all)
  // The list lacks fields, and the container itself may be named by a re-export.
  const parents = await withWholePaths(session, await inWorkspace(session, qualifiers))
  const members = parents.map(async (parent) => {
    const { source, position, container, name: parentName } = parent
    const methods = session.line.isRust ? within([...wordsOf(container), parentName]) : []
    const { children } = symbolAt(await outlineOf(session, source), position) ?? {}
    return methods.length > 0 ? methods : inOutline(source, children, name).filter((each) => !each.container)
  })
  return (await Promise.all(members)).flat()
}

async function candidates(session: Session, all: Found[]): Promise<string> {
  const places = (await withWholePaths(session, all)).map((each) => listed(session.places, each))
  return sortedByPlace(places).map(lineOf).join('\n')
}

async function spotNamed(session: Session, { path, source }: Name, written: string): Promise<Spot> {
  const near: Found[] = []
  const [name = '', qualifiers] = [path.at(-1), path.slice(0, -1)]
  if (source) near.push(...inOutline(source, await outlineOf(session, source), name))
  const found = source
    ? near.filter((each) => isIn(each, qualifiers))
    : await inWorkspace(session, path, near)
  const [only, second] = found
  if (only && !second) return only
  if (only)
    throw new BadInput(
      `${written} is ambiguous. Add its container, or give one of these positions:\n${await candidates(session, found)}`,
    )
  await session.sayWhatIsLeftOut()
  const advice =
    near.length > 0
      ? `These have that name:\n${await candidates(session, near)}`
      : 'Name a field as Type::field; and a local variable, or what a dependency defines, as path:line:name.'
  throw new BadInput(`found no symbol ${written}. ${advice}`)
}

/** A name may stand on its line several times for one symbol, or also in a string or a comment. */
async function spotAmong(session: Session, spots: Spot[], written: string): Promise<Spot> {
  const bySymbol = new Map<string, Spot>()
  for (const spot of spots.length > 1 ? spots : []) {
    const key = (await session.locate(DEFINITION, spot)).map(keyOf).join()
    if (key && !bySymbol.has(key)) bySymbol.set(key, spot)
  }
  const [only = spots[0], second] = bySymbol.values()
  if (only && !second) return only
  const lines = [...bySymbol.values()].map(async (spot) => {
    const [what] = (await session.hover(spot))
      .split(/\n+/, 2)
      .join(' ')
      .split(/ (?=size = )/)
    return `${spell(session.places.at(spot.source.uri, spot.position))}: ${what}`
  })
  throw new BadInput(
    `${written} is ambiguous. Give one of these positions:\n${(await Promise.all(lines)).join('\n')}`,
  )
}

/** Runs `talk` on the server for a position, whose file is open by then. */
export function atPosition<Result>(
  run: Run,
  written: string,
  talk: (session: Session, spot: Spot) => Promise<Result>,
): Promise<Result> {
  const read = readPosition(written.trim(), run.places)
  return Session.on(run, (Array.isArray(read) ? read[0] : read)?.source, async (session) => {
    const spot = await (Array.isArray(read)
      ? spotAmong(session, read, written)
      : spotNamed(session, read, written))
    session.line.open(spot.source)
    return talk(session, spot)
  })
}

/** To be called when a query has found nothing, which must not be said of a position that means nothing. */
export async function requireSymbol(session: Session, spot: Spot): Promise<void> {
  const word = wordAt(spot)
  if ((await session.locate(DEFINITION, spot)).length > 0) return
  if (word && !(session.line.isRust && KEYWORD.test(word)) && (await session.hover(spot))) return
  const place = session.places.at(spot.source.uri, spot.position)
  const why = word ? `The server cannot tell what ${word} means there` : 'There is no name there'
  throw new BadInput(`no symbol at ${spell(place)}. ${why}: ${place.text}`)
}
