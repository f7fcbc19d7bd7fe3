// Finds the files in which two worktrees differ. Git names the candidates, and their bytes are then compared.
import { realpathSync } from 'node:fs'
import { basename, dirname, join, relative } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Environment } from '../../system/system.js'
import { isWithin } from '../../protocol/uri.js'
import { ancestors, entriesOf, readOrNothing, statOrNothing } from '../../system/files.js'
import { listFiles } from '../worktrees/git.js'
import { isSkipped, SLICE_MS } from './tree.js'

/** Larger files are taken to differ without being read, even if their sizes are equal. */
const MAX_COMPARED_BYTES = 16 * 1024 * 1024
const LARGE_FOLDER = 200

export type Tops = readonly [base: string, own: string]

/** `file` is relative to the worktrees' top folders. A folder counts as a missing file. */
export function differs(tops: Tops, file: string): boolean {
  const [a, b] = [join(tops[0], file), join(tops[1], file)]
  const [size, otherSize] = [a, b].map((path) => {
    const stats = statOrNothing(path)
    return stats?.isFile() ? stats.size : undefined
  })
  if (size === undefined || size !== otherSize) return size !== otherSize
  return size > MAX_COMPARED_BYTES || !readOrNothing(a).equals(readOrNothing(b))
}

/**
 * The file itself, or the files that the watcher sees in a folder. `way` has the real paths of the enclosing folders,
 * to detect a loop of links.
 */
function* filesAt(top: string, path: string, way: string[]): Generator<string> {
  if (basename(path) === '.git') return
  if (!statOrNothing(path)?.isDirectory()) return yield relative(top, path)
  const real = realpathSync.native(path)
  if (isSkipped(path, true) || way.some((outer) => isWithin(real, outer))) return
  for (const entry of entriesOf(path)) yield* filesAt(top, entry, [...way, real])
}

/**
 * A large folder that only one worktree has, such as a Python environment, is listed as one entry, plus the sources in
 * it (the files with `extension`).
 */
export async function findDifferences(tops: Tops, env: Environment, extension: string): Promise<Set<string>> {
  const [base, own] = await Promise.all([listFiles(tops[0], env), listFiles(tops[1], env)])
  const suspects = [...new Set([...base.keys(), ...own.keys()])].filter(
    (path) => base.get(path) === undefined || base.get(path) !== own.get(path),
  )
  const found = new Set<string>()
  let sliceEnd = 0
  for (const suspect of suspects) {
    const files = new Set<string>()
    for (const top of tops.filter((each) => !isHidden(each, suspect))) {
      for (const file of filesAt(top, join(top, suspect), [realpathSync.native(top)])) {
        if (!files.has(file) && differs(tops, file)) files.add(file)
        if (performance.now() < sliceEnd) continue
        await nextTurn()
        sliceEnd = performance.now() + SLICE_MS
      }
    }
    const isWhole = files.size > LARGE_FOLDER && !tops.every((top) => statOrNothing(join(top, suspect)))
    if (isWhole) found.add(suspect)
    for (const file of files) if (!isWhole || file.endsWith(extension)) found.add(file)
  }
  return found
}

function isHidden(top: string, file: string): boolean {
  return ancestors(dirname(join(top, file))).some(
    (folder) => folder.length > top.length && isSkipped(folder, true),
  )
}
