// LSP's globs: `*`, `?`, `**`, `{a,b}`, `[a-z]` and `[!a-z]`. All else stands for itself.
import picomatch from 'picomatch'
import { system } from '../system/system.js'

/** Each group multiplies the alternatives, and a server's mistake must not stall the daemon. */
const MAX_ALTERNATIVES = 4096
/** A character range, or a group without another in it. */
const RANGE_OR_GROUP = /\[[^\]/]+\]|\{((?:\[[^\]/]+\]|[^{}[]|\[(?![^\]/]+\]))*)\}/g

/** Expands a glob's `{a,b}` groups into globs without any. Unlike a shell, LSP takes `{rs}` for a group of one. */
export function alternativesOf(glob: string): string[] {
  const alternatives = new Set([glob])
  const done: string[] = []
  for (const each of alternatives) {
    const group = [...each.matchAll(RANGE_OR_GROUP)].find(([, choices]) => choices !== undefined)
    if (!group) done.push(each)
    else if (alternatives.size < MAX_ALTERNATIVES) {
      const [before, after] = [each.slice(0, group.index), each.slice(group.index + group[0].length)]
      for (const choice of (group[1] ?? '').split(/,(?![^[]*\])/)) alternatives.add(before + choice + after)
    }
  }
  return done
}

export function hasWildcard(text: string): boolean {
  return /[*?[]/.test(text)
}

/** Tests a path against globs without groups. */
export function matcherOf(globs: string[]): (path: string) => boolean {
  // To picomatch these characters are syntax, but a file may have them in its name.
  const escaped = globs.map((glob) =>
    glob.replace(/(\[[^\]/]+\])|[()+|"{}]/g, (found, range?: string) => range ?? `\\${found}`),
  )
  const { foldsNames, withSlashes } = system.paths
  const options = {
    dot: true,
    nonegate: true,
    posix: true,
    literalBrackets: false,
    windows: false,
    nocase: foldsNames,
  }
  const isMatch = picomatch(escaped, options)
  return (path) => isMatch(withSlashes(path))
}
