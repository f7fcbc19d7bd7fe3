import { dirname, isAbsolute, relative, resolve, sep } from 'node:path'
import picomatch from 'picomatch'
import type { FileSystemWatcher } from 'vscode-languageserver-protocol'
import { dig } from '../../protocol/json.js'
import { isWithin, uriPath } from '../../protocol/uri.js'
import { isSkipped, type ChangeType } from './tree.js'

/** Where to watch for one of the server's globs, and what it wants to hear of. */
export interface Pattern {
  base: string
  deep: boolean
  matches(path: string, type: ChangeType): boolean
}

export function patternsOf({ globPattern, kind }: FileSystemWatcher, roots: string[]): Pattern[] {
  const glob = dig(globPattern, 'pattern') ?? globPattern
  if (typeof glob !== 'string' || glob === '') return []
  const baseUri = dig(globPattern, 'baseUri', 'uri') ?? dig(globPattern, 'baseUri')
  const anchors = typeof baseUri === 'string' ? [uriPath(baseUri)] : isAbsolute(glob) ? [sep] : roots
  // Only LSP's own syntax counts: a folder may have a parenthesis or a plus in its name.
  const parts = glob.split('/')
  const firstGlob = parts.findIndex((part) => /[*?{[]/.test(part))
  const rest = parts.splice(firstGlob < 0 ? -1 : firstGlob).join('/')
  if (rest === '') return []
  const isMatch = picomatch(rest.replace(/[()+]/g, '\\$&'), { dot: true, nonegate: true, posix: true })
  const deep = rest.includes('/') || rest.includes('**')
  return anchors.flatMap((anchor) => {
    if (anchor === undefined) return []
    const base = isAbsolute(glob) ? resolve(parts.join('/') || sep) : resolve(anchor, ...parts)
    const matches = (path: string, type: ChangeType): boolean =>
      ((kind ?? 7) & (1 << (type - 1))) !== 0 &&
      isWithin(base, path) &&
      isMatch(relative(base, path).replaceAll(sep, '/'))
    return [{ base, deep, matches }]
  })
}

/** The patterns whose folders no other's tree takes in. */
export function outermost(patterns: Pattern[]): Pattern[] {
  const deepBases = new Set(patterns.filter(({ deep }) => deep).map(({ base }) => base))
  const isCovered = ({ base, deep }: Pattern): boolean => {
    if (!deep && deepBases.has(base)) return true
    const between: string[] = []
    for (let folder = base; folder !== dirname(folder); folder = dirname(folder)) {
      between.push(folder)
      const outer = dirname(folder)
      if (deepBases.has(outer)) return !between.some((inner) => isSkipped(outer, inner))
    }
    return false
  }
  const distinct = new Map(patterns.map((pattern) => [`${pattern.deep} ${pattern.base}`, pattern]))
  return [...distinct.values()].filter((pattern) => !isCovered(pattern))
}
