// Whether a check has compiled a file, by the lists of what rustc has read for each target.
import { readFile } from 'node:fs/promises'
import { basename } from 'node:path'
import escaped from 'escape-string-regexp'
import { realPath } from '../../../system/files.js'
import { INNER_CFG } from './sources.js'

const textAt = (path: string): Promise<string> => readFile(path, 'utf8').catch(() => '')

/** Documentation often quotes an example so. */
async function isQuoted(path: string, sources: string[]): Promise<boolean> {
  const quote = new RegExp(`include_(str|bytes)!\\s*\\([^;]{0,300}${escaped(basename(path))}"`)
  for (const source of sources) if (source.endsWith('.rs') && quote.test(await textAt(source))) return true
  return false
}

/** `doubtful` if rustc has read the file, but perhaps only as text, or only to drop it for its `cfg`. */
export async function coverageOf(
  path: string,
  targets: string[][],
): Promise<'compiled' | 'doubtful' | 'uncompiled'> {
  const real = realPath(path)
  const isIt = (source: string): boolean =>
    [basename(path), basename(real)].includes(basename(source)) && realPath(source) === real
  const readers = targets.filter((sources) => sources.some(isIt))
  if (readers.length === 0) return 'uncompiled'
  if (INNER_CFG.test(await textAt(path))) return 'doubtful'
  for (const sources of readers) if (!(await isQuoted(path, sources))) return 'compiled'
  return 'doubtful'
}
