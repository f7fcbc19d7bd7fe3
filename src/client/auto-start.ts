import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { describeAddress, reaches } from '../config/address.js'
import { tryLock } from '../config/lock.js'
import { STATE_FOLDER } from '../config/paths.js'
import type { Config } from '../config/schema.js'
import { launchDaemon } from './launch.js'

/** Enough for a daemon to start on a busy machine. After that, the editor is better off with an error. */
export const START_LIMIT_MS = 10_000
/** Short, since the editor's `initialize` waits for the first try that succeeds. */
export const RETRY_MS = 15

/** Starts a daemon, unless another client is doing so, and tries `connect` until it answers. */
export async function startDaemon<T>(config: Config, connect: () => Promise<T | undefined>): Promise<T> {
  const missing = `no daemon listens at ${describeAddress(config.connect)}`
  if (!config.auto_start)
    throw new Error(`${missing}, and auto_start is off. Start one with \`ra-multiplex server\`.`)
  if (!reaches(config.connect, config.listen)) {
    throw new Error(
      `${missing}, and one started here would listen at ${describeAddress(config.listen)}. ` +
        'Start that daemon, or give `listen` and `connect` the same value in the config.',
    )
  }
  let unlock: (() => void) | undefined
  let stopWatching: (() => void) | undefined
  let failure: string | undefined
  try {
    for (const deadline = Date.now() + START_LIMIT_MS; Date.now() < deadline; await pause(RETRY_MS)) {
      // Our daemon may have ended because another took the address, so `connect` is tried once more after that.
      const hadFailed: boolean = failure !== undefined
      // The lock is taken before `connect`, so that a daemon started by the lock's previous owner is found.
      unlock ??= lock()
      const connection = await connect()
      if (connection) return connection
      if (hadFailed) break
      if (unlock)
        stopWatching ??= launchDaemon((stderr) => (failure = stderr || 'it ended without a message.'))
    }
  } finally {
    stopWatching?.()
    unlock?.()
  }
  const reason =
    failure?.replace(/^ra-multiplex: /, '') ?? `it took more than ${START_LIMIT_MS / 1000} seconds.`
  throw new Error(`${missing}, and starting one failed: ${reason}\nRun \`ra-multiplex server\` to see more.`)
}

function lock(): (() => void) | undefined {
  try {
    return tryLock(join(STATE_FOLDER, 'starting.lock'))
  } catch {
    // A read-only home allows no lock. Several daemons may then start, but only one can listen.
    return () => {}
  }
}
