import {
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
  type Stats,
} from 'node:fs'
import { dirname, join } from 'node:path'

/** File times are coarse, so a file that is written again this soon may keep its signature. */
const TIME_STEP_MS = 50
const MAX_CACHED = 100_000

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

/** When a file last changed. For one that has gone, its folder tells. */
export function changedAt(path: string): number | undefined {
  return (statOrNothing(path) ?? statOrNothing(dirname(path)))?.ctimeMs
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

/** Writes a file for this user alone, so that no reader sees a part of it. */
export function replacePrivately(path: string, text: string): void {
  const draft = `${path}.${process.pid}`
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  writeFileSync(draft, text, { mode: 0o600 })
  renameSync(draft, path)
}

/** The paths of a folder's entries; none if it cannot be read. */
export function entriesOf(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name))
  } catch {
    return []
  }
}

/**
 * At most `limit` paths below a folder, breadth first. A path that `keeps` refuses is neither listed nor entered. No
 * link leads into a folder twice, or into one around the first.
 */
export function entriesBelow(folder: string, limit: number, keeps: (path: string) => boolean): string[] {
  if (!statOrNothing(folder)?.isDirectory()) return []
  const entered = new Set(ancestors(realPath(folder)).slice(1))
  const all = [folder]
  for (const path of all) {
    if (all.length > limit) break
    const real = statOrNothing(path)?.isDirectory() && realPath(path)
    if (!real || entered.has(real)) continue
    entered.add(real)
    for (const entry of entriesOf(path)) if (keeps(entry)) all.push(entry)
  }
  return all.slice(1, limit + 1)
}

/** What has been made of each file's content, for as long as the file stays the same. */
export class FileMemo<T> {
  private readonly known = new Map<string, { signature: string; value: T }>()

  get(path: string, stats: Stats): T | undefined {
    const entry = this.known.get(path)
    return entry?.signature === signatureOf(stats) ? entry.value : undefined
  }

  /** `stats` were taken before the file was read, at `readAt`. Returns the value. */
  set(path: string, stats: Stats, value: T, readAt: number): T {
    if (this.known.size >= MAX_CACHED) this.known.clear()
    if (readAt - stats.ctimeMs > TIME_STEP_MS) this.known.set(path, { signature: signatureOf(stats), value })
    return value
  }
}

/** Returns a function that parses a file once, and again when it has changed. */
export function fileCache<T>(parse: (bytes: Buffer, path: string) => T): (path: string) => T | undefined {
  const memo = new FileMemo<T>()
  return (path) => {
    const [stats, now] = [statOrNothing(path), Date.now()]
    if (!stats?.isFile()) return undefined
    return memo.get(path, stats) ?? memo.set(path, stats, parse(readOrNothing(path), path), now)
  }
}
