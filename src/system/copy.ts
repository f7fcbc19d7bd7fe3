// Makes a folder from copies of files, so that it is either whole or absent.
import { constants, type Stats } from 'node:fs'
import {
  copyFile,
  lstat,
  mkdir,
  readdir,
  rename,
  rm,
  rmdir,
  statfs,
  utimes,
  writeFile,
} from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import pMap from 'p-map'
import { ancestors, entriesOf, signatureOf, statOrNothing } from './files.js'

/** Without reflinks, a larger copy would delay a load by more than it is likely to save. */
const MAX_BYTES = 2 * 2 ** 30
const FREE_SHARE = 0.1
const AT_ONCE = { concurrency: 8 }
const DRAFT = /^\.ra-multiplex-(\d+)-\d+$/

/** Files and folders that are valid only together. Whoever changes one of them writes the first. */
export interface Batch {
  from: string
  /** Relative to `from`. */
  paths: string[]
}

export interface CopyOrder {
  batches: Batch[]
  /** It must be missing or empty. */
  to: string
  /** By name, more files for it. */
  marks: Record<string, string>
  /** A folder in which the draft disturbs nobody. It is used if it is on the same file system. */
  aside: string
  signal: AbortSignal
}

type Listed = { from: string; entries: [string, Stats][] }

let drafts = 0

async function entriesAt(from: string, path: string): Promise<Listed['entries']> {
  const stats = await lstat(join(from, path)).catch(() => undefined)
  const names = stats?.isDirectory() ? await readdir(join(from, path)).catch(() => []) : []
  const below = await Promise.all(names.map((name) => entriesAt(from, join(path, name))))
  return stats ? [[path, stats], ...below.flat()] : []
}

async function list({ from, paths }: Batch): Promise<Listed> {
  const all = []
  for (const path of paths) all.push(await entriesAt(from, path))
  return { from, entries: all.flat() }
}

/** Returns false, and leaves nothing of the batch, if it has changed since it was listed. */
async function copyBatch({ from, entries }: Listed, draft: string, signal: AbortSignal): Promise<boolean> {
  try {
    for (const folder of new Set(entries.map(([path, stats]) => (stats.isFile() ? dirname(path) : path))))
      await mkdir(join(draft, folder), { recursive: true })
    for (const [path, stats] of entries.filter(([, each]) => each.isFile())) {
      signal.throwIfAborted()
      await copyFile(join(from, path), join(draft, path), constants.COPYFILE_FICLONE)
      await utimes(join(draft, path), stats.atimeMs / 1000, stats.mtimeMs / 1000)
    }
    const now = await Promise.all(entries.map(([path]) => lstat(join(from, path))))
    if (entries.every(([, stats], at) => signatureOf(stats) === signatureOf(now[at]))) return true
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error
  }
  for (const [path] of entries) await rm(join(draft, path), { recursive: true, force: true })
  return false
}

async function assertRoom(listed: Listed[], draft: string): Promise<void> {
  const [{ from = '', entries = [] } = {}] = listed
  const [sample = ''] = entries.find(([, stats]) => stats.isFile()) ?? []
  const probe = join(draft, 'probe')
  const isFree = await copyFile(join(from, sample), probe, constants.COPYFILE_FICLONE_FORCE).then(
    () => true,
    () => false,
  )
  await rm(probe, { force: true })
  const [bytes, { bavail, blocks, bsize }] = [isFree ? 0 : bytesOf(listed), await statfs(draft)]
  if (bytes > MAX_BYTES) throw new Error(`they take over ${MAX_BYTES / 2 ** 30} GB`)
  if (bytes > 0 && bavail * bsize - bytes < FREE_SHARE * blocks * bsize)
    throw new Error('less than a tenth of the disk would stay free')
}

const bytesOf = (listed: Listed[]): number =>
  listed
    .flatMap(({ entries }) => entries)
    .reduce((sum, [, stats]) => sum + (stats.isFile() ? stats.size : 0), 0)

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

/** Where the draft for a folder is made. Drafts that a killed daemon has left there are removed. */
async function placeFor({ to, aside }: CopyOrder): Promise<string> {
  const near = ancestors(dirname(to)).find(statOrNothing) ?? to
  const place = statOrNothing(near)?.dev === statOrNothing(aside)?.dev ? aside : near
  for (const path of entriesOf(place)) {
    const pid = Number(DRAFT.exec(basename(path))?.[1])
    if (pid && !isRunning(pid)) await rm(path, { recursive: true, force: true })
  }
  return place
}

/** The files keep their times. Returns how much was copied, and rejects with a reason for people. */
export async function copyWhole(order: CopyOrder): Promise<{ count: number; bytes: number }> {
  const { batches, to, marks, signal } = order
  // A link may lead back into the source.
  const listed = (await pMap(batches, list, AT_ONCE)).filter(({ entries }) =>
    entries.every(([, stats]) => stats.isFile() || stats.isDirectory()),
  )
  const draft = join(await placeFor(order), `.ra-multiplex-${process.pid}-${++drafts}`)
  await mkdir(draft)
  try {
    for (const [name, text] of Object.entries(marks)) await writeFile(join(draft, name), text)
    await assertRoom(listed, draft)
    const failures: unknown[] = []
    // Each copy has ended before the draft is removed.
    const copy = (each: Listed): Promise<boolean> | false =>
      failures.length === 0 && copyBatch(each, draft, signal).catch((error: unknown) => !failures.push(error))
    const results = await pMap(listed, copy, AT_ONCE)
    if (failures.length > 0) throw failures[0]
    await mkdir(dirname(to), { recursive: true })
    if (statOrNothing(to)) await rmdir(to)
    await rename(draft, to)
    const copied = listed.filter((_, at) => results[at])
    return { count: copied.length, bytes: bytesOf(copied) }
  } finally {
    await rm(draft, { recursive: true, force: true })
  }
}
