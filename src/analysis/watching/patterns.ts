import { dirname, isAbsolute, relative, resolve, sep } from 'node:path'
import type { FileSystemWatcher } from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { isWithin, uriPath } from '../../protocol/uri.js'
import { alternativesOf, hasWildcard, matcherOf } from '../../protocol/glob.js'
import { isLink } from '../../system/files.js'
import { system } from '../../system/system.js'
import { isSkipped } from './skipping.js'
import type { ChangeType } from './tree.js'

/** LSP's `WatchKind` has one bit for each type of change. */
const EVERY_KIND = 7

/** The folder to watch for one of the server's globs, and which changes there match the glob. */
export interface Pattern {
  base: string
  deep: boolean
  matches(path: string, type: ChangeType): boolean
}

export function patternsOf({ globPattern, kind }: FileSystemWatcher, roots: string[]): Pattern[] {
  const { canonical, foldsNames, withSlashes } = system.paths
  const written = dig(globPattern, 'pattern') ?? globPattern
  if (typeof written !== 'string' || written === '') return []
  const glob = withSlashes(written)
  const baseUri = dig(globPattern, 'baseUri', 'uri') ?? dig(globPattern, 'baseUri')
  const anchors = typeof baseUri === 'string' ? [uriPath(baseUri) ?? []].flat() : roots
  // Servers prefix a glob with a root without escaping it, though the root's name may contain brackets or braces.
  const isBefore = (path: string): boolean =>
    glob[path.length] === '/' &&
    (foldsNames ? canonical(glob.slice(0, path.length)) === path : glob.startsWith(path))
  const root = roots.filter(isBefore).sort((a, b) => b.length - a.length)[0]
  const byBase = root ? globsByBase(glob.slice(root.length + 1), [root]) : globsByBase(glob, anchors)
  return [...byBase].map(([base, globs]) => {
    let isMatch: ReturnType<typeof matcherOf> | undefined
    const matches = (path: string, type: ChangeType): boolean =>
      ((kind ?? EVERY_KIND) & (1 << (type - 1))) !== 0 &&
      isWithin(base, path) &&
      (isMatch ??= matcherOf(globs))(relative(base, path))
    return { base, deep: globs.some((each) => each.includes('/') || each.includes('**')), matches }
  })
}

/** Splits each of a glob's alternatives into the folder that it starts with, and the rest. */
function globsByBase(glob: string, anchors: string[]): Map<string, string[]> {
  const byBase = new Map<string, string[]>()
  for (const alternative of alternativesOf(glob)) {
    const parts = alternative.split('/')
    // Without a wildcard, the index of -1 leaves the file's name as the rest.
    const rest = parts.splice(parts.findIndex(hasWildcard)).join('/')
    if (rest === '') continue
    for (const anchor of isAbsolute(alternative) ? [sep] : anchors) {
      const base = system.paths.canonical(resolve(anchor, [...parts, '.'].join('/')))
      byBase.set(base, [...(byBase.get(base) ?? []), rest])
    }
  }
  return byBase
}

/** The patterns that need a `Tree` of their own. A folder behind a link does, as a tree does not follow every link. */
export function outermost(patterns: Pattern[], skipsWorktrees: boolean): Pattern[] {
  const deepBases = new Set(patterns.filter(({ deep }) => deep).map(({ base }) => base))
  const isCovered = ({ base, deep }: Pattern): boolean => {
    if (!deep && deepBases.has(base)) return true
    const between: string[] = []
    for (let folder = base; folder !== dirname(folder); folder = dirname(folder)) {
      between.push(folder)
      const outer = dirname(folder)
      if (deepBases.has(outer))
        return !between.some((inner) => isSkipped(inner, skipsWorktrees) || isLink(inner))
    }
    return false
  }
  const distinct = new Map(patterns.map((pattern) => [`${pattern.deep} ${pattern.base}`, pattern]))
  return [...distinct.values()].filter((pattern) => !isCovered(pattern))
}
