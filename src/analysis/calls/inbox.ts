import type { Notification } from '../../protocol/message.js'
import { Queue } from '../../util/queue.js'
import type { Call } from './call.js'

/** The daemon's wish to have a window's view on show, which waits in line as a request does. */
export const TURN = { kind: 'turn' } as const

export type Item = Call | Notification | typeof TURN

/** What one window has sent and is not done with. It moves with the window to another instance. */
export class Inbox {
  /** Its messages that have not had their turn, in the order it sent them. */
  readonly queue = new Queue<Item>()
  /** Its requests that are not yet answered. */
  readonly calls = new Set<Call>()
}
