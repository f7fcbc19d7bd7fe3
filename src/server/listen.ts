import { once } from 'node:events'
import { chmodSync, lstatSync, rmSync } from 'node:fs'
import { connect, type Server } from 'node:net'
import { setTimeout as pause } from 'node:timers/promises'
import { describeAddress, type Address } from '../config/address.js'
import { tryLock } from '../config/lock.js'
import { errorText } from '../protocol/message.js'

const FIRST_SYSTEMD_FD = 3
/** Another daemon has the lock only while it binds the socket, so the wait is short. */
const LOCK_POLL_MS = 20

export interface Listening {
  /** Node cannot tell the path of a Unix socket from systemd, so that is taken from the config. */
  address: Address
  /** For the log. */
  where: string
  isUnixSocket: boolean
}

/** Listens on the socket that systemd handed over, or else at the address. */
export async function listen(server: Server, address: Address): Promise<Listening> {
  if (takeSystemdSocket()) {
    await once(server.listen({ fd: FIRST_SYSTEMD_FD }), 'listening')
    const bound = server.address()
    const tcp =
      typeof bound === 'object' && bound?.port ? { host: bound.address, port: bound.port } : undefined
    if (!tcp && 'path' in address && lstatSync(address.path, { throwIfNoEntry: false }))
      chmodSync(address.path, 0o600)
    return {
      address: tcp ?? address,
      where: `${tcp ? describeAddress(tcp) : 'a Unix socket'} (from systemd)`,
      isUnixSocket: !tcp,
    }
  }
  const where = describeAddress(address)
  try {
    await ('path' in address ? listenAtPath(server, address.path) : once(server.listen(address), 'listening'))
  } catch (error) {
    const reason =
      (error as NodeJS.ErrnoException).code === 'EADDRINUSE'
        ? 'it is already in use, probably by another daemon. Check with `ra-multiplex status`, or change `listen` in the config.'
        : `${errorText(error)}. Check \`listen\` in the config.`
    throw new Error(`cannot listen at ${where}: ${reason}`, { cause: error })
  }
  return { address, where, isUnixSocket: 'path' in address }
}

function takeSystemdSocket(): boolean {
  const { LISTEN_PID, LISTEN_FDS } = process.env
  for (const name of ['LISTEN_PID', 'LISTEN_FDS', 'LISTEN_FDNAMES']) delete process.env[name]
  return LISTEN_PID === String(process.pid) && Number(LISTEN_FDS) >= 1
}

async function listenAtPath(server: Server, path: string): Promise<void> {
  // Two daemons that both find a dead socket must not replace each other's.
  let unlock: (() => void) | undefined
  while (!(unlock = tryLock(`${path}.lock`))) await pause(LOCK_POLL_MS)
  try {
    const existing = lstatSync(path, { throwIfNoEntry: false })
    if (existing && !existing.isSocket()) throw new Error('a file that is no socket stands there')
    if (existing && (await isDead(path))) rmSync(path)
    // The socket must never exist with a wider mode.
    const umask = process.umask(0o177)
    server.listen({ path })
    process.umask(umask)
    await once(server, 'listening')
  } finally {
    unlock()
  }
}

function isDead(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect({ path }, () => (probe.destroy(), resolve(false)))
    probe.on('error', (error: NodeJS.ErrnoException) => resolve(error.code === 'ECONNREFUSED'))
  })
}
