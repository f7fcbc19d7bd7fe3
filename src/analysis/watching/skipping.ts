// What of a tree is neither watched nor compared. The libraries that watch trees need their exclusions up front, by
// name; but one name may be build output in one place and source in another, and the folder may appear later.
import { basename } from 'node:path'
import { isWithin } from '../../protocol/uri.js'
import { isBuildOutput, mayBeBuildOutput } from '../habits/tools.js'
import { isLinkedWorktree } from '../worktrees/git.js'

/** Too large to watch, although a server may read sources in it. */
export const UNWATCHED_PACKAGES = 'node_modules'
const NEVER_ENTERED = ['.git', '.hg', '.jj', '.svn', UNWATCHED_PACKAGES]

export const isNeverEntered = (folder: string): boolean => NEVER_ENTERED.includes(basename(folder))

/** `names` are the folder's entries, if they are known. Most folders then need no look at the disk. */
export function isSkipped(folder: string, skipsWorktrees: boolean, names?: string[]): boolean {
  if (isNeverEntered(folder)) return true
  if (names && !names.includes('.git') && !mayBeBuildOutput(folder, names)) return false
  return isBuildOutput(folder) ?? (skipsWorktrees && isLinkedWorktree(folder))
}

/**
 * The folders whose links are not followed, as they may lead to something vast: those that the server's settings
 * exclude, unless it reads one of `loaded` in them all the same.
 */
export function unfollowedOf(excluded: string[], loaded: string[]): string[] {
  return excluded.filter((folder) => !loaded.some((each) => isWithin(folder, each)))
}
