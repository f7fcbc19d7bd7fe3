import { readdirSync, readFileSync, realpathSync, statSync, type Stats } from 'node:fs'
import { dirname, join } from 'node:path'

/** File times are coarse, so a file that is written again this soon may keep its signature. */
const TIME_STEP_MS = 50
const MAX_CACHED = 20_000

export function statOrNothing(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false })
  } catch {
    return undefined
  }
}

/** Whether the path does not exist. False if it only cannot be examined, as without permission. */
export function isGone(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) === undefined
  } catch (error) {
    return ['ENOTDIR', 'ELOOP'].includes((error as NodeJS.ErrnoException).code ?? '')
  }
}

/** Changes whenever the file does. */
export function signatureOf(stats: Stats | undefined): string {
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'absent'
}

export function signatureAt(path: string): string {
  return signatureOf(statOrNothing(path))
}

/** The path with its links resolved, or unchanged if that fails. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path)
  } catch {
    return path
  }
}

/** The folder, and then each folder above it. */
export function ancestors(folder: string): string[] {
  const all = [folder]
  for (let path = folder; path !== dirname(path);) all.push((path = dirname(path)))
  return all
}

/** Empty for what is missing or no regular file. */
export function readOrNothing(path: string): Buffer {
  try {
    return statOrNothing(path)?.isFile() ? readFileSync(path) : Buffer.alloc(0)
  } catch {
    return Buffer.alloc(0)
  }
}

/** The paths of a folder's entries; none if it cannot be read. */
export function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name))
  } catch {
    return []
  }
}

/** At most `limit` paths below a folder, breadth first. A path that `keeps` refuses is neither listed nor entered. */
export function entriesBelow(folder: string, limit: number, keeps: (path: string) => boolean): string[] {
  const all = [folder]
  for (const path of all) {
    if (all.length > limit) break
    if (statOrNothing(path)?.isDirectory())
      for (const entry of entriesOf(path)) if (keeps(entry)) all.push(entry)
  }
  return all.slice(1, limit + 1)
}

/** Returns a function that parses a file once, and again when it has changed. */
export function fileCache<T>(parse: (bytes: Buffer, path: string) => T): (path: string) => T | undefined {
  const cache = new Map<string, { signature: string; value: T }>()
  return (path) => {
    const stats = statOrNothing(path)
    if (!stats?.isFile()) return undefined
    const signature = signatureOf(stats)
    const cached = cache.get(path)
    if (cached?.signature === signature) return cached.value
    const value = parse(readOrNothing(path), path)
    if (cache.size >= MAX_CACHED) cache.clear()
    if (Date.now() - stats.ctimeMs > TIME_STEP_MS) cache.set(path, { signature, value })
    return value
  }
}
