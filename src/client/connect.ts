import { statSync } from 'node:fs'
import { connect, type OnReadOpts, type Socket } from 'node:net'
import { describeAddress } from '../config/address.js'
import type { Config } from '../config/schema.js'
import { readToken } from '../config/token.js'
import { listenerUids } from '../protocol/socket-owner.js'

export interface DaemonConnection {
  socket: Socket
  /** Only for a daemon that the system cannot vouch for, and that cannot identify us either. */
  token: string | undefined
}

/** Connects to a daemon of this user. Returns undefined if nothing listens. */
export async function connectToDaemon(
  config: Config,
  onread?: OnReadOpts,
): Promise<DaemonConnection | undefined> {
  const address = config.connect
  const socket = connect({ ...address, onread, noDelay: true })
  const error = await new Promise<NodeJS.ErrnoException | void>((resolve) => {
    socket.once('connect', resolve).on('error', resolve)
  })
  if (error) {
    if (error.code === 'ECONNREFUSED' || error.code === 'ENOENT') return undefined
    throw new Error(
      `cannot connect to the daemon at ${describeAddress(address)} (${error.code}). Check \`connect\` in the config.`,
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
