// Finds git's worktrees and clones, from the files that git keeps of them.
import { dirname, join, resolve } from 'node:path'
import { ancestors, fileCache, readOrNothing, realPath, statOrNothing } from '../../system/files.js'
import { programsNamed } from '../../system/programs.js'
import { runProgram } from '../../system/run.js'
import type { Environment } from '../../system/system.js'

export interface Checkout {
  /** The worktree's top folder. */
  top: string
  /** The git folder that all worktrees of its repository have in common. */
  repository: string
}

const line = (path: string): string => readOrNothing(path).toString().trim()

/** In a linked worktree or a submodule, `.git` is a file that names the git folder. */
export function gitFolder(top: string): string {
  return resolve(top, /^gitdir: (.*)$/.exec(line(join(top, '.git')))?.[1] ?? '.git')
}

/** The innermost worktree around a path; with `repository`, the innermost that belongs to that repository. */
export function findCheckout(path: string, repository?: string): Checkout | undefined {
  for (const top of ancestors(path)) {
    if (!statOrNothing(join(top, '.git'))) continue
    const common = resolve(gitFolder(top), line(join(gitFolder(top), 'commondir')))
    const found = statOrNothing(common)?.isDirectory() ? realPath(common) : undefined
    if (found && (repository ?? found) === found) return { top, repository: found }
  }
  return undefined
}

/** The same for any spelling of a remote's address. */
function remoteAt(url: string, top: string): string {
  const [, host, path] =
    /^(?:[\w+]{2,}:\/\/)?(?:[^@/]+@)?([\w.-]{2,})(?::\d+\/|:|(?<=:\/\/.*)\/)(.*)$/.exec(url) ?? []
  if (host && host !== 'file') return `${host}/${path}`.replace(/(\.git)?\/*$/, '').toLowerCase()
  const folder = resolve(top, url.replace(/^file:\/\//, ''))
  return statOrNothing(join(folder, '.git')) ? (findCheckout(folder)?.repository ?? folder) : realPath(folder)
}

const originsOf = fileCache((bytes, path): string[] =>
  String(bytes)
    .split(/^\s*(?=\[)/m)
    .filter((section) => /^\[remote\b/i.test(section))
    .flatMap((section) => /^\s*url\s*=\s*"?(.*?)"?\s*$/im.exec(section)?.[1] ?? [])
    .map((url) => remoteAt(url.replaceAll('\\\\', '\\'), dirname(dirname(path)))),
)

/** Whether they are of one repository, or one is a clone of the other, or both have a remote in common. */
export function areOfOneProject(a: Checkout, b: Checkout): boolean {
  const namesOf = ({ repository }: Checkout): string[] => [
    repository,
    ...(originsOf(join(repository, 'config')) ?? []),
  ]
  return a.repository === b.repository || namesOf(a).some((name) => namesOf(b).includes(name))
}

/** False also if git cannot tell. */
export async function isIgnored(path: string, env: Environment, signal: AbortSignal): Promise<boolean> {
  const [git] = programsNamed('git', env, dirname(path))
  const how = { cwd: dirname(path), env, signal, umask: undefined }
  return !!git && !(await runProgram([git, 'check-ignore', '--quiet', path], how, () => {})).failure
}

/** Whether `git worktree add` has made this folder. */
export function isLinkedWorktree(folder: string): boolean {
  return /^gitdir: .*\/worktrees\/[^/]+$/.test(line(join(folder, '.git')))
}
