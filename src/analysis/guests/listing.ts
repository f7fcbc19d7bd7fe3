// Lists the files of a worktree.
import type { Dirent } from 'node:fs'
import { basename, join } from 'node:path'
import { isWithin } from '../../protocol/uri.js'
import { asMissing, listFolder, realPath, statOrNothing } from '../../system/files.js'
import { pause } from '../../system/pace.js'
import { isNeverEntered, isSkipped, UNWATCHED_PACKAGES } from '../watching/skipping.js'

/** Listing more would take longer than a load. */
const MAX_ENTRIES = 500_000

/** Paths are relative to the worktree's top folder. */
export interface Listing {
  files: Set<string>
  folders: Set<string>
  /** The links to folders that are not followed. */
  links: Set<string>
  /** The outermost folders that have sources, and that a `Tree` of the worktree does not enter. */
  unwatched: string[]
}

/** The folders below which the server reads all, and those whose links are not followed. */
export interface Reach {
  loaded: string[]
  unfollowed: string[]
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
 * reads.
 */
export async function listWorktree(
  top: string,
  { loaded, unfollowed }: Reach,
  extension: string,
): Promise<Listing> {
  const listing: Listing = { files: new Set(), folders: new Set(), links: new Set(), unwatched: [] }
  const isLoaded = (path: string): boolean =>
    loaded.some((each) => isWithin(each, path) || isWithin(path, each))

  const take = (entry: Dirent, { folder, way, watch }: Visit): Visit | undefined => {
    const name = join(folder, entry.name)
    const path = join(top, name)
    const kind = entry.isSymbolicLink() ? statOrNothing(path) : entry
    if (entry.name === '.git') return undefined
    if (kind?.isFile() && (watch === 'watched' || name.endsWith(extension))) listing.files.add(name)
    if (!kind?.isDirectory()) return undefined
    listing.folders.add(name)
    if (kind !== entry && unfollowed.some((each) => isWithin(each, path))) return void listing.links.add(name)
    const isPackages = basename(path) === UNWATCHED_PACKAGES
    if (isPackages ? !isLoaded(path) : isNeverEntered(path)) return undefined
    const real = kind === entry ? join(way.at(-1) ?? '', entry.name) : realPath(path)
    if (kind !== entry && way.some((outer) => isWithin(real, outer))) return undefined
    return { folder: name, way: [...way, real], watch: isPackages ? 'skipped' : watch }
  }

  const visits: Visit[] = [{ folder: '', way: [realPath(top)], watch: 'watched' }]
  const enter = async (visit: Visit): Promise<void> => {
    const path = join(top, visit.folder)
    const entries = listFolder(path)
    const names = entries.map(({ name }) => name)
    if (visit.folder !== '' && !isNeverEntered(path) && isSkipped(path, true, names)) return
    if (visit.watch === 'skipped' && names.some((name) => name.endsWith(extension))) {
      listing.unwatched.push(visit.folder)
      visit.watch = 'covered'
    }
    for (const entry of entries) {
      const inner = take(entry, visit)
      if (inner) visits.push(inner)
      await pause()
    }
  }

  for (let visit = visits.pop(); visit; visit = visits.pop()) {
    await pause()
    await enter(visit).catch(asMissing)
    if (listing.files.size + listing.folders.size > MAX_ENTRIES)
      throw new Error(`${top} has over ${MAX_ENTRIES} files`)
  }
  return listing
}
