import { isLoopback } from '../system/socket-owner.js'

/** A host and port, or the path of a Unix socket, as `net.connect` and `listen` take them. */
export type Address = { host: string; port: number } | { path: string }

export function describeAddress(address: Address): string {
  if ('path' in address) return address.path
  return `${address.host.includes(':') ? `[${address.host}]` : address.host}:${address.port}`
}

/** Whether a connection to `connect` arrives at a daemon on this machine that listens at `listen`. */
export function reaches(connect: Address, listen: Address): boolean {
  if (describeAddress(connect) === describeAddress(listen)) return true
  if ('path' in listen || 'path' in connect) return false
  const anyHost = listen.host === '0.0.0.0' || listen.host === '::'
  return listen.port === connect.port && anyHost && isLoopback(connect.host)
}

/** A daemon that runs inside a client, for that client's window alone. */
export interface PrivateDaemon {
  /** Listens for one connection, and returns the address. */
  listen(): Promise<Address>
  close(): Promise<void>
}
