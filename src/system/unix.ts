// What Linux and macOS have in common.
import { spawn } from 'node:child_process'
import { chmodSync, mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs'
import { homedir, tmpdir } from 'node:os'
import { join, posix } from 'node:path'
import type { Environment, Folders, PathRules, Processes, ProgramRules, Sockets } from './system.js'

/** The daemon's names in process lists. rustaceanvim looks for the first with pgrep, and from 7.0 for the second. */
export const DAEMON_TITLES = ['ra-multiplex', 'lspmux'] as const

/**
 * A shell starts the command in the background and exits. The command first waits for descriptor 3 to close, which we
 * do once the shell is gone, so that it never runs as our descendant.
 */
const ORPHAN_SCRIPT = '{ read -r _ <&3; exec "$@" 3<&-; } &'

export const homeOf = (env: Environment): string => env.HOME ?? homedir()

export const UNIX_PATHS: Pick<PathRules, 'ofUri' | 'withSlashes'> = {
  ofUri: (host, path) => (host && path.length > 1 ? `//${host}${path}` : path),
  withSlashes: (path) => path,
}

export const UNIX_FOLDERS: Pick<Folders, 'home' | 'makePrivate' | 'isPrivate'> = {
  home: homeOf,
  makePrivate(path) {
    mkdirSync(path, { recursive: true, mode: 0o700 })
    if (statSync(path).mode & 0o077) chmodSync(path, 0o700)
  },
  isPrivate: ({ uid, mode }) => uid === process.getuid?.() && (mode & 0o077) === 0,
}

export const UNIX_PROGRAMS: ProgramRules = {
  variableName: (name) => name,
  candidates: (name) => [name],
  nameOf: (path) => posix.basename(path),
  command: (file, args, env) => ({ file, args, options: { env } }),
  needsExe: false,
}

export const UNIX_PROCESSES: Pick<
  Processes,
  'detaches' | 'contain' | 'orphan' | 'exit' | 'killCommand' | 'userId'
> = {
  detaches: true,
  contain: (child) => (signal) => {
    try {
      if (child.pid) process.kill(-child.pid, signal)
    } catch {
      child.kill(signal)
    }
  },
  orphan(command) {
    const shell = spawn('/bin/sh', ['-c', ORPHAN_SCRIPT, 'sh', ...command], {
      detached: true,
      stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
      cwd: '/',
    })
    return shell.on('exit', () => shell.stdio[3]?.destroy())
  },
  exit: (code) => process.exit(code),
  killCommand: (pid) => `kill -9 ${pid}`,
  userId: process.getuid?.(),
}

export const privateAddress: Sockets['privateAddress'] = () => {
  // Only this user can enter the folder.
  const folder = mkdtempSync(join(tmpdir(), 'ra-multiplex-'))
  return { path: join(folder, 'socket'), remove: () => rmSync(folder, { recursive: true, force: true }) }
}
