// How a listener proves that it knows the token, before a client sends it the token or any of the window's data. See
// docs/wire-format.md.
import { createHmac } from 'node:crypto'

/** The proof covers the address that was connected to, so that a listener elsewhere cannot relay the daemon's. */
export function proofOf(token: string, challenge: string, host = '', port = 0): string {
  return createHmac('sha256', token)
    .update(`${host.replace(/^::ffff:/, '')} ${port} ${challenge}`)
    .digest('hex')
}
