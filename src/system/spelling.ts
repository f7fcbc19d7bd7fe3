// Finds how the disk spells a path. Only the file system knows which spellings name the same file.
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
    // The path is a link, so `realPath` gave the name of its target.
    const siblings = names.list(rules.dirname(path))
    return siblings.includes(name) ? name : (siblings.find(isSame) ?? name)
  } catch {
    return name
  }
}

/** Whether the file is found under this path only because the disk ignores case, as after renaming `a.rs` to `A.rs`. */
export function isOtherName(path: string): boolean {
  return trueName(path, native, ON_DISK) !== native.basename(path)
}

/**
 * Returns a function that spells a path as the disk does. It remembers its answers, so that an open document keeps
 * its identity when its file is deleted.
 */
export function speller(rules: PlatformPath, names: Names): (path: string) => string {
  const known = new Map<string, string>()
  const spell = (path: string): string => {
    const folder = rules.dirname(path)
    if (folder === path) return path
    const spelt = known.get(path) ?? rules.join(spell(folder), trueName(path, rules, names))
    // Moved to the end, so that the least recently used entry is evicted first.
    known.delete(path)
    known.set(path, spelt)
    if (known.size > MAX_KNOWN) known.delete(known.keys().next().value ?? '')
    return spelt
  }
  return spell
}
