import { statSync } from 'node:fs'
import { connect, type OnReadOpts, type Socket } from 'node:net'
import { describeAddress, type Address } from '../config/address.js'
import { readDaemonRecord } from '../config/daemon-record.js'
import type { Config } from '../config/schema.js'
import { readToken } from '../config/token.js'
import { isLoopback, listenerUids } from '../system/socket-owner.js'
import { system } from '../system/system.js'

export const HUNG =
  'the daemon does not answer. End it with `ra-multiplex stop`; open editors then go on with a new one.'

/** A daemon that sends no `welcome`: the Rust tool's, or ours before 1.4.0. */
export const OLD_DAEMON =
  'the daemon that is running is an old ra-multiplex, or lspmux. End it with `ra-multiplex stop`, or if it is the ' +
  'Rust tool\'s, with `pkill "^(ra-multiplex|lspmux)"`. Disable its service, and start the language server again.'

/** What a sandbox gives for a connection: by a filter of system calls, or by a network without loopback. */
const FORBIDDEN = /^(EPERM|EACCES|ENETUNREACH)$/
const IN_SANDBOX =
  'If this runs in a sandbox, give the agent `ra-multiplex mcp` as an MCP server, which runs outside it. ' +
  'Otherwise check `connect` in the config.'

/** The daemon that the state folder names runs, and takes connections, but answers none. */
export class HungDaemon extends Error {
  constructor(readonly pid: number) {
    super(HUNG)
  }

  /** Undefined if what is silent at the config's address may be another program. */
  static at({ connect }: Config): HungDaemon | undefined {
    const record = readDaemonRecord()
    return record && describeAddress(record.config.connect) === describeAddress(connect)
      ? new HungDaemon(record.pid)
      : undefined
  }
}

export interface DaemonConnection {
  socket: Socket
  /** Set where the system does not tell who owns a socket, as the daemon then requires the token. */
  token: string | undefined
}

/**
 * Connects to a daemon of this user. Returns undefined if nothing listens. The socket is paused, so
 * that the caller can send its request before it sets up the reading.
 */
export async function connectToDaemon(
  config: Config,
  onread?: OnReadOpts,
  isFirstTry = true,
): Promise<DaemonConnection | undefined> {
  const address = config.connect
  const interception: Interception = {}
  const socket = await dialOrNothing(address, onread && intercepted(onread, interception))
  if (!socket) return undefined
  const { userId } = system.processes
  const owners = 'path' in address ? [statSync(address.path).uid] : listenerUids(socket)
  const stranger = owners.find((uid) => uid !== userId)
  if (config.check_user && stranger !== undefined) {
    socket.destroy()
    throw new Error(
      `${describeAddress(address)} belongs to another user (uid ${stranger}), so nothing was sent to it. ` +
        'Set `listen` and `connect` in your config to another port or to a Unix socket.',
    )
  }
  if (owners.length > 0) return { socket, token: undefined }
  if (!config.check_user) return { socket, token: readToken() }
  const isElsewhere = system.sockets.tellsOwners && !isLoopback(socket.remoteAddress ?? '')
  const { challenge } = await import('./challenge.js')
  const outcome = await challenge(socket, interception)
  if (typeof outcome === 'object') return { socket, token: outcome.token }
  socket.destroy()
  // A daemon that is stopping hangs up. A second try finds that nothing listens, or finds the next daemon.
  if (outcome === 'gone' && isFirstTry) return connectToDaemon(config, onread, false)
  const hung = outcome === 'silent' && HungDaemon.at(config)
  if (hung) throw hung
  // A daemon on another machine may have `check_user` off, and so have no token.
  const unproven = isElsewhere && (await dialOrNothing(address, onread))
  if (unproven) return { socket: unproven, token: undefined }
  throw new Error(
    `what listens at ${describeAddress(address)} has not proved to be your daemon, so nothing was sent to it. ` +
      'If it is an older ra-multiplex, end it. Otherwise set `listen` and `connect` in your config to another port.',
  )
}

/** While `take` is set, it gets the socket's bytes in place of the `onread` callback. */
export interface Interception {
  take?: (chunk: Uint8Array) => void
}

function intercepted({ buffer, callback }: OnReadOpts, interception: Interception): OnReadOpts {
  return {
    buffer,
    callback: (size, bytes) =>
      interception.take ? (interception.take(bytes.subarray(0, size)), true) : callback(size, bytes),
  }
}

async function dialOrNothing(address: Address, onread: OnReadOpts | undefined): Promise<Socket | undefined> {
  try {
    return await dial(address, onread)
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    if (code === 'ECONNREFUSED' || code === 'ENOENT') return undefined
    const advice = FORBIDDEN.test(code ?? '') ? IN_SANDBOX : 'Check `connect` in the config.'
    throw new Error(`cannot connect to the daemon at ${describeAddress(address)} (${code}). ${advice}`, {
      cause: error,
    })
  }
}

/** The error listener stays: a later error is followed by `close`, which the callers watch. */
export function dial(address: Address, onread?: OnReadOpts): Promise<Socket> {
  const socket = connect({ ...address, onread, noDelay: true }).pause()
  return new Promise((resolve, reject) => socket.once('connect', () => resolve(socket)).on('error', reject))
}
