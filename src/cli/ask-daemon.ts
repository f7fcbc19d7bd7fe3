import { once, type EventEmitter } from 'node:events'
import { setTimeout as pause } from 'node:timers/promises'
import { createMessageConnection } from 'vscode-jsonrpc/node'
import { connectToDaemon } from '../client/connect.js'
import { describeAddress } from '../config/address.js'
import type { Config } from '../config/schema.js'
import { lspMux, type Control } from '../protocol/lsp-mux.js'

/** `restart` waits for a server to stop and another to start. */
const ANSWER_LIMIT_MS = { status: 10_000, reload: 10_000, stop: 20_000, restart: 120_000 }

export class NoDaemon extends Error {}

/** Settles as `work` does, or fails with these words once the time is up. */
export async function within<T>(ms: number, complaint: string, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const timeUp = new Promise<never>(
    (_, reject) => (timer = setTimeout(() => reject(new Error(complaint)), ms)),
  )
  try {
    return await Promise.race([work, timeUp])
  } finally {
    clearTimeout(timer)
  }
}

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
  const connection = createMessageConnection(socket, socket)
  connection.listen()
  socket.resume()
  const params = {
    processId: null,
    capabilities: {},
    initializationOptions: { lspMux: lspMux(request, token) },
  }
  const silent = `what listens at ${where} did not answer. If it is not this ra-multiplex, end it or choose another port.`
  try {
    const answer = Promise.race([connection.sendRequest<T>('initialize', params), hangUp(socket, silent)])
    return await within(ANSWER_LIMIT_MS[request.method], silent, answer)
  } finally {
    socket.destroy()
    connection.dispose()
  }
}

/** Fails with these words once a socket or child process has closed. */
export async function hangUp(peer: EventEmitter, complaint: string): Promise<never> {
  await once(peer, 'close').catch(() => {})
  // The answer may have come with the close, and is still on its way through the library's queue.
  await pause(100)
  throw new Error(complaint)
}
