import { statSync } from 'node:fs'
import { connect, type OnReadOpts, type Socket } from 'node:net'
import { describeAddress, type Address } from '../config/address.js'
import type { Config } from '../config/schema.js'
import { readToken } from '../config/token.js'
import type { JsonObject } from '../protocol/json.js'
import { lspMux, type Control } from '../protocol/lsp-mux.js'
import { listenerUids } from '../system/socket-owner.js'

export interface DaemonConnection {
  socket: Socket
  /** Set where the system does not tell who owns a socket, as the daemon then asks for it. */
  token: string | undefined
}

/**
 * Connects to a daemon of this user. Returns undefined if nothing listens. The socket is paused, so
 * that the caller can send its request before it sets up the reading.
 */
export async function connectToDaemon(
  config: Config,
  onread?: OnReadOpts,
): Promise<DaemonConnection | undefined> {
  const address = config.connect
  let socket: Socket
  try {
    socket = await dial(address, onread)
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    if (code === 'ECONNREFUSED' || code === 'ENOENT') return undefined
    throw new Error(
      `cannot connect to the daemon at ${describeAddress(address)} (${code}). Check \`connect\` in the config.`,
      { cause: error },
    )
  }
  const owners = 'path' in address ? [statSync(address.path).uid] : listenerUids(socket)
  const stranger = process.getuid && owners.find((uid) => uid !== process.getuid?.())
  if (config.check_user && stranger !== undefined) {
    socket.destroy()
    throw new Error(
      `${describeAddress(address)} belongs to another user (uid ${stranger}), so nothing was sent to it. ` +
        'Set `listen` and `connect` in your config to another port or to a Unix socket.',
    )
  }
  return { socket, token: owners.length === 0 ? readToken() : undefined }
}

/** The params of the `initialize` that carries a control request. */
export function controlParams(request: Control, token: string | undefined): JsonObject {
  return { processId: null, capabilities: {}, initializationOptions: { lspMux: lspMux(request, token) } }
}

/** The error listener stays: a later error is followed by `close`, which the callers watch. */
export function dial(address: Address, onread?: OnReadOpts): Promise<Socket> {
  const socket = connect({ ...address, onread, noDelay: true }).pause()
  return new Promise((resolve, reject) => socket.once('connect', () => resolve(socket)).on('error', reject))
}
