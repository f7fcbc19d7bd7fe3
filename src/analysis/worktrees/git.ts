// Finds git's worktrees, from the files that git keeps of them.
import { realpathSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { ancestors, readOrNothing, statOrNothing } from '../../system/files.js'

export interface Checkout {
  /** The worktree's top folder. */
  top: string
  /** The git folder that all worktrees of its repository have in common. */
  repository: string
}

const line = (path: string): string => readOrNothing(path).toString().trim()

/** In a linked worktree or a submodule, `.git` is a file that names the git folder. */
function gitFolder(top: string): string {
  return resolve(top, /^gitdir: (.*)$/.exec(line(join(top, '.git')))?.[1] ?? '.git')
}

/** The innermost worktree around a path; with `repository`, the innermost that belongs to that repository. */
export function findCheckout(path: string, repository?: string): Checkout | undefined {
  for (const top of ancestors(path)) {
    if (!statOrNothing(join(top, '.git'))) continue
    const common = resolve(gitFolder(top), line(join(gitFolder(top), 'commondir')))
    const found = statOrNothing(common)?.isDirectory() ? realpathSync.native(common) : undefined
    if (found && (repository ?? found) === found) return { top, repository: found }
  }
  return undefined
}

/** Whether `git worktree add` has made this folder. */
export function isLinkedWorktree(folder: string): boolean {
  return /^gitdir: .*\/worktrees\/[^/]+$/.test(line(join(folder, '.git')))
}
