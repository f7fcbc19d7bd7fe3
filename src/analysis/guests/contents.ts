// Reads many files, off the event loop: to compare their bytes, and to search them.
import { createHash } from 'node:crypto'
import fs, { createReadStream, type Stats } from 'node:fs'
import { promisify } from 'node:util'
import pMap from 'p-map'
import escaped from 'escape-string-regexp'
import { asMissing, FileMemo } from '../../system/files.js'

// For small files, these take much less time than those of `node:fs/promises`.
const readFile = promisify(fs.readFile)
const stat = promisify(fs.stat)

/** Enough to keep Node's four threads for files busy, and far from any limit on open files. */
export const AT_ONCE = { concurrency: 32 }
/** A smaller file is read in one piece, which is quicker than a stream. */
export const SMALL_BYTES = 1024 * 1024

/** For all worktrees, so that a base is read once however many guests it gets. */
const digests = new FileMemo<string>()

async function digestOf(path: string, stats: Stats): Promise<string> {
  const known = digests.get(path, stats)
  if (known !== undefined) return known
  const readAt = Date.now()
  const hash = createHash('sha256')
  if (stats.size <= SMALL_BYTES) hash.update(await readFile(path))
  else for await (const chunk of createReadStream(path)) hash.update(chunk as Buffer)
  return digests.set(path, stats, hash.digest('base64'), readAt)
}

/** Whether both are files with the same bytes. Files of more than `maxBytes` are not read, and count as different. */
export async function areEqual(a: string, b: string, maxBytes = Infinity): Promise<boolean> {
  const [first, second] = await Promise.all([stat(a).catch(asMissing), stat(b).catch(asMissing)])
  if (!first?.isFile() || !second?.isFile() || first.size !== second.size || first.size > maxBytes)
    return false
  const [digest, other] = await Promise.all([
    digestOf(a, first).catch(asMissing),
    digestOf(b, second).catch(asMissing),
  ])
  return digest !== undefined && digest === other
}

/** Those of the texts that occur in one of the files. */
export async function findTexts(paths: string[], texts: string[]): Promise<string[]> {
  const found = new Set<string>()
  const any = new RegExp(texts.map(escaped).join('|'))
  const search = async (path: string): Promise<void> => {
    const content = (await readFile(path, 'utf8').catch(asMissing)) ?? ''
    if (any.test(content)) for (const text of texts) if (content.includes(text)) found.add(text)
  }
  await pMap(texts.length > 0 ? paths : [], search, AT_ONCE)
  return [...found]
}
