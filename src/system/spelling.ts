// Finds how the disk spells a path. Only the file system knows which names it takes for the same.
import { readdirSync, realpathSync } from 'node:fs'
import native, { type PlatformPath } from 'node:path'

const MAX_KNOWN = 100_000

export interface Names {
  /** Each of these throws for what does not exist. */
  realPath(path: string): string
  list(folder: string): string[]
}

export const ON_DISK: Names = {
  realPath: (path) => realpathSync.native(path),
  list: (folder) => readdirSync(folder),
}

const folded = (name: string): string => name.normalize('NFC').toLowerCase()

/** The last part of a path as the disk has it; as it is written, if the disk has no such file. */
function trueName(path: string, rules: PlatformPath, names: Names): string {
  const name = rules.basename(path)
  const isSame = (other: string): boolean => folded(other) === folded(name)
  try {
    const real = rules.basename(names.realPath(path))
    if (isSame(real)) return real
    // It is a link, and that was the name of its target.
    const siblings = names.list(rules.dirname(path))
    return siblings.includes(name) ? name : (siblings.find(isSame) ?? name)
  } catch {
    return name
  }
}

/** Whether a file answers to this path only because the disk folds names, as after a rename of its case. */
export function isOtherName(path: string): boolean {
  return trueName(path, native, ON_DISK) !== native.basename(path)
}

/** The function remembers its answers, so that an open document keeps its identity when its file goes. */
export function speller(rules: PlatformPath, names: Names): (path: string) => string {
  const known = new Map<string, string>()
  const spell = (path: string): string => {
    const folder = rules.dirname(path)
    if (folder === path) return path
    const spelt = known.get(path) ?? rules.join(spell(folder), trueName(path, rules, names))
    // The one that was used longest ago goes first.
    known.delete(path)
    known.set(path, spelt)
    if (known.size > MAX_KNOWN) known.delete(known.keys().next().value ?? '')
    return spelt
  }
  return spell
}
