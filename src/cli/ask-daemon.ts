import { setTimeout as pause } from 'node:timers/promises'
import satisfies from 'semver/functions/satisfies.js'
import { connectToDaemon, HungDaemon, OLD_DAEMON } from '../client/connect.js'
import { describeAddress } from '../config/address.js'
import type { Config } from '../config/schema.js'
import { dig } from '../protocol/json.js'
import { lspMux, type Affected, type Control, type Status } from '../protocol/lsp-mux.js'
import { killTree } from '../system/process-tree.js'
import { system } from '../system/system.js'
import { converseWith } from './conversation.js'

/** How long a command waits for the daemon. `stop` waits for servers to end, and `restart` for new ones to load. */
const ANSWER_LIMIT_MS = { status: 10_000, reload: 10_000, stop: 20_000, restart: 120_000 }
/** A daemon that has ended its servers exits at once. One that takes this long is stuck. */
const EXIT_LIMIT_MS = 10_000
/** The daemon is no child of ours, so its exit can only be polled for. */
const EXIT_POLL_MS = 5

/** The versions that a client takes. */
const WELCOMING = '>=1.4.0'

export class NoDaemon extends Error {}

/** Sends one control request. It never starts a daemon. */
export async function askDaemon<T>(config: Config, request: Control): Promise<T> {
  const where = describeAddress(config.connect)
  const daemon = await connectToDaemon(config)
  if (!daemon) {
    throw new NoDaemon(
      `no daemon is running at ${where}. An editor starts one, or run \`ra-multiplex server\`.`,
    )
  }
  const { socket, token } = daemon
  const gone = `what listens at ${where} did not answer. If it is not this ra-multiplex, end it or choose another port.`
  const limit = {
    ms: ANSWER_LIMIT_MS[request.method],
    silent: () => HungDaemon.at(config) ?? new Error(gone),
  }
  return converseWith({ input: socket, output: socket, limit, gone }, (connection) =>
    connection.sendRequest<T>('initialize', {
      processId: null,
      capabilities: {},
      initializationOptions: { lspMux: lspMux(request, token) },
    }),
  )
}

export async function askStatus(config: Config, versions: string = WELCOMING): Promise<Status> {
  const status = await askDaemon<Status>(config, { method: 'status' })
  if (!satisfies(String(dig(status, 'daemon', 'version')), versions, { includePrerelease: true }))
    throw new Error(OLD_DAEMON)
  return status
}

async function hasExited(pid: number, knownAt: number): Promise<boolean> {
  const deadline = Date.now() + EXIT_LIMIT_MS
  while (system.processes.isDaemon(pid, knownAt)) {
    if (Date.now() > deadline) return false
    await pause(EXIT_POLL_MS)
  }
  return true
}

/** Ends the daemon, by force if it is hung, and waits until its process has exited. */
export async function stopDaemon(config: Config): Promise<Affected> {
  let affected: Affected = { instances: [] }
  let hung: HungDaemon | undefined
  try {
    // The pid is needed, as the socket does not show the exit: it closes earlier, and systemd keeps listening.
    const { daemon } = await askStatus(config, '*')
    const knownAt = Date.now()
    affected = await askDaemon<Affected>(config, { method: 'stop' })
    if (!(await hasExited(daemon.pid, knownAt))) hung = new HungDaemon(daemon.pid)
  } catch (error) {
    if (!(error instanceof HungDaemon)) throw error
    hung = error
  }
  if (!hung) return affected
  const killedAt = Date.now()
  await killTree(hung.pid)
  if (await hasExited(hung.pid, killedAt)) return affected
  throw new Error(
    `the daemon does not answer, and still runs. End it with \`${system.processes.killCommand(hung.pid)}\`.`,
  )
}
