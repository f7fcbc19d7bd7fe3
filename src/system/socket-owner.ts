// Which user owns the other end of a loopback connection, from Linux's tables of TCP sockets.
import { closeSync, openSync, readSync } from 'node:fs'
import type { Socket } from 'node:net'
import { system } from './system.js'

const LISTEN = '0A'

interface Row {
  local: string
  remote: string
  uid: number
  inode: string
}

export function isLoopback(host: string): boolean {
  return host === '::1' || /^(::ffff:)?127\.\d+\.\d+\.\d+$/.test(host)
}

/** The uid of the process that connected to us, if the system tells. */
export function peerUid(socket: Socket): number | undefined {
  const { remoteAddress, remotePort, localAddress, localPort } = socket
  if (!remoteAddress || !remotePort || !localAddress || !localPort || !isLoopback(remoteAddress))
    return undefined
  const theirs = spellings(remoteAddress, remotePort)
  const ours = spellings(localAddress, localPort)
  for (const table of ['tcp', 'tcp6']) {
    for (const row of rows(table, remotePort, false)) {
      // A socket that its process has closed has no inode, and shows as root's.
      if (theirs.includes(row.local) && ours.includes(row.remote) && row.inode !== '0') return row.uid
    }
  }
  return undefined
}

/**
 * The uids that may own the listener we connected to; none if the system does not tell. A listener on the
 * exact address wins over those on a wildcard address, and no other user can share its address.
 */
export function listenerUids(socket: Socket): number[] {
  const { remoteAddress, remotePort } = socket
  if (!remoteAddress || !remotePort || !isLoopback(remoteAddress)) return []
  const exact = spellings(remoteAddress, remotePort)
  const wildcards: number[] = []
  for (const table of ['tcp', 'tcp6']) {
    for (const { local, uid } of rows(table, remotePort, true)) {
      if (exact.includes(local)) return [uid]
      if (/^0+:/.test(local)) wildcards.push(uid)
    }
  }
  return wildcards
}

function hex(value: number, digits: number): string {
  return value.toString(16).toUpperCase().padStart(digits, '0')
}

/** A loopback address as the tables write it: 32-bit words in the machine's byte order. */
function spellings(host: string, port: number): string[] {
  const words = (bytes: number[]): string =>
    Array.from(new Uint32Array(Uint8Array.from(bytes).buffer), (word) => hex(word, 8)).join('')
  const v4 = host.replace('::ffff:', '').split('.').map(Number)
  const addresses =
    host === '::1'
      ? ['0'.repeat(24) + words([0, 0, 0, 1])]
      : [words(v4), '0'.repeat(16) + words([0, 0, 255, 255, ...v4])]
  return addresses.map((address) => `${address}:${hex(port, 4)}`)
}

/**
 * The rows with this local port. The kernel walks a large hash table to list connections, so it is
 * asked for little at a time; listeners are listed first, before that walk.
 */
function* rows(table: string, port: number, listenersOnly: boolean): Generator<Row> {
  if (!system.sockets.tellsOwners) return
  let fd: number
  try {
    fd = openSync(`/proc/net/${table}`, 'r')
  } catch {
    return
  }
  try {
    const suffix = `:${hex(port, 4)}`
    const buffer = Buffer.allocUnsafe(listenersOnly ? 150 : 1024)
    let rest = ''
    for (let size = readSync(fd, buffer); size > 0; size = readSync(fd, buffer)) {
      const lines = (rest + buffer.toString('latin1', 0, size)).split('\n')
      rest = lines.pop() ?? ''
      for (const line of lines) {
        if (!listenersOnly && !line.includes(suffix)) continue
        const [, local = '', remote = '', state = '', , , , uid, , inode = ''] = line.trim().split(/ +/)
        if (listenersOnly && state !== LISTEN && local !== 'local_address') return
        if (local.endsWith(suffix)) yield { local, remote, uid: Number(uid), inode }
      }
    }
  } finally {
    closeSync(fd)
  }
}
