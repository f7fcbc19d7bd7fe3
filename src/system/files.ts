// Calls on one path each, which the daemon may make on its thread. See `pace.ts` for work on many.
import {
  closeSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
  type Dirent,
  type Stats,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { filterPaced, pause } from './pace.js'

/** File times are coarse, so a file that is written again this soon may keep its signature. */
export const TIME_STEP_MS = 50
/** The same on a file system that keeps only whole seconds, or every other one. */
const COARSE_STEP_MS = 2000
const MAX_CACHED = 100_000

export function statOrNothing(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false })
  } catch {
    return undefined
  }
}

export const exists = (path: string): boolean => statOrNothing(path) !== undefined

/** Whether the path does not exist. False if it only cannot be examined, as without permission. */
export function isGone(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) === undefined
  } catch (error) {
    return ['ENOTDIR', 'ELOOP'].includes((error as NodeJS.ErrnoException).code ?? '')
  }
}

/** What has gone, or may not be read, is missing for a server too. */
export function isMissing(error: unknown): boolean {
  const { code = '' } = error as NodeJS.ErrnoException
  return ['ENOENT', 'ENOTDIR', 'EISDIR', 'ELOOP', 'EACCES', 'EPERM'].includes(code)
}

/** For a `catch`. Any other error is thrown on. */
export function asMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error
  return undefined
}

export function isLink(path: string): boolean {
  try {
    return lstatSync(path).isSymbolicLink()
  } catch {
    return false
  }
}

/** Whether any write after `lookedAt` is sure to change the file's signature. */
export function isSettled({ ctimeMs }: Stats, lookedAt: number): boolean {
  return lookedAt - ctimeMs > (ctimeMs % 1000 === 0 ? COARSE_STEP_MS : TIME_STEP_MS)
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

/** The path must be a regular file's, as reading a pipe would block. */
export function readIfAble(path: string): Buffer | undefined {
  try {
    return readFileSync(path)
  } catch {
    return undefined
  }
}

/** Empty for what is missing or no regular file. */
export function readOrNothing(path: string): Buffer {
  return (statOrNothing(path)?.isFile() ? readIfAble(path) : undefined) ?? Buffer.alloc(0)
}

/** The text of a file's first bytes; empty if it cannot be read. */
export function headOf(path: string, size: number): string {
  const head = Buffer.alloc(size)
  try {
    const file = openSync(path, 'r')
    try {
      return head.toString('utf8', 0, readSync(file, head))
    } finally {
      closeSync(file)
    }
  } catch {
    return ''
  }
}

/** Makes a folder with a new name, for this user alone. */
export function newFolderIn(parent: string): string {
  mkdirSync(parent, { recursive: true, mode: 0o700 })
  return mkdtempSync(join(parent, 's'))
}

/** Writes a file for this user alone, so that no reader sees a part of it. */
export function replacePrivately(path: string, text: string): void {
  const draft = `${path}.${process.pid}`
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 })
  writeFileSync(draft, text, { mode: 0o600 })
  renameSync(draft, path)
}

/** Throws if the folder cannot be read. */
export const listFolder = (folder: string): Dirent[] => readdirSync(folder, { withFileTypes: true })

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
export async function entriesBelow(
  folder: string,
  limit: number,
  keeps: (path: string) => boolean,
): Promise<string[]> {
  if (!statOrNothing(folder)?.isDirectory()) return []
  const entered = new Set(ancestors(realPath(folder)).slice(1))
  const all = [folder]
  for (const path of all) {
    if (all.length > limit) break
    await pause()
    const real = statOrNothing(path)?.isDirectory() && realPath(path)
    if (!real || entered.has(real)) continue
    entered.add(real)
    for (const entry of await filterPaced(entriesOf(path), keeps)) all.push(entry)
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
    if (isSettled(stats, readAt)) this.known.set(path, { signature: signatureOf(stats), value })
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
