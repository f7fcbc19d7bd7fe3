// Starts a daemon's process so that it does not end with the editor whose client started it.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { system } from '../system/system.js'
import { installedProgram, titleArguments } from './program.js'

/**
 * systemd ends every process in a terminal's or editor's scope when that closes, so the daemon gets its own. With
 * `Delegate`, systemd leaves the scope running when a language server in it runs out of memory; older versions reject
 * `OOMPolicy`.
 */
const IN_OWN_SCOPE = [
  'systemd-run',
  '--user',
  '--scope',
  '--quiet',
  '--collect',
  '--description=ra-multiplex daemon',
  '--property=Delegate=yes',
  '--',
]
/** A user manager that hangs would keep systemd-run waiting for 25 seconds or more. */
const SCOPE_LIMIT_MS = 3000
const MAX_STDERR = 2000

/**
 * Starts a daemon, and calls `onEnd` with its stderr if it ends. Returns a function that stops watching
 * it, and leaves it running.
 */
export function launchDaemon(onEnd: (stderr: string) => void): () => void {
  const daemon = [
    process.execPath,
    installedProgram('ra-multiplex-server'),
    '--background',
    ...titleArguments(),
  ]
  if (!hasUserManager()) return runOrphaned(daemon, onEnd).stopWatching
  let attempt = runOrphaned([...IN_OWN_SCOPE, ...daemon], () => {
    clearTimeout(limit)
    attempt = runOrphaned(daemon, onEnd)
  })
  const limit = setTimeout(attempt.kill, SCOPE_LIMIT_MS)
  return () => {
    clearTimeout(limit)
    attempt.stopWatching()
  }
}

function hasUserManager(): boolean {
  const { XDG_RUNTIME_DIR } = process.env
  return !!XDG_RUNTIME_DIR && existsSync(join(XDG_RUNTIME_DIR, 'systemd', 'private'))
}

interface Orphan {
  kill(): void
  stopWatching(): void
}

/** Runs a command outside our process tree, as some agents, such as Serena, signal their server's whole tree. */
function runOrphaned(command: string[], onEnd: (stderr: string) => void): Orphan {
  const shell = system.processes.orphan(command)
  let stderr = ''
  const ended = (): void => onEnd(stderr.trim())
  shell.stderr
    ?.setEncoding('utf8')
    .on('data', (text: string) => (stderr = (stderr + text).slice(-MAX_STDERR)))
  shell
    .on('error', (error) => (stderr = error.message))
    // The command keeps stderr open while it runs, so `close` marks its end and not the shell's.
    .on('close', ended)
  return {
    // The command is still in the shell's process group.
    kill: () => system.processes.contain(shell)('SIGKILL'),
    stopWatching() {
      shell.off('close', ended).stderr?.destroy()
    },
  }
}
