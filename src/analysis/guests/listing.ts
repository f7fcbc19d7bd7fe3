// Lists the files of a worktree, off the event loop.
import type { Dirent } from 'node:fs'
import { readdir, realpath, stat } from 'node:fs/promises'
import { basename, join } from 'node:path'
import pMap from 'p-map'
import { isWithin } from '../../protocol/uri.js'
import { asMissing, AT_ONCE } from './contents.js'
import { isSkipped, UNWATCHED_PACKAGES } from '../watching/tree.js'

/** Listing more would take longer than a load. */
const MAX_ENTRIES = 500_000

/** Paths are relative to the worktree's top folder. */
export interface Listing {
  files: Set<string>
  folders: Set<string>
  /** The outermost folders that have sources, and that a `Tree` of the worktree does not enter. */
  unwatched: string[]
}

interface Visit {
  folder: string
  /** The real paths of the folder and of those around it, to detect a loop of links. */
  way: string[]
  /** `skipped` in a folder that no `Tree` enters, and `covered` below one of the listing's `unwatched`. */
  watch: 'watched' | 'skipped' | 'covered'
}

/**
 * Lists what the watcher sees, and the sources (the files with `extension`) in folders that it skips but the server
 * reads. The server reads all below the folders in `loaded`.
 */
export async function listWorktree(top: string, loaded: string[], extension: string): Promise<Listing> {
  const listing: Listing = { files: new Set(), folders: new Set(), unwatched: [] }
  const isLoaded = (path: string): boolean =>
    loaded.some((each) => isWithin(each, path) || isWithin(path, each))

  const take = async (entry: Dirent, { folder, way, watch }: Visit): Promise<Visit | undefined> => {
    const name = join(folder, entry.name)
    const path = join(top, name)
    const kind = entry.isSymbolicLink() ? await stat(path).catch(asMissing) : entry
    if (entry.name === '.git') return undefined
    if (kind?.isFile() && (watch === 'watched' || name.endsWith(extension))) listing.files.add(name)
    if (!kind?.isDirectory()) return undefined
    listing.folders.add(name)
    const isPackages = basename(path) === UNWATCHED_PACKAGES
    if (isPackages ? !isLoaded(path) : isSkipped(path, true)) return undefined
    const real = kind === entry ? join(way.at(-1) ?? '', entry.name) : await realpath(path).catch(asMissing)
    if (real === undefined || (kind !== entry && way.some((outer) => isWithin(real, outer)))) return undefined
    return { folder: name, way: [...way, real], watch: isPackages ? 'skipped' : watch }
  }

  const enter = async (visit: Visit): Promise<Visit[]> => {
    const entries = (await readdir(join(top, visit.folder), { withFileTypes: true }).catch(asMissing)) ?? []
    if (visit.watch === 'skipped' && entries.some(({ name }) => name.endsWith(extension))) {
      listing.unwatched.push(visit.folder)
      visit.watch = 'covered'
    }
    const below = await Promise.all(entries.map((entry) => take(entry, visit)))
    if (listing.files.size + listing.folders.size > MAX_ENTRIES)
      throw new Error(`${top} has over ${MAX_ENTRIES} files`)
    return below.filter((each) => each !== undefined)
  }

  let level: Visit[] = [
    { folder: '', way: [(await realpath(top).catch(asMissing)) ?? top], watch: 'watched' },
  ]
  while (level.length > 0) level = (await pMap(level, enter, AT_ONCE)).flat()
  return listing
}
