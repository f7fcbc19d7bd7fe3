import picomatch from 'picomatch'
import { system } from '../system/system.js'

const matchers = new WeakMap<string[], (name: string) => boolean>()

/**
 * Whether `pass_environment` lists a variable. It has lspmux's patterns, where one with `!` in front takes names out.
 * lspmux's default, a bare `*`, would part all windows, and so lists none.
 */
export function isPassed(name: string, patterns: string[]): boolean {
  if (patterns.length === 0) return false
  let matches = matchers.get(patterns)
  if (!matches) {
    const all = patterns.map(system.programs.variableName)
    const ignore = all.flatMap((each) => /^!(.+)/.exec(each)?.[1] ?? [])
    matches = picomatch(
      all.filter((each) => !/^(!|\*+$)/.test(each)),
      { ignore },
    )
    matchers.set(patterns, matches)
  }
  return matches(name)
}
