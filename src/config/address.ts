/** A host and port, or the path of a Unix socket, as `net.connect` and `listen` take them. */
export type Address = { host: string; port: number } | { path: string }

export function describeAddress(address: Address): string {
  if ('path' in address) return address.path
  return `${address.host.includes(':') ? `[${address.host}]` : address.host}:${address.port}`
}
