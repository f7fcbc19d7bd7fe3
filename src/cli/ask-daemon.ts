import { setTimeout as pause } from 'node:timers/promises'
import { connectToDaemon, controlParams } from '../client/connect.js'
import { describeAddress } from '../config/address.js'
import type { Config } from '../config/schema.js'
import type { Affected, Control, Status } from '../protocol/lsp-mux.js'
import { system } from '../system/system.js'
import { converseWith } from './conversation.js'

/** How long a command waits for the daemon. `stop` waits for servers to end, and `restart` for new ones to load. */
const ANSWER_LIMIT_MS = { status: 10_000, reload: 10_000, stop: 20_000, restart: 120_000 }
/** A daemon that has ended its servers exits at once. One that takes this long is stuck. */
const EXIT_LIMIT_MS = 10_000
/** The daemon is no child of ours, so its exit can only be polled for. */
const EXIT_POLL_MS = 5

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
  const silent = `what listens at ${where} did not answer. If it is not this ra-multiplex, end it or choose another port.`
  const limit = { ms: ANSWER_LIMIT_MS[request.method], silent }
  return converseWith({ input: socket, output: socket, limit, gone: silent }, (connection) =>
    connection.sendRequest<T>('initialize', controlParams(request, token)),
  )
}

/** Ends the daemon, and waits until its process has exited. */
export async function stopDaemon(config: Config): Promise<Affected> {
  // The pid is needed, as the socket does not show the exit: it closes earlier, and systemd keeps listening.
  const { daemon } = await askDaemon<Partial<Status>>(config, { method: 'status' })
  const knownAt = Date.now()
  const affected = await askDaemon<Affected>(config, { method: 'stop' })
  const deadline = Date.now() + EXIT_LIMIT_MS
  while (daemon && system.processes.isDaemon(daemon.pid, knownAt)) {
    if (Date.now() > deadline)
      throw new Error(
        `the daemon agreed to stop, but still runs. End it with \`${system.processes.killCommand(daemon.pid)}\`.`,
      )
    await pause(EXIT_POLL_MS)
  }
  return affected
}
