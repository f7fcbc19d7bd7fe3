// Finds the files in which two worktrees differ, by their bytes. Git cannot tell: its hashes are of filtered content,
// and its index changes under a reader.
import { dirname, join } from 'node:path'
import pMap from 'p-map'
import { ancestors, readOrNothing, realPath, statOrNothing } from '../../system/files.js'
import { filterPaced, pause } from '../../system/pace.js'
import { areEqual, AT_ONCE, SMALL_BYTES } from './contents.js'
import type { Listing } from './listing.js'

const LARGE_FOLDER = 200

export type Tops = readonly [base: string, own: string]

/**
 * `file` is relative to the worktrees' top folders. A folder counts as a missing file. Here and in `findDifferences`,
 * a large file is taken to differ without being read, as few matter to a load.
 */
export function differs(tops: Tops, file: string): boolean {
  const [a, b] = [join(tops[0], file), join(tops[1], file)]
  const [size, otherSize] = [a, b].map((path) => {
    const stats = statOrNothing(path)
    return stats?.isFile() ? stats.size : undefined
  })
  if (size === undefined || size !== otherSize) return size !== otherSize
  return size > SMALL_BYTES || !readOrNothing(a).equals(readOrNothing(b))
}

/** For a link that is not followed. */
export function leadsElsewhere(tops: Tops, link: string): boolean {
  return realPath(join(tops[0], link)) !== realPath(join(tops[1], link))
}

/**
 * A large folder that only one worktree has, such as a Python environment, is listed as one entry, plus the sources in
 * it (the files with `extension`).
 */
async function onlyIn({ files }: Listing, other: Listing, extension: string): Promise<string[]> {
  const byFolder = new Map<string, string[]>()
  for (const file of files) {
    if (other.files.has(file)) continue
    await pause()
    const folder =
      ancestors(dirname(file)).findLast((each) => each !== '.' && !other.folders.has(each)) ?? file
    if (!byFolder.get(folder)?.push(file)) byFolder.set(folder, [file])
  }
  return [...byFolder].flatMap(([folder, all]) =>
    all.length > LARGE_FOLDER ? [folder, ...all.filter((file) => file.endsWith(extension))] : all,
  )
}

export async function findDifferences(
  tops: Tops,
  [base, own]: [Listing, Listing],
  extension: string,
): Promise<Set<string>> {
  const inBoth = [...base.files].filter((file) => own.files.has(file))
  const equal = await pMap(
    inBoth,
    (file) => areEqual(join(tops[0], file), join(tops[1], file), SMALL_BYTES),
    AT_ONCE,
  )
  return new Set([
    ...inBoth.filter((_, at) => !equal[at]),
    ...(await onlyIn(base, own, extension)),
    ...(await onlyIn(own, base, extension)),
    ...(await filterPaced([...base.links, ...own.links], (link) => leadsElsewhere(tops, link))),
  ])
}
