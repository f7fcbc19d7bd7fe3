// How a listener shows that it knows the token, before it is sent that or anything else. See docs/wire-format.md.
import { createHmac } from 'node:crypto'

export const PROVE = 'ra-multiplex/prove'

/** It holds only for the address that the connection has come to, so that a listener elsewhere cannot pass it on. */
export function proofOf(token: string, challenge: string, host = '', port = 0): string {
  return createHmac('sha256', token)
    .update(`${host.replace(/^::ffff:/, '')} ${port} ${challenge}`)
    .digest('hex')
}
