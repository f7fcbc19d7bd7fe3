// What git knows of worktrees. Nothing here writes, not even to an index.
import { execFile } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { join, normalize, resolve } from 'node:path'
import type { Environment } from '../../system/system.js'
import { ancestors, readOrNothing, statOrNothing } from '../../system/files.js'
import { commandFor, programsNamed } from '../../system/programs.js'

/** Ample for a large repository. It only ends a git that hangs. */
const LIMIT_MS = 30_000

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

/** Runs git, and resolves to its output split into lines, or at NUL with `-z`. */
function git(top: string, env: Environment, args: string[], input = ''): Promise<string[]> {
  // A git hook sets these variables, which would point git at the hook's worktree whatever `top` is.
  const plain = Object.entries(env).filter(
    ([name]) => !/^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR)$/.test(name),
  )
  return new Promise((resolve, reject) => {
    // Given only the name, Windows would prefer a git.exe inside the worktree.
    const program = programsNamed('git', env, top).next().value
    if (!program) throw new Error('git was not found on PATH')
    const flags = ['--no-optional-locks', '-c', 'core.fsmonitor=false']
    const {
      file,
      args: words,
      options: own,
    } = commandFor(program, [...flags, ...args], Object.fromEntries(plain))
    const options = { ...own, cwd: top, timeout: LIMIT_MS, maxBuffer: Infinity }
    const child = execFile(file, words, options, (error, stdout, stderr) => {
      // `git grep` exits with 1 when it finds nothing.
      if (error && error.code !== 1)
        reject(new Error(`git failed in ${top}: ${stderr.trim() || error.message}`))
      else resolve(stdout.split(args.includes('-z') ? '\0' : '\n').filter(Boolean))
    })
    child.stdin?.on('error', () => {}).end(input)
  })
}

/**
 * Each file's hash, by its path from `top`. The hash is undefined where the index may not match the disk: for
 * changed, untracked and ignored files, links and submodules. An untracked folder is one entry.
 */
export async function listFiles(top: string, env: Environment): Promise<Map<string, string | undefined>> {
  const [tracked, loose] = await Promise.all([
    git(top, env, ['ls-files', '-z', '-v', '--stage']),
    git(top, env, ['ls-files', '-z', '--modified', '--others', '--directory']),
  ])
  const files = new Map<string, string | undefined>()
  for (const entry of tracked)
    files.set(normalize(entry.slice(entry.indexOf('\t') + 1)), /^H 100\d+ (\w+) 0\t/.exec(entry)?.[1])
  for (const path of loose) files.set(normalize(path.replace(/\/$/, '')), undefined)
  return files
}

/** Those of the texts that occur in some file with this extension. */
export async function findTexts(
  top: string,
  env: Environment,
  texts: string[],
  extension: string,
): Promise<string[]> {
  if (texts.length === 0) return []
  const args = ['grep', '--untracked', '--no-color', '-h', '-F', '-f', '-', '--', `*${extension}`]
  const lines = (await git(top, env, args, texts.join('\n'))).join('\n')
  return texts.filter((text) => lines.includes(text))
}
